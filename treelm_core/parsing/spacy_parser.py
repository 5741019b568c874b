"""Tokenises and parses with a spaCy pipeline: on the engine if possible, else through spaCy."""

import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import replace

from treelm_core.parsing.analysis import Analysis
from treelm_core.parsing.engine.pipeline import EnginePipeline
from treelm_core.parsing.engine.unsupported import UnsupportedError
from treelm_core.parsing.loading import load_for_engine, load_for_spacy
from treelm_core.parsing.self_check import check_against_spacy
from treelm_core.parsing.spacing import untokenise
from treelm_core.parsing.spacy_pipeline import SpacyPipeline
from treelm_core.symbols.words import straighten
from treelm_core.trees.batch import TreeBatch


class Parser:
    """One pipeline, by its package's name or its folder. It is safe to share between threads.

    Texts are composed (NFC), their quotes are straightened, and any white space is one space.
    """

    uses_engine: bool
    path_note: str
    """A sentence that tells the user whether the engine or spaCy parses, and why."""

    def __init__(self, name: str, *, force_spacy: bool = False) -> None:
        self._pipeline: EnginePipeline | SpacyPipeline
        engine = "that was asked for" if force_spacy else _engine_or_reason(name)
        self.uses_engine = isinstance(engine, EnginePipeline)
        if isinstance(engine, EnginePipeline):
            self._pipeline = engine
            self.path_note = f"The fast engine runs it, with the {engine.kernel} kernel."
        else:
            self._pipeline = SpacyPipeline(name, load_for_spacy(name))
            self.path_note = f"spaCy itself runs it, which is slower, because {engine}."

    def tokenise(self, lines: Iterable[str]) -> TreeBatch:
        """A sentence of words for each line."""
        return self._pipeline.tokenise(map(normalised, lines))

    def parse_prose(self, paragraphs: Iterable[str], universal_tags: bool = False) -> Analysis:
        """The sentences that the parser finds, and the paragraph of each."""
        return self._pipeline.parse_prose(map(normalised, paragraphs), universal_tags)

    def parse_sentences(
        self, sentences: TreeBatch, texts: Sequence[str] | None = None, universal_tags: bool = False
    ) -> TreeBatch:
        """One tree with one root over each sentence's words, which came from `texts` if given."""
        tidy = TreeBatch(sentences.offsets, sentences.words.renamed(_tidy_word))
        texts = [normalised(text) for text in texts or map(untokenise, tidy.tokens())]
        trees = self._pipeline.parse_sentences(tidy, texts, universal_tags)
        return replace(trees, words=sentences.words)


def _engine_or_reason(name: str) -> EnginePipeline | str:
    """The pipeline on the engine, or a clause that says why it cannot be."""
    try:
        nlp = load_for_engine(name)
        engine = EnginePipeline(nlp)
        check_against_spacy(engine, SpacyPipeline(name, nlp))
    except UnsupportedError as error:
        return str(error)
    except Exception as error:
        # The engine reads spaCy's internals, which another version may have laid out anew. If it
        # is the pipeline that is broken, loading it for spaCy will report that.
        cause = " ".join(str(error).split()).rstrip(".")
        return f"the engine could not read it ({type(error).__name__}: {cause})"
    return engine


def normalised(text: str) -> str:
    """As the tokeniser gets it."""
    return straighten(unicodedata.normalize("NFC", text))


def _tidy_word(word: str) -> str:
    return " ".join(normalised(word).split()) or "_"
