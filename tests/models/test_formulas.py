"""Every kind equals a plain dictionary implementation of its paper."""

import math
import random
import string
from collections import Counter

import pytest

import treelm
from tests.support import corpora
from tests.support.building import CRAMPED, build_text
from tests.support.plain_smoothing import PlainChain, after_previous
from tests.support.plain_treelet import PlainTreelet
from treelm_core.trees.transformations import TRANSFORMATIONS

SMOOTHINGS = ["kn", "stupid", "katz", "witten-bell"]
VARIANTS = [
    *({"smoothing": smoothing} for smoothing in SMOOTHINGS),
    *({"smoothing": smoothing, "prune": (0, 0, 1, 2)} for smoothing in SMOOTHINGS),
    {"smoothing": "kn", "prune": (1,), "min_count": 2},
    {"smoothing": "katz", "min_count": 3},
]


def vocabulary_of(sentences, options):
    counts = Counter(word for words in sentences for word in words)
    return lambda word: word if counts[word] >= options.get("min_count", 1) else "<unk>"


def plain_scores(train, test, events, options):
    pairs = [event for sentence in train for event in events(sentence)]
    chain = PlainChain(pairs, options["smoothing"], options.get("prune", (0,)))
    return [sum(math.log10(chain.p(*event)) for event in events(sentence)) for sentence in test]


@pytest.mark.parametrize(
    ("order", "options"),
    [
        *((4, options) for options in VARIANTS),
        *((n, {"smoothing": "kn"}) for n in (1, 2, 3, 7, 12)),
    ],
    ids=str,
)
def test_ngram(tmp_path, order, options):
    train = corpora.sentences(400, seed=1)
    test = [*corpora.sentences(60, seed=2), *train[:20], []]
    known = vocabulary_of(train, options)
    expected = plain_scores(train, test, lambda s: after_previous(map(known, s), order), options)
    model = build_text(
        tmp_path, corpora.lines(train), "ngram", order=order, budget=CRAMPED, **options
    )
    assert model.score_many(test) == pytest.approx(expected, abs=1e-4)
    assert model.score_many(map(" ".join, test)) == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("kind", ["dep", "dep-labelled"])
@pytest.mark.parametrize(
    ("order", "options"),
    [*((4, options) for options in VARIANTS), *((n, {"smoothing": "kn"}) for n in (1, 2))],
    ids=str,
)
def test_dependency_models(tmp_path, kind, order, options):
    train = corpora.dependency_trees(300, seed=1)
    test = corpora.dependency_trees(50, seed=2) + train[:20]
    known = vocabulary_of([[row[0] for row in tree] for tree in train], options)

    def events(tree):
        for word, _, head, relation in tree:
            path = []
            while relation:
                parent, _, above, its_relation = tree[head - 1] if head else (None,) * 4
                path.append((known(parent) if head else None, relation * (kind != "dep")))
                head, relation = above, its_relation
            yield tuple(path[: order - 1]), known(word)

    model = build_text(
        tmp_path, corpora.conllu(train), kind, order=order, budget=CRAMPED, **options
    )
    scores = model.score_many(treelm.Trees.from_conllu(corpora.conllu(test)))
    assert scores == pytest.approx(plain_scores(train, test, events, options), abs=1e-4)


@pytest.mark.parametrize(
    "options", [*VARIANTS, *({"skip_transformations": [name]} for name in TRANSFORMATIONS)], ids=str
)
def test_treelet(tmp_path, options):
    train = corpora.penn_trees(200, seed=1)
    test = corpora.penn_trees(40, seed=2) + train[:10]
    budget = CRAMPED if "smoothing" in options else None
    model = build_text(tmp_path, corpora.ptb(train), "treelet", budget=budget, **options)
    plain = PlainTreelet(
        train,
        set(model.vocabulary()),
        options.get("smoothing", "kn"),
        options.get("prune", (0,)),
        options.get("skip_transformations", ()),
    )
    scores = model.score_many(treelm.Trees.from_ptb(corpora.ptb(test)))
    assert scores == pytest.approx(list(map(plain.log10, test)), abs=2e-4)


def test_treelet_gives_up_about_a_tenth_of_the_words_seen_once(tmp_path):
    once, twice = ([f"{prefix}{n}" for n in range(1000)] for prefix in "ab")
    text = "".join(f"(NP (NN {word}))\n" for word in once + twice + twice)
    model = build_text(tmp_path, text, "treelet")
    assert 70 < sum(word not in model for word in once) < 130
    assert all(word in model for word in twice)
    assert "<unk-digit>" in model.vocabulary()


def test_a_vocabulary_of_letters_falls_back_where_its_counts_are_all_large(tmp_path):
    rng = random.Random(0)
    text = corpora.lines(rng.choices(string.ascii_lowercase, k=20) for _ in range(400))
    model = build_text(tmp_path, text, "ngram", order=3)
    assert model.info()["chains"]["words"]["fallback_orders"] == [1, 2]
    assert sum(10**log10 for _, log10 in model.next("a b", 99)) == pytest.approx(1, 1e-5)


def test_four_sentences_fall_back_to_fixed_discounts(tmp_path):
    model = build_text(tmp_path, "a b\nb c\nc d\nd e\n", "ngram", order=3)
    chain = model.info()["chains"]["words"]
    assert chain["fallback_orders"] == [1, 2, 3]
    assert chain["discounts"][2] == [0.5, 1.0, 1.5]


@pytest.mark.parametrize("kind", ["ngram", "dep", "dep-labelled", "treelet"])
@pytest.mark.parametrize("options", [{}, {"min_count": 9}, {"prune": 9, "quantise": True}], ids=str)
def test_a_corpus_of_one_word_makes_a_model(tmp_path, kind, options):
    model = build_text(tmp_path, "(NN dog)\n", kind, format="ptb", **options)
    assert -20 < model.score(treelm.Trees.from_ptb("(NP (DT a) (NN dog))")) <= 0


def test_a_rare_curly_word_trains_its_signature_not_its_straight_twin(tmp_path):
    text = "".join(f"(NP (NN {word}))\n" for word in ["O'Hare"] * 3 + ["O’Hare"])
    model = build_text(tmp_path, text, "treelet", min_count=2)
    assert model.score(treelm.Trees.from_ptb("(NP (NN Zorro))")) > -2
