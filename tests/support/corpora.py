"""Seeded corpora. A tree is `(label, word)` or `(label, [children])`."""

import random

_WORDS = {
    "DT": "the a The every".split(),
    "NN": "dog cat hill river farmer letter morning week".split(),
    "NNS": "dogs cats hens apples days".split(),
    "NNP": "Monday Rex York".split(),
    "PRP": "he she They".split(),
    "JJ": "old red quiet well-known".split(),
    "CD": "1984 12 3.5 4th nine".split(),
    "VBD": "saw took barked was had".split(),
    "VB": "see take be".split(),
    "VBG": "running barking".split(),
    "MD": "will can".split(),
    "IN": "on by that of".split(),
    "WP": ["who"],
    "TO": ["to"],
    "CC": ["and", "or"],
    ",": [","],
    ".": [".", "!"],
}
_RULES = {
    "S": ["NP VP .", "NP VP .", "NP VP", "VP", "PP , NP VP .", "S CC S"],
    "NP": ["DT NN", "DT NN", "DT JJ NN", "PRP", "NNS", "NNP", "CD NNS", "CD"],
    "NP+": ["NP PP", "NP CC NP", "NP , NP", "NP SBAR", "NP CC NN"],
    "VP": ["VBD", "VBD NP", "VBD NP", "VB NP PP", "VBD NP-TMP", "VBG NP"],
    "VP+": ["MD VP", "TO VP", "VBD VP", "VP CC VP", "VBD SBAR"],
    "NP-TMP": ["NNP", "DT NN", "CD NNS"],
    "PP": ["IN NP"],
    "SBAR": ["IN S", "WP S", "S"],
}
_SYLLABLES = "ba de ki lo mu Ta ing ed ly s 7".split()


def _word(tag, rng):
    if tag in ("NN", "VBD", "JJ") and rng.random() < 0.15:
        return "".join(rng.choices(_SYLLABLES, k=rng.randint(1, 3)))
    return rng.choices(_WORDS[tag], [1 / rank for rank in range(1, len(_WORDS[tag]) + 1)])[0]


def _tree(label, rng, depth):
    if label in _WORDS:
        return label, _word(label, rng)
    rules = _RULES[label] + (_RULES.get(label + "+", []) if depth < 4 else [])
    rule = rng.choice(rules[:3] if depth > 5 else rules)
    return label, [_tree(child, rng, depth + 1) for child in rule.split()]


def penn_trees(count, seed):
    rng = random.Random(seed)
    return [_tree("S", rng, 0) for _ in range(count)]


def bracketed(tree):
    label, below = tree
    return f"({label} {below if isinstance(below, str) else ' '.join(map(bracketed, below))})"


def ptb(trees):
    return "".join(f"(ROOT {bracketed(tree)})\n" for tree in trees)


def leaves(tree):
    below = tree[1]
    return [tree] if isinstance(below, str) else [leaf for child in below for leaf in leaves(child)]


def sentences(count, seed):
    return [[word for _, word in leaves(tree)] for tree in penn_trees(count, seed)]


def lines(token_lists):
    return "".join(" ".join(tokens) + "\n" for tokens in token_lists)


def dependency_trees(count, seed):
    """Rows of (word, tag, head, relation), with heads that may cross."""
    rng, trees = random.Random(seed), []
    for tree in penn_trees(count, seed):
        tagged = leaves(tree)
        order = rng.sample(range(1, len(tagged) + 1), len(tagged))
        heads = {word: rng.choice(order[max(0, i - 2) : i] or [0]) for i, word in enumerate(order)}
        relations = ["nsubj", "dobj", "det", "prep", "conj", "punct", "aux", "relcl"]
        trees.append(
            [
                (word, tag, heads[i], rng.choice(relations) if heads[i] else "ROOT")
                for i, (tag, word) in enumerate(tagged, 1)
            ]
        )
    return trees


def conllu(trees):
    return "".join(
        "".join(
            f"{i}\t{word}\t_\t_\t{tag}\t_\t{head}\t{relation}\t_\t_\n"
            for i, (word, tag, head, relation) in enumerate(tree, 1)
        )
        + "\n"
        for tree in trees
    )


def parsed(text):
    """One dependency tree from `word/tag/head/relation` items."""
    items = (item.rsplit("/", 3) for item in text.split())
    return conllu([[(word, tag, int(head), relation) for word, tag, head, relation in items]])
