"""The attribute ruler and the lemma rules."""

import numpy as np
import pytest
import spacy
from hypothesis import given, settings
from hypothesis import strategies as st
from spacy.lookups import Lookups
from spacy.pipeline import AttributeRuler
from spacy.tokens import Doc
from spacy.training import Example

from tests.parsing.engine import pipelines
from treelm_core.parsing.engine.ruler import Ruler
from treelm_core.parsing.spacy_parser import Parser
from treelm_core.symbols.column import Column

VOCAB = spacy.blank("en").vocab
WORDS, TAGS, RELATIONS = ["a", "A", "bc", "7"], ["NN", "VB"], ["det", "dobj"]


def condition(values):
    one = st.sampled_from(values)
    some = st.lists(one, max_size=2)
    operators = {"IN": some, "NOT_IN": some, "REGEX": one.map(lambda value: f"^{value[0]}")}
    return one | st.fixed_dictionaries({}, optional=operators).filter(bool)


TOKEN_PATTERN = st.fixed_dictionaries(
    {},
    optional={
        "ORTH": condition(WORDS),
        "lower": condition(WORDS),
        "TAG": condition(TAGS),
        "DEP": condition(RELATIONS),
        "IS_ALPHA": st.booleans(),
    },
).map(lambda conditions: dict(list(conditions.items())[-2:]))
RULE = st.tuples(
    st.lists(st.lists(TOKEN_PATTERN, min_size=1, max_size=3), min_size=1, max_size=2),
    st.sampled_from([{"POS": "NOUN"}, {"POS": "X", "LEMMA": "x"}, {"MORPH": "Case=Nom"}]),
    st.sampled_from([0, -1]),
)
TOKEN = st.tuples(*map(st.sampled_from, (WORDS, TAGS, RELATIONS)))


@settings(max_examples=120)
@given(st.lists(RULE, max_size=4), st.lists(st.lists(TOKEN, min_size=1, max_size=6), max_size=3))
def test_the_ruler_assigns_what_spacys_does(rules, texts):
    component = AttributeRuler(VOCAB)
    for patterns, values, index in rules:
        component.add(patterns, dict(values), index)
    docs = []
    for text in texts:
        words, tags, relations = map(list, zip(*text, strict=True))
        docs.append(Doc(VOCAB, words, tags=tags, deps=relations, heads=[0] * len(words)))
    tokens = [token for doc in docs for token in doc]
    names = {"word": "text", "tag": "tag_", "relation": "dep_"}
    names |= {"pos": "pos_", "morph": "morph", "lemma": "lemma_"}

    def values():
        return {name: [str(getattr(t, own)) for t in tokens] for name, own in names.items()}

    columns = {name: Column.of(column) for name, column in values().items()}
    found = Ruler(component, VOCAB)(columns, np.cumsum([0, *map(len, texts)]))
    for doc in docs if rules else []:
        component(doc)
    assert {name: column.tolist() for name, column in found.items()} == values()


def test_english_lemmas_come_from_the_word_and_its_tag():
    parser = Parser(pipelines.installed("en_core_web_sm"))
    trees, _ = parser.parse_prose(["The mice weren't leaving. We saw them under the leaves."])
    assert trees.lemmas.tolist() == "the mouse be not leave . we see they under the leave .".split()


SPANISH = ["Los gatos comen .", "Con gatos comen .", "Los lunes comen .", "Los gatos comen Con ."]
MORPHOLOGY = {
    "Los": ("DET", "Number=Plur"),
    "Con": ("ADP", ""),
    "gatos": ("NOUN", "Number=Plur"),
    "lunes": ("NOUN", "Number=Sing"),
    "comen": ("VERB", "Number=Plur"),
    ".": ("PUNCT", ""),
}


def spanish_examples(nlp):
    examples = []
    for words in map(str.split, SPANISH):
        gold = {
            "pos": [MORPHOLOGY[word][0] for word in words],
            "morphs": [MORPHOLOGY[word][1] for word in words],
            "heads": [2] * len(words),
            "deps": ["ROOT" if word == "comen" else "dep" for word in words],
        }
        examples.append(Example.from_dict(Doc(nlp.vocab, words), gold))
    return examples


@pytest.fixture(scope="module")
def spanish(tmp_path_factory):
    """spaCy's Spanish lemmatiser, whose rules are chosen by a word's morphology."""
    components = {
        "tok2vec": {"model": pipelines.encoder()},
        "morphologizer": pipelines.classifier(pipelines.listener()),
        "parser": pipelines.parser(pipelines.listener()),
    }
    nlp = pipelines.train(components, spacy.blank("es"), spanish_examples, epochs=30)
    nlp.add_pipe("attribute_ruler").add([[{"LOWER": "los"}, {"POS": "NOUN"}]], {"LEMMA": "el"})
    tables = Lookups()
    groups = {"noun": [["plural", ["Number=Plur"]]], "verb": [["third", ["Number=Plur"]]]}
    tables.add_table("lemma_rules_groups", groups)
    tables.add_table("lemma_rules", {"plural": [["s", ""]], "third": [["en", "er"]]})
    tables.add_table("lemma_index", {"noun": ["gato"], "verb": ["comer"]})
    tables.add_table("lemma_exc", {})
    nlp.add_pipe("lemmatizer", config={"mode": "rule"}).initialize(lookups=tables)
    folder = tmp_path_factory.mktemp("spanish")
    nlp.to_disk(folder)
    return str(folder)


@pytest.mark.parametrize("force_spacy", [False, True])
def test_rules_that_read_morphology_and_context_get_them(spanish, force_spacy):
    parser = Parser(spanish, force_spacy=force_spacy)
    assert parser.uses_engine != force_spacy, parser.path_note
    trees, _ = parser.parse_prose(SPANISH)
    lemmas = "el gato comer . con gato comer . el lunes comer . el gato comer Con ."
    assert trees.lemmas.tolist() == lemmas.split()
    found = pipelines.rows(parser.parse_prose(SPANISH, universal_tags=True))
    assert found == pipelines.spacy_rows(spacy.load(spanish), SPANISH)
