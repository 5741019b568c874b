"""Pauls and Klein's sections 2 and 3 over nested objects. Nothing here comes from treelm."""

import math
from dataclasses import dataclass, field

from tests.support.plain_smoothing import PlainChain, after_previous

# Collins's preferences, for the categories that the test grammar has.
HEADS = {
    "S": ["VP", "S"],
    "VP": ["TO", "VBD", "MD", "VB", "VBG", "VP"],
    "PP": ["IN"],
    "SBAR": ["IN", "S"],
}
CLOSED_TAGS = {"IN", "WP", "TO", "DT", "PRP", "CC", ",", "."}
SUFFIXES = "ing ed ly ion ity ness ment ous ful able ive est er al ic s y".split()


@dataclass(eq=False)
class Node:
    category: str
    word: str = ""
    children: list = field(default_factory=list)
    marks: str = ""
    is_temporal: bool = False

    @staticmethod
    def of(tree):
        label, below = tree
        if isinstance(below, str):
            return Node(label, below)
        return Node(label.split("-")[0], "", list(map(Node.of, below)), "", label == "NP-TMP")

    def __iter__(self):
        yield self
        for child in self.children:
            yield from child

    @property
    def label(self):
        return self.category + self.marks

    @property
    def rule(self):
        return " ".join([self.label, "->", *(child.label for child in self.children)])

    def head(self):
        if self.word:
            return self
        if self.category == "NP":
            nouns = [c for c in self.children if c.category.startswith("NN")][::-1]
            found = nouns + [c for c in self.children if c.category == "NP"] + self.children[::-1]
        else:
            wanted = HEADS[self.category]
            found = [c for category in wanted for c in self.children if c.category == category]
        return found[0].head()

    def dissolve(self, should_go):
        """Replace by their children the nodes for which `should_go(node, parent)` holds now."""
        doomed = {child for node in self for child in node.children if should_go(child, node)}
        for node in reversed(list(self)):
            node.children = [g for c in node.children for g in (c.children if c in doomed else [c])]


def sisters(node, parent):
    return {child.category for child in parent.children if child is not node}


def temporal_nouns(trees):
    heads = [node.head() for tree in trees for node in Node.of(tree) if node.is_temporal]
    return {head.word.lower() for head in heads if head.category.startswith("NN")}


def transformed(tree, temporal, skipped=()):
    top = Node.of(tree)
    root = Node("<root>", children=[top])
    for node in top:
        is_temporal = node.category.startswith("NN") and node.word.lower() in temporal
        if is_temporal and "temporal" not in skipped:
            node.category = "NNT" + node.category[2:]
    for node in top if "head" not in skipped else ():
        head = node.head()
        closed = head.category in CLOSED_TAGS or head.word in ("was", "had", "be")
        mark = head.word.lower() if closed else head.category
        node.marks = "" if node.word and mark == node.category else "-" + mark
    if "np-flattening" not in skipped:
        root.dissolve(
            lambda n, p: n.category == p.category == "NP" and not sisters(n, p) & {"NP", "CC"}
        )
    for node in top if "number" not in skipped else ():
        if node.category == "CD":
            node.marks = {"1984": "-YR", "12": "-NM", "3.5": "-DC", "4th": "-MX", "nine": "-AL"}[
                node.word
            ]
    if "sbar-flattening" not in skipped:
        root.dissolve(lambda n, p: (n.category, p.category) == ("S", "SBAR"))
    for node in reversed(list(top)) if "vp-flattening" not in skipped else ():
        below = [child for child in node.children if child.category == "VP"]
        if node.category == "VP" and len(below) == 1:
            node.marks, node.is_chain = below[0].marks, True
    root.dissolve(lambda n, p: n.category == "VP" and hasattr(p, "is_chain"))
    for node in top if "gapped" not in skipped else ():
        order = [child.category for child in node.children if child.category in ("NP", "VP")]
        node.marks += "-GAP" * (node.category in ("S", "SBAR") and order[:1] == ["VP"])
    for node in root if "parent" not in skipped else ():
        for child in node.children:
            if child.category == "VP" or node is root:
                child.marks += "^ROOT" if node is root else "^" + node.category
    if "unary" not in skipped:
        root.dissolve(lambda n, p: len(n.children) == 1)
    return root


def signature(word):
    case = ["caps" if word.isupper() and len(word) > 1 else "cap"] if word[0].isupper() else []
    digit = ["digit"] * any(map(str.isdigit, word))
    suffix = [s for s in SUFFIXES if word.lower().endswith(s) and len(word) >= len(s) + 2]
    return f"<{'-'.join(['unk', *case, *digit, *['hyphen'] * ('-' in word), *suffix[:1]])}>"


class PlainTreelet:
    def __init__(self, trees, vocabulary, smoothing="kn", prune=(0,), skipped=(), slots=(5, 3)):
        """`slots` are the lengths of the contexts of words and of rules."""
        self.slots = slots
        self.vocabulary, self.skipped, self.temporal = vocabulary, skipped, temporal_nouns(trees)
        found = [self.events(tree) for tree in trees]
        words, rules = ([event for both in found for event in both[i]] for i in (0, 1))
        children = [(c[0], e) for c, rule in rules for e in after_previous(rule.split()[2:], 4)]
        self.words = PlainChain(words, smoothing, prune)
        self.rules = PlainChain(rules, smoothing, prune, self.child_by_child)
        self.children = PlainChain([((p, *c), o) for p, (c, o) in children], smoothing, prune)
        self.any_children = PlainChain([event for _, event in children], smoothing, prune)

    def events(self, tree):
        root = tree if isinstance(tree, Node) else transformed(tree, self.temporal, self.skipped)
        above = {child: node for node in root for child in node.children}
        words, rules, before = [], [(("<root>",), root.rule)], ["<s>"]
        for node in list(root)[1:]:
            parent = above[node]
            if node.word:
                right = [*(c.label for c in parent.children), "<none>"][
                    parent.children.index(node) + 1
                ]
                forms = node.word, signature(node.word)
                word = next((form for form in forms if form in self.vocabulary), "<unk>")
                words.append(((node.label, right, parent.rule, *before[:2]), word))
                before.insert(0, word)
            else:
                rules.append(((node.label, parent.label, parent.rule), node.rule))
        return [(c[: self.slots[0]], w) for c, w in words], [
            (c[: self.slots[1]], r) for c, r in rules
        ]

    def child_by_child(self, parent, rule):
        known = self.children.outcomes
        steps = after_previous([c if c in known else "<unk>" for c in rule.split()[2:]], 4)
        with_parent = math.prod(self.children.p((parent, *c), child) for c, child in steps)
        return 0.9 * with_parent + 0.1 * math.prod(self.any_children.p(*step) for step in steps)

    def log10(self, tree):
        words, rules = self.events(tree)
        lexical = [self.words.p(*event) for event in words]
        return sum(map(math.log10, lexical + [self.rules.p(*event) for event in rules]))
