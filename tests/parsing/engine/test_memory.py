"""The bounds of the caches, and the estimate of a parser's size."""

import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.parsing.engine.pipelines import installed
from treelm_core.errors import TreelmError
from treelm_core.parsing.engine.pipeline import EnginePipeline
from treelm_core.parsing.engine.string_cache import StringCache
from treelm_core.parsing.engine.type_cache import TypeCache
from treelm_core.parsing.footprint import resident_bytes
from treelm_core.parsing.loading import load_for_engine
from treelm_core.symbols.strings import Strings


def test_a_cache_keeps_what_is_in_use_and_forgets_the_rest():
    computed = []
    cache = StringCache(lambda key: computed.append(key) or (key.upper(),), size=1500)
    long = "x" * 100
    for n in range(50):
        for key in ("the", f"w{n}", long):
            assert cache[key] == (key.upper(),)
    cache["w0"]
    assert [computed.count(key) for key in ("the", "w0", long)] == [1, 2, 50]


@given(st.lists(st.lists(st.text("a-ÿ\0\n東", max_size=6), max_size=9)), st.integers(0, 3000))
def test_a_cache_of_any_size_gives_its_functions_answers(batches, size):
    def parts(key):
        """It asks the cache in turn, as the tokeniser does."""
        first, hyphen, rest = key.partition("-")
        return (first, *cache[rest]) if hyphen else tuple(first)

    cache = StringCache(parts, size)
    for keys in batches:
        expected = [[*key.split("-")[:-1], *key.split("-")[-1]] for key in keys]
        offsets, strings = cache.answers(Strings.of(keys))
        assert np.diff(offsets).tolist() == list(map(len, expected))
        assert strings.tolist() == [string for answer in expected for string in answer]


def test_an_answer_that_fails_halfway_is_not_kept():
    answers = iter([("a", None), ("a", "b")])
    cache = StringCache(lambda key: next(answers), size=1500)
    with pytest.raises(AttributeError):
        cache["key"]
    assert cache["key"] == cache["key"] == ("a", "b")


def numbers_cache(capacity, described):
    def describe(types):
        described.extend(types)
        return np.array([[float(word_type)] for word_type in types], np.float32)

    return TypeCache(describe, size=1, capacity=capacity)


TYPES = st.lists(st.integers(0, 12).map(str), unique=True, max_size=8)


@given(st.lists(st.tuples(TYPES, TYPES), max_size=8))
def test_pinned_rows_stay_while_other_types_come_and_go(rounds):
    cache = numbers_cache(6, [])
    for outer, inner in rounds:
        with cache.pinned(outer) as (table, rows):
            with cache.pinned(inner) as (inner_table, inner_rows):
                assert inner_table[inner_rows, 0].tolist() == list(map(float, inner))
            assert table[rows, 0].tolist() == list(map(float, outer))


def test_the_type_that_was_unused_for_longest_gives_way():
    described = []
    cache = numbers_cache(3, described)
    for word_type in "123141213":
        with cache.pinned([word_type]):
            pass
    assert "".join(described) == "123423"


def test_the_engine_adds_no_word_to_spacys_vocabulary():
    nlp = load_for_engine(installed("en_core_web_sm"))
    engine = EnginePipeline(nlp)
    before = len(nlp.vocab), len(nlp.vocab.strings)
    engine.parse_prose((f"The w{n}s glorp{n}ed." for n in range(500)), universal_tags=True)
    assert len(nlp.vocab) == before[0]
    # A few spellings of morphological features may be new.
    assert len(nlp.vocab.strings) < before[1] + 50
    assert not nlp.get_pipe("lemmatizer").cache


MEASURE = """
import sys, psutil
from treelm_core.parsing.footprint import resident_bytes
estimate = resident_bytes(sys.argv[1])
assert "spacy" not in sys.modules
from treelm_core.parsing.spacy_parser import Parser
Parser(sys.argv[1], force_spacy=True)
print(estimate, psutil.Process().memory_info().rss)
"""


def test_the_estimate_needs_no_spacy_and_grows_as_the_process_does():
    def sizes(name):
        command = [sys.executable, "-c", MEASURE, installed(name)]
        return np.array(subprocess.check_output(command).split(), float)

    small = sizes("en_core_web_sm")
    estimated_growth, real_growth = sizes("en_core_web_md") - small
    assert small[0] > small[1]
    assert estimated_growth == pytest.approx(real_growth, rel=0.3)


def test_there_is_no_estimate_without_a_pipeline(tmp_path):
    with pytest.raises(TreelmError, match="cannot be loaded"):
        resident_bytes(str(tmp_path))
