"""Whole pipelines on the engine, with spaCy as the judge."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import spacy
from hypothesis import given, settings
from hypothesis import strategies as st
from spacy.vectors import Vectors

from tests.parsing.engine import pipelines
from tests.parsing.engine.pipelines import (
    ENGLISH,
    GERMAN,
    classifier,
    encoder,
    installed,
    judge,
    listener,
    rows,
    spacy_rows,
    without_lemmas,
)
from treelm_core.parsing.analysis import Analysis
from treelm_core.parsing.engine import caches, networks
from treelm_core.parsing.engine.pipeline import EnginePipeline
from treelm_core.parsing.loading import load_for_engine
from treelm_core.parsing.spacy_parser import Parser
from treelm_core.trees.batch import TreeBatch

WORDS = ["the", "dog", "saw", "ca", "n't", "'s", '"', "-", ",", ".", "New York", " ", "’s", "東京"]


def analysed(parser, texts):
    return rows(parser.parse_prose(texts, universal_tags=True))


def sentence_rows(parser, sentences, texts):
    trees = parser.parse_sentences(sentences, texts, universal_tags=True)
    return rows(Analysis(trees, np.arange(len(trees))))


@pytest.fixture(scope="module")
def english():
    return Parser(installed("en_core_web_sm"))


@pytest.fixture(scope="module")
def english_through_spacy():
    return Parser(installed("en_core_web_sm"), force_spacy=True)


@pytest.mark.parametrize("kernel", pipelines.KERNELS)
def test_each_kernel_gives_spacys_vectors_and_parses(kernel):
    name = installed("en_core_web_sm")
    engine = EnginePipeline(load_for_engine(name), kernel)
    vectors = engine.networks.encoders["parser"](engine.tokeniser(ENGLISH))
    expected = np.concatenate([doc.tensor for doc in judge(name).pipe(filter(None, ENGLISH))])
    np.testing.assert_allclose(vectors, expected, atol=1e-4)
    found = without_lemmas(analysed(engine, ENGLISH))
    assert found == without_lemmas(spacy_rows(judge(name), ENGLISH))


def test_a_pipeline_with_word_vectors_takes_the_engine():
    parser = Parser(name := installed("en_core_web_md"))
    assert parser.uses_engine, parser.path_note
    found = without_lemmas(analysed(parser, ENGLISH))
    assert found == without_lemmas(spacy_rows(judge(name), ENGLISH))


def test_german_takes_the_engine_with_its_morphologiser_and_trained_lemmatiser():
    parser = Parser(name := installed("de_core_news_sm"))
    assert parser.uses_engine, parser.path_note
    found = analysed(parser, GERMAN)
    assert found == spacy_rows(judge(name), GERMAN)
    assert ("Häusern", "Haus") in [(t["word"], t["lemma"]) for _, tokens in found for t in tokens]
    assert parser.parse_prose(GERMAN)[0].lemmas.tolist() == [
        t["lemma"] for _, s in found for t in s
    ]


def shared_encoder():
    return pipelines.train(
        {
            "tok2vec": {"model": encoder(depth=3, attrs=["LOWER", "SPACY", "IS_TITLE", "LENGTH"])},
            "tagger": classifier(listener()),
            "morphologizer": classifier(listener()),
            "trainable_lemmatizer": classifier(listener()) | {"top_k": 3, "min_tree_freq": 1},
            "parser": pipelines.parser(listener()),
        }
    )


def spacys_defaults():
    """Each component then has an encoder of its own."""
    return pipelines.train({"tagger": {}, "parser": {"min_action_freq": 1}}, epochs=10, rate=0.002)


def no_tagger():
    parser = pipelines.parser(encoder(pieces=1), maxout_pieces=1)
    return pipelines.train({"morphologizer": classifier(encoder(width=8)), "parser": parser})


def floret_vectors():
    nlp = spacy.blank("en")
    table = np.random.default_rng(0).normal(size=(50, 7)).astype(np.float32)
    nlp.vocab.vectors = Vectors(data=table, mode="floret", minn=2, maxn=3, hash_count=2)
    return pipelines.train({"parser": pipelines.parser(encoder(depth=1, vectors=True))}, nlp)


def label_added_after_training():
    nlp = pipelines.train({"parser": pipelines.parser(encoder())})
    nlp.get_pipe("parser").add_label("novel")
    return nlp


@pytest.mark.parametrize(
    "make",
    [shared_encoder, spacys_defaults, no_tagger, floret_vectors, label_added_after_training],
)
def test_a_users_own_training_takes_the_engine(make, tmp_path):
    make().to_disk(tmp_path)
    parser = Parser(str(tmp_path))
    assert parser.uses_engine, parser.path_note
    found = analysed(parser, ENGLISH)
    assert found == spacy_rows(spacy.load(tmp_path), ENGLISH)
    assert len({token["relation"] for _, tokens in found for token in tokens}) > 3


def test_prose_is_the_same_on_both_paths(english, english_through_spacy):
    assert english.uses_engine, english.path_note
    texts = [*ENGLISH, " Odd\n\twhite\xa0space ", "“Cafe\u0301s” don’t close."]
    assert analysed(english, texts) == analysed(english_through_spacy, texts)
    assert english.tokenise(texts).tokens() == english_through_spacy.tokenise(texts).tokens()
    assert analysed(english, []) == analysed(english_through_spacy, []) == []


@settings(max_examples=60)
@given(st.lists(st.lists(st.sampled_from(WORDS), max_size=9), max_size=4), st.booleans())
def test_given_words_are_parsed_alike_on_both_paths(
    english, english_through_spacy, sentences, has_texts
):
    batch = TreeBatch.of_tokens(sentences)
    texts = [" ".join(words) for words in sentences] if has_texts else None
    expected = sentence_rows(english_through_spacy, batch, texts)
    assert sentence_rows(english, batch, texts) == expected
    found = english.parse_sentences(batch, texts)
    assert found.tokens() == sentences
    assert (found.dependencies.heads == 0).sum() == sum(map(bool, sentences))


def test_raw_sentences_are_parsed_alike_whatever_was_tokenised_last(english, english_through_spacy):
    texts = ["I can't go.", "", "Mr. Fox's well-known dog won't."]
    expected = sentence_rows(english_through_spacy, english_through_spacy.tokenise(texts), texts)
    sentences = english.tokenise(texts)
    assert sentence_rows(english, sentences, texts) == expected
    english.tokenise(["I ca n't go .", "", "Mr. Fox 's well - known dog wo n't ."])
    assert sentence_rows(english, sentences, texts) == expected


def test_a_text_gets_the_same_bits_and_parse_in_any_batch(monkeypatch):
    engine = EnginePipeline(load_for_engine(installed("en_core_web_sm")))
    tok2vec = engine.networks.encoders["parser"]
    alone = [tok2vec(engine.tokeniser([text])).tobytes() for text in ENGLISH]
    assert tok2vec(engine.tokeniser(ENGLISH[::-1])).tobytes() == b"".join(alone[::-1])
    parses = [
        (n, tokens) for n, text in enumerate(ENGLISH) for _, tokens in analysed(engine, [text])
    ]
    assert analysed(engine, ENGLISH) == parses
    monkeypatch.setattr(networks, "_TOKENS_AT_ONCE", 7)
    assert analysed(engine, ENGLISH) == parses


def test_threads_that_share_overflowing_caches_get_the_same_parses(english, monkeypatch):
    monkeypatch.setattr(caches, "WORD_TYPE_BYTES", 300_000)
    for size in ("CHUNK_BYTES", "LEMMA_BYTES", "RULER_BYTES"):
        monkeypatch.setattr(caches, size, 2000)
    cramped = Parser(installed("en_core_web_sm"))
    assert cramped.uses_engine, cramped.path_note
    jobs = [ENGLISH, *([text] for text in ENGLISH)] * 6
    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(lambda texts: analysed(cramped, texts), jobs))
    assert found == [analysed(english, texts) for texts in jobs]
