"""The treelet paper's baselines equal plain implementations, and our extensions do as they say."""

import math

import pytest

import treelm
from tests.support import corpora
from tests.support.building import CRAMPED, build_text, counts
from tests.support.plain_headlex import PlainHeadLex
from tests.support.plain_smoothing import PlainChain
from tests.support.plain_treelet import PlainTreelet
from treelm_core.trees.transformations import TRANSFORMATIONS

TRAIN = corpora.penn_trees(200, seed=1)
TEST = corpora.penn_trees(40, seed=2) + TRAIN[:10]


def scores(model):
    return model.score_many(treelm.Trees.from_ptb(corpora.ptb(TEST)))


@pytest.mark.parametrize(
    ("kind", "slots", "skipped"),
    [
        ("treelet-rule", (3, 3), ()),
        ("treelet-trans", (1, 1), ()),
        ("pcfg", (1, 1), TRANSFORMATIONS),
    ],
)
def test_parts_of_the_treelet_model(tmp_path, kind, slots, skipped):
    model = build_text(tmp_path, corpora.ptb(TRAIN), kind)
    plain = PlainTreelet(TRAIN, set(model.vocabulary()), skipped=skipped, slots=slots)
    assert scores(model) == pytest.approx(list(map(plain.log10, TEST)), abs=2e-4)


def test_headlex(tmp_path):
    model = build_text(tmp_path, corpora.ptb(TRAIN), "headlex", budget=CRAMPED)
    plain = PlainHeadLex(TRAIN, set(model.vocabulary()))
    assert scores(model) == pytest.approx(list(map(plain.log10, TEST)), abs=2e-4)
    tree = treelm.Trees.from_ptb(corpora.ptb(TEST[:1]))
    assert sum(word.log10 for word in model.surprisals(tree)) == pytest.approx(model.score(tree))


def test_neighbours_is_half_of_each_word(tmp_path):
    model = build_text(tmp_path, corpora.ptb(TRAIN), "treelet", extensions="neighbours")
    plain = PlainTreelet(TRAIN, set(model.vocabulary()))
    near = PlainChain([((c[0], *c[3:]), w) for tree in TRAIN for c, w in plain.events(tree)[0]])

    def log10(tree):
        pairs = [(plain.words.p(c, w), near.p((c[0], *c[3:]), w)) for c, w in plain.events(tree)[0]]
        return plain.log10(tree) + sum(math.log10((p + q) / 2 / p) for p, q in pairs)

    assert scores(model) == pytest.approx(list(map(log10, TEST)), abs=2e-4)


@pytest.mark.parametrize(
    ("extension", "sentence", "rules"),
    [
        (
            "clauses",
            "dogs/NNS/2/nsubj chase/VBP/0/ROOT cats/NNS/2/dobj",
            ["S-VBP^ROOT -> NNS VBP NNS"],
        ),
        (
            "subjects",
            "old/JJ/2/amod dogs/NNS/3/nsubj bark/VBP/0/ROOT",
            ["S-VBP^ROOT -> NP-NNS+subj VBP", "NP-NNS+subj -> JJ NNS+subj"],
        ),
        (
            "frames",
            "ask/VB/0/ROOT what/WP/4/dobj dogs/NNS/4/nsubj chase/VBP/1/ccomp",
            ["VP-VB^S -> VB+clause SBAR-what", "SBAR-what -> WP-what NNS VBP+gap"],
        ),
        (
            "polarity",
            "now/RB/5/advmod no/DT/3/det dog/NN/5/nsubj ever/RB/5/advmod barks/VBZ/0/ROOT",
            ["S-VBZ^ROOT -> RB NP-NN VP-VBZ^S", "NP-NN -> DT-no NN", "VP-VBZ^S -> RB+neg VBZ"],
        ),
    ],
)
def test_extensions(tmp_path, extension, sentence, rules):
    build_text(tmp_path, corpora.parsed(sentence), "treelet", extensions=extension)
    found = {row[0] for row in counts(tmp_path / "out", "treelet", "rules")}
    assert {rule for rule in found if not rule.startswith("<root>")} == set(rules)
