import functools

import pytest
import spacy
from hypothesis import example, given, settings
from hypothesis import strategies as st

from tests.parsing.engine.pipelines import ENGLISH, installed, judge
from treelm_core.parsing.engine import caches
from treelm_core.parsing.engine.tokeniser import Tokeniser
from treelm_core.parsing.engine.tokens import spelling_of

SPACES = ["", "", " ", " ", "  ", "\n", "\t", "\xa0", "\u2028", "\u3000", "\x1c"]
PIECES = [
    *".,'\"():;-!?$%/*<>=_…—“’¿«",
    *["--", "...", "'s", "n't", "km", "10", "3.5", "a", "I", "em", "dog", "US", "EE.", "UU."],
    *["http://a.org/b-c", "me@a.org", "東京", "Да", "مرحبا", "🙂", "e\u0301", "\u200b", "\0"],
]


@functools.cache
def tokenisers(name):
    """spaCy's pipeline, our tokeniser, and the special cases that have punctuation."""
    nlp = spacy.blank(name) if len(name) == 2 else judge(installed(name))
    cases = sorted(case for case in nlp.tokenizer.rules if not case.isalpha())
    return nlp, Tokeniser(nlp.tokenizer), cases


def assert_same_tokens(nlp, tokeniser, texts):
    tokens = tokeniser(texts)
    found = [
        (spelling_of(key), key.partition("\n")[2] or nlp.vocab[key].norm_, space)
        for key, space in zip(tokens.keys.tolist(), tokens.spaces.tolist(), strict=True)
    ]
    docs = [nlp.make_doc(" ".join(text.split())) for text in texts]
    assert found == [(t.text, t.norm_, bool(t.whitespace_)) for doc in docs for t in doc]
    assert tokens.lengths.tolist() == list(map(len, docs))


@pytest.mark.parametrize("name", ["en_core_web_sm", "de", "es"])
@settings(max_examples=250)
@given(st.data())
def test_tokens_norms_and_spaces_are_spacys(name, data):
    nlp, tokeniser, cases = tokenisers(name)
    piece = st.sampled_from(PIECES) | st.sampled_from(cases)
    text = st.lists(st.tuples(piece, st.sampled_from(SPACES)).map("".join), max_size=8).map("".join)
    assert_same_tokens(nlp, tokeniser, data.draw(st.lists(text, max_size=4)))


@given(st.lists(st.text(st.characters(exclude_categories=["Cs"])), max_size=3))
@example(["breakin' 'em.", "fine:) )", "fine:)", ")", "fine:", ")"])
@example(["", " ", "one", "(" * 300 + "can't" + "!" * 300, "x" * 2000])
def test_any_text_is_split_as_spacy_splits_it(texts):
    nlp, tokeniser, _ = tokenisers("en_core_web_sm")
    assert_same_tokens(nlp, tokeniser, texts)


@pytest.mark.parametrize("faster_heuristics", [True, False])
def test_a_users_own_rules_are_followed(faster_heuristics):
    nlp = spacy.blank("en")
    nlp.tokenizer.token_match = lambda text: text.startswith("#")
    nlp.tokenizer.faster_heuristics = faster_heuristics
    nlp.tokenizer.add_special_case("New York", [{"ORTH": "New York", "NORM": "nyc"}])
    nlp.tokenizer.add_special_case("gimme", [{"ORTH": "gim", "NORM": "give"}, {"ORTH": "me"}])
    texts = ["In New York, (#a-b) oh--gimme--it.", "New", "York"]
    assert_same_tokens(nlp, Tokeniser(nlp.tokenizer), texts)


def test_a_special_case_that_loses_to_a_longer_one_still_cancels_the_next():
    nlp = spacy.blank("en")
    for case in ("a-b-c", "c-d", "d-e"):
        nlp.tokenizer.add_special_case(case, [{"ORTH": case}])
    tokeniser = Tokeniser(nlp.tokenizer)
    assert tokeniser(["a-b-c-d-e"]).words.tolist() == ["a-b-c", "-", "d", "-", "e"]
    assert_same_tokens(nlp, tokeniser, ["a-b-c-d-e", "c-d-e", "x-d-e"])


def test_a_cache_that_keeps_overflowing_changes_no_token(monkeypatch):
    monkeypatch.setattr(caches, "CHUNK_BYTES", 1500)
    nlp = judge(installed("en_core_web_sm"))
    assert_same_tokens(nlp, Tokeniser(nlp.tokenizer), ENGLISH)
