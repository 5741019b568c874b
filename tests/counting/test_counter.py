from collections import Counter

import numpy as np
import pandas
import pytest
from hypothesis import given
from hypothesis import strategies as st

import treelm
from tests.conftest import KINDS
from tests.support import corpora
from tests.support.building import CRAMPED, build, build_text, counts
from tests.support.plain_smoothing import after_previous
from treelm_core.counting.runs import plan_merges, read_merge, write_run
from treelm_core.counting.tuples import Tuples
from treelm_core.storage.folder import Folder


def tuples_of(rows):
    return Tuples.merge([Tuples(np.array(rows, np.uint32), np.ones(len(rows), np.int64))])


def listed(tuples):
    return list(zip(map(tuple, tuples.rows.tolist()), tuples.counts.tolist(), strict=True))


@pytest.mark.parametrize("largest", [3, 2000, 2**32 - 1])
@pytest.mark.parametrize("size", [1, 30, 90, 5000])
def test_combining_equals_a_counter(size, largest):
    rows = np.random.default_rng(size).integers(0, largest, (size, 3), endpoint=True).tolist()
    rows += rows[::3]
    assert listed(tuples_of(rows)) == sorted(Counter(map(tuple, rows)).items())


@given(
    st.lists(
        st.lists(st.tuples(*[st.integers(1, 4)] * 3), min_size=1, max_size=40),
        min_size=1,
        max_size=5,
    ),
    st.integers(1, 8),
    st.integers(1, 30),
)
def test_merges_cover_every_row_once_and_keep_contexts_whole(tmp_path, shards, block, rows):
    folder = Folder(str(tmp_path))
    runs = [write_run(folder, str(n), tuples_of(shard), block) for n, shard in enumerate(shards)]
    parts = [listed(read_merge(folder, merge, rows)) for merge in plan_merges(runs, rows)]
    expected = Counter(row for shard in shards for row in shard)
    assert [item for part in parts for item in part] == sorted(expected.items())
    assert sum(len({row[:-1] for row, _ in part}) for part in parts) == len(
        {r[:-1] for r in expected}
    )


def test_one_heavy_first_slot_is_spread_over_partitions(tmp_path):
    rows = np.random.default_rng(0).integers(1, 1000, (40_000, 3))
    rows[:36_000, 0] = 7
    folder = Folder(str(tmp_path))
    runs = [write_run(folder, str(n), tuples_of(rows[n::8]), 64) for n in range(8)]
    assert max(len(read_merge(folder, merge, 4000)) for merge in plan_merges(runs, 4000)) < 5000


def test_counts_are_legible_in_duckdb_and_pandas(tmp_path):
    sentences = corpora.sentences(200, seed=1)
    build_text(tmp_path, corpora.lines(sentences), "ngram", order=3, budget=CRAMPED)
    events = [event for words in sentences for event in after_previous(words, 3)]
    assert counts(tmp_path / "out") == Counter(
        (word, *context, None)[:3] for context, word in events
    )
    frame = pandas.read_parquet(tmp_path / "out/counts/ngram/words")
    assert list(frame.columns) == ["word", "previous_1", "previous_2", "count"]
    assert frame[frame.word == "</s>"]["count"].sum() == 200


def test_treelet_counts_spell_out_the_papers_example(tmp_path):
    tree = "(S (NP (DT The) (NN index)) (VP (VBD fell) (NP (CD 109.85))"
    tree += " (NP-TMP (NNP Monday))) (. .))\n"
    build_text(tmp_path, tree * 2, "treelet")
    verb_rule = "VP-VBD^S -> VBD CD-DC NNTP"
    assert (
        counts(tmp_path / "out", "treelet")["fell", "VBD", "CD-DC", verb_rule, "index", "The"] == 2
    )
    above = "S-VBD^ROOT", "S-VBD^ROOT -> NP-NN VP-VBD^S ."
    assert counts(tmp_path / "out", "treelet", "rules")[verb_rule, "VP-VBD^S", *above] == 2


@pytest.mark.parametrize("options", [{}, {"quantise": True, "prune": (0, 0, 1)}], ids=str)
def test_counts_and_scores_do_not_depend_on_shards_or_partitions(tmp_path, held_out, options):
    trees = corpora.penn_trees(300, seed=1)
    build_text(tmp_path / "one", corpora.ptb(trees), *KINDS, **options)
    (tmp_path / "files").mkdir()
    for n in range(7):
        (tmp_path / "files" / f"{7 - n}.ptb").write_text(corpora.ptb(trees[n::7]))
    build(tmp_path / "files", tmp_path / "many", *KINDS, budget=CRAMPED, **options)
    assert len(list((tmp_path / "many/counts/treelet/words").iterdir())) > 5
    for kind in KINDS:
        one, many = (treelm.load(tmp_path / out / "models" / kind) for out in ("one/out", "many"))
        assert one.score_many(held_out).tolist() == many.score_many(held_out).tolist()
        assert one.info()["chains"] == many.info()["chains"]
        for chain in one.info()["chains"]:
            assert counts(tmp_path / "one/out", kind, chain) == counts(
                tmp_path / "many", kind, chain
            )
