"""Treebanks as batches of trees, each with its line, and the faults of the others."""

import re

from treelm_core.arrays import Offsets
from treelm_core.corpus import conllu, penn
from treelm_core.corpus.prose import Numbered
from treelm_core.symbols.column import Column
from treelm_core.trees.batch import Brackets, Dependencies, TreeBatch
from treelm_core.trees.head_rules import dependencies_of
from treelm_core.trees.labels import TEMPORAL_PHRASE, split_annotation

_ESCAPES = {"-LRB-": "(", "-RRB-": ")", "-LSB-": "[", "-RSB-": "]", "-LCB-": "{", "-RCB-": "}"}
_ESCAPES |= {"\\/": "/", "\\*": "*"}
_ESCAPE = re.compile("|".join(map(re.escape, _ESCAPES)))


def read_conllu(text: str) -> tuple[TreeBatch, Offsets, Numbered]:
    offsets, words, tags, relations, lemmas, heads, lines, faults = conllu.scan(text.encode())
    parse = Dependencies(
        Column(*tags).renamed(_one_word), Column(*relations).renamed(_one_word), heads
    )
    trees = TreeBatch(offsets, Column(*words), parse)
    return trees.with_lemmas(Column(*lemmas).renamed(_one_word)), lines, faults


def read_penn(text: str) -> tuple[TreeBatch, Offsets, Numbered]:
    offsets, escaped, node_offsets, labels, depths, lines, faults = penn.scan(text.encode())
    words = Column(*escaped).renamed(lambda word: _ESCAPE.sub(lambda m: _ESCAPES[m[0]], word))
    brackets = Brackets(node_offsets, Column(*labels).renamed(_category), depths)
    return TreeBatch(offsets, words, dependencies_of(brackets, offsets), brackets), lines, faults


def _one_word(label: str) -> str:
    return "_".join(label.split()) or "_"


def _category(label: str) -> str:
    """A label without function tags, indices and alternatives. Only NP-TMP is of use to us."""
    syntax, annotation = split_annotation(label)
    category, *functions = re.split(r"[-=|]", syntax)
    if not category:
        return label
    return (TEMPORAL_PHRASE if category == "NP" and "TMP" in functions else category) + annotation
