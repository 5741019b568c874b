"""DOP by enumeration. A tree is `(label, word)` or `(label, children)`; a site is `(label,)`."""

import itertools
import math
from collections import Counter


def nodes(tree):
    yield tree
    for child in () if isinstance(tree[1], str) else tree[1]:
        yield from nodes(child)


def cuts(tree, depth):
    """Each subtree at the root, with the trees that are left below it."""
    label, below = tree
    if isinstance(below, str):
        return [(tree, [])]
    options = [[((c[0],), [c]), *(cuts(c, depth - 1) if depth > 1 else [])] for c in below]
    return [
        ((label, tuple(top for top, _ in choice)), [t for _, rest in choice for t in rest])
        for choice in itertools.product(*options)
    ]


def subtree_counts(trees, depth):
    return Counter(top for tree in trees for node in nodes(tree) for top, _ in cuts(node, depth))


def spelt(subtree):
    label, *below = subtree
    if below and not isinstance(below[0], str):
        below = map(spelt, below[0])
    return f"({' '.join([label, *below])})"


def relative(counts):
    totals = Counter()
    for subtree, count in counts.items():
        totals[subtree[0]] += count
    return {subtree: count / totals[subtree[0]] for subtree, count in counts.items()}


def derivations(tree, grammar, depth):
    return [
        [top, *itertools.chain(*choice)]
        for top, rest in cuts(tree, depth)
        if top in grammar
        for choice in itertools.product(*(derivations(t, grammar, depth) for t in rest))
    ]


def probability(tree, grammar, depth):
    return sum(math.prod(map(grammar.get, steps)) for steps in derivations(tree, grammar, depth))


def expected_counts(trees, grammar, depth):
    expected = Counter()
    for tree in trees:
        whole = probability(tree, grammar, depth)
        for steps in derivations(tree, grammar, depth):
            for subtree in steps:
                expected[subtree] += math.prod(map(grammar.get, steps)) / whole
    return expected
