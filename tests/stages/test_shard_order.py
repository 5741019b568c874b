from hypothesis import given
from hypothesis import strategies as st

from treelm_core.stages.parse.shards import parsing_order


@given(st.dictionaries(st.text("0123456789abcdef", min_size=3, max_size=3), st.integers(1, 99)))
def test_a_small_corpus_is_parsed_largest_first(sizes):
    order = parsing_order(sizes, slots=len(sizes))
    assert sorted(order) == sorted(sizes)
    assert [sizes[name] for name in order] == sorted(sizes.values(), reverse=True)


def test_the_first_shards_of_a_large_corpus_are_of_usual_size_and_the_last_are_small():
    sizes = {f"{n:04}": 1 + n % 10 for n in range(1000)}
    order = parsing_order(sizes, slots=2)
    assert sorted(order) == sorted(sizes)
    assert sum(sizes[name] for name in order[:100]) == sum(sizes.values()) / 10
    assert [sizes[name] for name in order[-2:]] == [1, 1]
