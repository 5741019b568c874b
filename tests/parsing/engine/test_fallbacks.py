"""What the engine does not recognise goes through spaCy, with the reason."""

import pytest
import spacy

from tests.parsing.engine import pipelines
from tests.parsing.engine.pipelines import VILLAGE, encoder, installed, rows, spacy_rows
from treelm_core.errors import TreelmError
from treelm_core.parsing import spacy_pipeline
from treelm_core.parsing.choice import choose_parser
from treelm_core.parsing.engine import layers, tok2vec
from treelm_core.parsing.sentences import parser_of
from treelm_core.parsing.spacy_parser import Parser

MISH = {"@architectures": "spacy.MishWindowEncoder.v2", "width": 20, "window_size": 1, "depth": 1}
PARSER = pipelines.parser(encoder())
UNRECOGNISED = {
    "extra state tokens": {"parser": pipelines.parser(encoder(), extra_state_tokens=True)},
    "two layers": {"parser": pipelines.parser(encoder(), use_upper=False)},
    "three tokens wide": {"parser": pipelines.parser(encoder(window=2))},
    "maxout windows": {"parser": pipelines.parser(encoder() | {"encode": MISH})},
    "attribute ENT_TYPE": {"parser": pipelines.parser(encoder(attrs=["NORM", "ENT_TYPE"]))},
    "merges tokens": {"parser": PARSER | {"learn_tokens": True}},
    "beam_parser component": {"beam_parser": PARSER | {"beam_width": 2}},
    "sentencizer component": {"sentencizer": {}, "parser": PARSER},
}


def assert_falls_back(nlp, folder, reason):
    nlp.to_disk(folder)
    parser = Parser(str(folder))
    assert not parser.uses_engine
    assert reason in parser.path_note
    found = rows(parser.parse_prose(VILLAGE[:1], universal_tags=True))
    assert found == spacy_rows(spacy.load(folder), VILLAGE[:1])


def untrained(components, language="en"):
    def few_examples(nlp):
        return pipelines.village_examples(nlp)[:3]

    return pipelines.train(components, spacy.blank(language), few_examples, epochs=0)


@pytest.mark.parametrize("reason", UNRECOGNISED)
def test_other_networks_and_components(reason, tmp_path):
    assert_falls_back(untrained(UNRECOGNISED[reason], "xx"), tmp_path, reason)


def test_another_tokeniser(tmp_path):
    assert_falls_back(untrained({"parser": PARSER}, "zh"), tmp_path, "ChineseTokenizer")


def test_a_rule_of_varying_length(tmp_path):
    nlp = untrained({"parser": PARSER}, "xx")
    nlp.add_pipe("attribute_ruler").add([[{"IS_ALPHA": True, "OP": "+"}]], {"MORPH": "Case=Nom"})
    assert_falls_back(nlp, tmp_path, "attribute ruler uses OP")


def test_an_engine_that_disagrees_with_spacy_is_not_used(monkeypatch):
    monkeypatch.setattr(layers, "_FILTER_TRANSFORM", layers._FILTER_TRANSFORM[:, ::-1])
    parser = Parser(installed("en_core_web_sm"))
    assert not parser.uses_engine
    assert "differ from spaCy's" in parser.path_note
    trees, _ = parser.parse_prose(["The dog barked."])
    assert trees.dependencies.heads.tolist() == [2, 3, 0, 3]


def test_nor_is_one_that_stumbles_over_spacys_internals(monkeypatch, tmp_path):
    monkeypatch.setattr(tok2vec, "_maxout_layer", lambda layer: layer.renamed_in_this_version)
    assert_falls_back(untrained({"parser": PARSER}, "xx"), tmp_path, "AttributeError")


def test_the_environment_can_force_spacy(monkeypatch):
    choice = choose_parser(installed("en_core_web_sm"))
    monkeypatch.setenv("TREELM_FORCE_SPACY", "0")
    assert parser_of(choice).uses_engine
    assert parser_of(choice) is parser_of(choice)
    monkeypatch.setenv("TREELM_FORCE_SPACY", "1")
    assert not parser_of(choice).uses_engine


def test_a_broken_pipeline_is_an_error(tmp_path):
    untrained({"parser": PARSER}, "xx").to_disk(tmp_path)
    (tmp_path / "parser" / "model").unlink()
    for name in (tmp_path, tmp_path / "absent"):
        with pytest.raises(TreelmError, match=r"cannot be loaded.*Install it again"):
            Parser(str(name))


def test_spacy_is_made_to_forget_strings(monkeypatch, tmp_path):
    monkeypatch.setattr(spacy_pipeline, "_MAX_NEW_STRINGS", 500)
    untrained({"parser": PARSER}, "xx").to_disk(tmp_path)
    parser = Parser(str(tmp_path), force_spacy=True)
    at_first = len(parser._pipeline._nlp.vocab.strings)
    for batch in range(3):
        parser.tokenise(f"w{batch}x{n}" for n in range(600))
    parser.tokenise([])
    assert len(parser._pipeline._nlp.vocab.strings) == at_first
