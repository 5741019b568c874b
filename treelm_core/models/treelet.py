"""The treelet model of Pauls and Klein 2012, section 2.

A tree's probability is the product of its rules' yields, each given the rule above it, and of its
words, each given its place in its rule and the two words before it.
"""

import math
from typing import ClassVar

import numpy as np

from treelm_core.arrays import (
    Counts,
    Floats,
    Ids,
    Mask,
    Offsets,
    group_sums,
    members,
    sums_by,
)
from treelm_core.models import unknown_words
from treelm_core.models.kind import (
    Chain,
    Events,
    Kind,
    Scores,
    Slot,
    Tables,
    numbered,
    prefixed,
    sequence_events,
)
from treelm_core.models.lexicon import WORDS, Lexicon, Words
from treelm_core.symbols.column import Column
from treelm_core.symbols.reserved import END, NO_SISTER, START
from treelm_core.symbols.strings import Strings
from treelm_core.trees.batch import TreeBatch
from treelm_core.trees.phrases import Phrases
from treelm_core.trees.projection import phrase_trees
from treelm_core.trees.structure import children_of
from treelm_core.trees.transformations import temporal_nouns, transform

LABELS, RULES, TEMPORAL = "labels", "rules", "temporal"
CHILDREN, ANY_CHILDREN = "children", "any-children"
ARROW = "->"
LAMBDA = 0.9
"""The weight of the child model that knows the parent (section 2.2)."""

_SISTERS = numbered("previous", LABELS, 3)
_CHAINS = (
    # p(w | P, R, r′, w₋₁, w₋₂)
    Chain(
        WORDS,
        Slot("word", WORDS),
        (
            *(Slot("preterminal", LABELS), Slot("right_sister", LABELS)),
            *(Slot("parent_rule", RULES), *numbered("previous", WORDS, 2)),
        ),
    ),
    # p(C₁…C_d | P, P′, r′)
    Chain(
        RULES,
        Slot("rule", RULES),
        (Slot("label", LABELS), Slot("parent", LABELS), Slot("parent_rule", RULES)),
        has_base=True,
    ),
    # p(Cᵢ | Cᵢ₋₃…Cᵢ₋₁, P) and p(Cᵢ | Cᵢ₋₃…Cᵢ₋₁)
    Chain(CHILDREN, Slot("child", LABELS), (Slot("parent", LABELS), *_SISTERS)),
    Chain(ANY_CHILDREN, Slot("child", LABELS), _SISTERS),
)


class _Rules:
    """The rules of a batch of trees: one for each node that is no preterminal."""

    def __init__(self, phrases: Phrases, lexicon: Lexicon) -> None:
        self.phrases, self.lexicon = phrases, lexicon
        self.nodes = np.flatnonzero(phrases.is_phrase)
        offsets, self.children = children_of(phrases.parents)
        self.offsets = np.append(offsets[self.nodes], len(self.children))
        # Both are by node, with a 0 at the end for the parent of ROOT.
        self.label_ids = np.append(lexicon.encode(LABELS, phrases.labels), np.uint32(0))
        self.rule_ids = np.zeros_like(self.label_ids)
        self.rule_ids[self.nodes] = lexicon.encode(RULES, self._spelt())

    def _spelt(self) -> Column:
        """Each rule as `P -> C1 C2`."""
        label_and_arrow = np.column_stack([self.nodes, np.full(len(self.nodes), -1)]).ravel()
        nodes = np.insert(self.children, np.repeat(self.offsets[:-1], 2), label_and_arrow)
        parts = self.phrases.labels.at(nodes, otherwise=ARROW)
        return parts.joined(self.offsets + 2 * np.arange(len(self.offsets)))

    def rule_events(self) -> Events:
        above = self.phrases.parents[self.nodes]
        context = [self.label_ids[self.nodes], self.label_ids[above], self.rule_ids[above]]
        return Events(self.rule_ids[self.nodes], context, np.flatnonzero(np.append(above, -1) < 0))

    def word_events(self, words: Words, offsets: Offsets) -> Events:
        leaves, last_children = self.phrases.leaves, self.offsets[self.offsets > 0] - 1
        sisters = np.empty_like(self.label_ids)
        sisters[self.children[:-1]] = self.label_ids[self.children[1:]]
        sisters[self.children[last_children]] = self.lexicon.id_of(LABELS, NO_SISTER)
        parent_rules = self.rule_ids[self.phrases.parents[leaves]]
        before = sequence_events(words.ids, offsets, 2, self.lexicon.id_of(WORDS, START), None)
        context = [self.label_ids[leaves], sisters[leaves], parent_rules, *before.context]
        return Events(before.outcome, context, offsets)

    def child_events(self, rules: Offsets) -> dict[str, Events]:
        chosen, offsets = members(self.offsets, rules)
        parents, children = self.label_ids[self.nodes[rules]], self.label_ids[self.children[chosen]]
        return _child_events(parents, children, offsets, self.lexicon)


def _child_events(
    parents: Ids, children: Ids, offsets: Offsets, lexicon: Lexicon
) -> dict[str, Events]:
    # Without a stop symbol after the last child, yields would have no distribution.
    start, stop = lexicon.id_of(LABELS, START), lexicon.id_of(LABELS, END)
    events = sequence_events(children, offsets, len(_SISTERS), start, stop)
    return {CHILDREN: prefixed(parents, events), ANY_CHILDREN: events}


def _child_by_child(events: dict[str, Events], tables: Tables) -> Floats:
    """λ ∏ p(Cᵢ | Cᵢ₋₃…Cᵢ₋₁, P) + (1 − λ) ∏ p(Cᵢ | Cᵢ₋₃…Cᵢ₋₁), from section 2.2."""
    given_parent, regardless = (
        np.log(10) * group_sums(events[chain].score(tables[chain])[0], events[chain].offsets)
        for chain in (CHILDREN, ANY_CHILDREN)
    )
    mixed: Floats = np.logaddexp(given_parent + np.log(LAMBDA), regardless + np.log(1 - LAMBDA))
    return mixed / math.log(10)


class Treelet(Kind):
    transforms_trees = True
    caveat = (
        "Each sentence is scored through one parse, so its probability is a lower bound "
        "and a perplexity an upper bound."
    )
    reserved: ClassVar = {WORDS: (START,), LABELS: (START, END, NO_SISTER), RULES: ()}

    @property
    def chains(self) -> tuple[Chain, ...]:
        return _CHAINS

    def transformed(self, trees: TreeBatch, lexicon: Lexicon) -> Phrases:
        temporal, skipped = lexicon.alphabets.get(TEMPORAL), self.settings.skip_transformations
        return transform(phrase_trees(trees), trees.words, temporal, skipped)

    def events(self, trees: TreeBatch, words: Words, lexicon: Lexicon) -> dict[str, Events]:
        rules = _Rules(self.transformed(trees, lexicon), lexicon)
        return {
            WORDS: rules.word_events(words, trees.offsets),
            RULES: rules.rule_events(),
            **rules.child_events(np.arange(len(rules.nodes))),
        }

    def score(self, trees: TreeBatch, words: Words, lexicon: Lexicon, tables: Tables) -> Scores:
        rules = _Rules(self.transformed(trees, lexicon), lexicon)
        word_events, rule_events = rules.word_events(words, trees.offsets), rules.rule_events()
        log10, matched = word_events.score(tables[WORDS])
        rule_log10, rule_matched = rule_events.score(tables[RULES])
        unseen = np.flatnonzero(rule_matched == 0)
        rule_log10[unseen] += _child_by_child(rules.child_events(unseen), tables)
        totals = group_sums(log10, trees.offsets) + group_sums(rule_log10, rule_events.offsets)

        # A rule is generated just before the first word under it, which is charged for it.
        first_words = rules.nodes - np.arange(len(rules.nodes))
        has_words = np.diff(rules.offsets) > 0
        log10 += sums_by(first_words[has_words], rule_log10[has_words], len(log10))
        return Scores(totals, word_events, log10, matched)

    def base(self, outcomes: Strings, lexicon: Lexicon, tables: Tables) -> Floats:
        rules = TreeBatch.of_lines(outcomes, wide=False)
        labels, starts = lexicon.encode(LABELS, rules.words), rules.offsets[:-1]
        children = np.delete(labels, np.concatenate([starts, starts + 1]))
        offsets = rules.offsets - 2 * np.arange(len(rules.offsets))
        return _child_by_child(_child_events(labels[starts], children, offsets, lexicon), tables)

    def survey(self, trees: TreeBatch) -> dict[str, Column]:
        found = super().survey(trees)
        if trees.brackets:
            found[TEMPORAL] = temporal_nouns(phrase_trees(trees), trees.words)
        return found

    def is_rare(self, words: Strings, counts: Counts) -> Mask:
        return super().is_rare(words, counts) | unknown_words.is_given_up(words, counts)

    def stand_in(self, word: str) -> str:
        return unknown_words.signature(word)
