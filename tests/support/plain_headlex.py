"""Footnote 6 of Pauls and Klein over nested objects. Nothing here comes from treelm."""

import math

from tests.support.plain_smoothing import PlainChain
from tests.support.plain_treelet import signature, temporal_nouns, transformed


def head_tag(node):
    mark = node.marks.split("^")[0].removesuffix("-GAP")
    return node.category if node.category == "CD" or not mark else mark[1:]


def head_child(node):
    children = node.children[::-1] if node.category == "NP" else node.children
    return next((child for child in children if head_tag(child) == head_tag(node)), children[0])


class PlainHeadLex:
    def __init__(self, trees, vocabulary):
        self.vocabulary, self.temporal = vocabulary, temporal_nouns(trees)
        events = [event for tree in trees for event in self.events(tree)]
        self.chains = {
            name: PlainChain([event[1:] for event in events if event[0] == name])
            for name in ("heads", "modifiers", "words")
        }
        labels = {node.label for tree in trees for node in transformed(tree, self.temporal)}
        for name in ("heads", "modifiers"):
            self.chains[name].outcomes = labels | {"<s>", "</s>", "<none>", "<unk>"}

    def word(self, node):
        if node.children:
            return self.word(head_child(node))
        forms = node.word, signature(node.word)
        return next((form for form in forms if form in self.vocabulary), "<unk>")

    def side(self, label, side, head, word, modifiers):
        place = (label, side, True), head, word, "<s>", "<s>"
        for modifier in modifiers:
            yield "modifiers", place, modifier.label
            yield "words", (head_tag(modifier), modifier.label, *place), self.word(modifier)
            place = (label, side, False), head, word, modifier.label, self.word(modifier)
        yield "modifiers", place, "</s>"

    def events(self, tree):
        root, *nodes = transformed(tree, self.temporal)
        yield from self.side("<root>", "right", "<none>", "<root>", root.children)
        for node in (node for node in nodes if node.children):
            head, word = head_child(node), self.word(node)
            at = node.children.index(head)
            yield "heads", (node.label, word), head.label
            yield from self.side(node.label, "left", head.label, word, node.children[:at][::-1])
            yield from self.side(node.label, "right", head.label, word, node.children[at + 1 :])

    def log10(self, tree):
        return sum(math.log10(self.chains[name].p(*event)) for name, *event in self.events(tree))
