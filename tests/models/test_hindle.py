"""Hindle's structures against a plain enumeration, and his trigram model against its formulas."""

import math
from collections import Counter
from dataclasses import replace

import pytest

import treelm
from tests.support import corpora
from tests.support.building import CRAMPED, build_text, cli, cli_json, counts, model_files

CATEGORIES = {
    "NN": "NP",
    "PR": "NP",
    "WP": "NP",
    "VB": "VP",
    "MD": "VP",
    "IN": "PP",
    "JJ": "ADJP",
    "CD": "QP",
}
PATH = [("word", "word", 8), ("word", "lemma", 2), ("lemma", "lemma", 8), ("lemma", "tag", 3)]
PATH += [("tag", "word", 3), ("lemma", "category", 4), ("category", "category", 4)]
TREES = corpora.dependency_trees(120, seed=1)
TREES += [max(TREES, key=len)] * 2


def described(row, link, abstraction):
    word, tag, _, relation = row
    features = {"word": word, "tag": tag, "lemma": word.lower()}
    shown = features if abstraction == "word" else {abstraction} & features.keys()
    fields = [f"link={link}" + f":{relation}" * (link != "precedes")] * bool(link)
    fields += [f"{name}={features[name]}" for name in shown]
    return " ".join([*fields, f"category={CATEGORIES.get(tag[:2], tag)}"])


def walks(tree):
    words = [n for n, row in enumerate(tree) if row[1] not in ",."]
    below = {n: [m for m in words if tree[m][2] == n + 1] for n in words}
    growing = [[("", n), ("precedes", n + 1)] for n in words if n + 1 in words]
    growing += [[("", n), ("depends", m)] for n in words for m in below[n]]
    for walk in growing:
        yield walk
        link, last = walk[-1]
        if link == "precedes":
            steps = [(link, last + 1)] * (last + 1 in words)
        else:
            later = [m for m in below[tree[last][2] - 1] if m > last]
            steps = [
                *(("sister", m) for m in later[:1]),
                *(("depends", m) for m in below[last][-1:]),
            ]
        growing += [[*walk, step] for step in steps]


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    build_text(folder := tmp_path_factory.mktemp("hindle"), corpora.conllu(TREES), "hindle")
    return folder / "out"


def test_the_database_has_each_structure_that_reaches_the_threshold(out):
    every = Counter(
        tuple(described(tree[n], link, others if link else first) for link, n in walk)
        for tree in TREES
        for walk in walks(tree)
        for first, others, most in PATH
        if len(walk) <= most
    )
    for size in range(2, 9):
        expected = {(s[-1], *s[:-1]): n for s, n in every.items() if len(s) == size and n >= 3}
        assert counts(out, "hindle", f"structures-{size}") == expected != {}


def test_the_division_of_the_work_changes_nothing(out, tmp_path):
    budget = replace(CRAMPED, cells=9000)
    cramped = build_text(tmp_path, corpora.conllu(TREES), "hindle", budget=budget)
    for chain in cramped.info()["chains"]:
        assert counts(tmp_path / "out", "hindle", chain) == counts(out, "hindle", chain)
    asked = "--top", "9999", "--lemma", "dog"
    assert cli_json("fragments", cramped.path, *asked) == cli_json(
        "fragments", out / "models/hindle", *asked
    )


def test_what_put_takes(tmp_path):
    puts = [("put", "banks", "there"), ("puts", "books", "down"), ("put", "bank", "there")]
    text = "".join(f"We {verb} the {noun} {place}.\n" for verb, noun, place in puts)
    model = build_text(
        tmp_path, text + "We saw the bank.\n" * 3, "hindle", format="lines", threshold=2
    )
    found = cli_json(
        "fragments", model.path, "--head", "put", "--relation", "depends", "--top", "99"
    )
    counted = {item["fragment"]: item["count"] for item in found}
    assert counted["put/VBD [dobj {bank}/NP]"] == 2
    assert counted["{put}/VP [nsubj NP] [dobj NP [det DT]]"] == 3
    assert not any("banks" in fragment or "book" in fragment for fragment in counted)

    flags = (
        "--size",
        "2",
        "--relation",
        "depends",
        "--abstraction",
        "category",
        "--by",
        "preference",
    )
    found = cli_json("fragments", model.path, "--head", "see", *flags)
    # Each see has an object and a subject. The corpus has 33 tokens, and 6 of each of those.
    term = math.log2(1 / (6 / 33))
    assert (found[0]["preference"], found[0]["is"]) == pytest.approx((term, 2 * term))
    assert "No fragment fits" in cli("fragments", model.path, "--word", "zebra").stderr


def test_other_kinds_have_no_fragments(treebank_models):
    assert "no fragments" in cli("fragments", treebank_models / "ngram", status=2).stderr


def test_without_anything_recurrent_the_model_is_whole(tmp_path):
    model = build_text(tmp_path, corpora.parsed("a/DT/0/ROOT"), "hindle")
    assert -3 < model.score(treelm.Trees.from_conllu(corpora.parsed("a/DT/0/ROOT"))) < 0
    assert model_files(tmp_path / "out")["hindle"]


def distribution(model, context, chain="words"):
    return {word: 10**log10 for word, log10 in model.next(context, 9999, chain=chain)}


@pytest.mark.parametrize("backoff", ["previous", "governor", "both", "is"])
def test_backing_off_from_an_unseen_context(tmp_path, backoff):
    options = {"backoff": backoff, "smoothing": "witten-bell", "threshold": 99}
    model = build_text(tmp_path, corpora.conllu(TREES), "hindle", **options)
    unigram, chosen = distribution(model, [], "unigram"), set()

    def preference(p):
        return sum(p[word] * math.log(p[word] / unigram[word]) for word in p)

    for governor, tag, previous in [
        ("dog", "NN", "the"),
        ("took", "VBD", "took"),
        ("nine", "CD", "cat"),
    ]:
        by_previous = distribution(model, [previous])
        by_governor = distribution(model, [f"{governor} {CATEGORIES[tag[:2]]}"], "governors")
        after = Counter()
        for (word, first, _), count in counts(tmp_path / "out", "hindle").items():
            after[word] += count * (first == previous)
        types, total = len(+after), after.total()
        expected = {
            "previous": by_previous,
            "governor": by_governor,
            "both": {w: (after[w] + types * p) / (total + types) for w, p in by_governor.items()},
            "is": max(by_previous, by_governor, key=preference),
        }[backoff]
        chosen.add(expected is by_previous)
        for word in ("dog", "the", "hill", "saw", "."):
            tree = f"{governor}/{tag}/0/ROOT zzz/X/1/x {previous}/X/1/x {word}/X/1/x"
            scored = model.surprisals(treelm.Trees.from_conllu(corpora.parsed(tree)))[3]
            assert 10**scored.log10 == pytest.approx(expected[word], 1e-4)
        assert sum(expected.values()) == pytest.approx(1, 1e-4)
    assert len(chosen) == 1 + (backoff == "is")


def test_a_seen_context_is_the_trigram_models(out, tmp_path):
    trigram = build_text(tmp_path, corpora.conllu(TREES), "ngram", order=3)
    seen = treelm.Trees.from_conllu(corpora.conllu(TREES[:20]))
    assert treelm.load(out / "models/hindle").score_many(seen) == pytest.approx(
        trigram.score_many(seen)
    )


@pytest.mark.parametrize(("extensions", "governor"), [([], "<none>"), (["lookahead"], "dog NP")])
def test_a_governor_that_is_yet_to_come_is_used_only_if_asked_for(tmp_path, extensions, governor):
    build_text(
        tmp_path, corpora.parsed("the/DT/2/det dog/NN/0/ROOT"), "hindle", extensions=extensions
    )
    expected = {("the", "<s>"), ("dog", governor), ("</s>", "<root>")}
    assert set(counts(tmp_path / "out", "hindle", "governors")) == expected


def test_both_predictors_need_an_interpolated_model(tmp_path):
    with pytest.raises(treelm.TreelmError, match="does not interpolate"):
        build_text(tmp_path, corpora.conllu(TREES), "hindle", smoothing="katz")
