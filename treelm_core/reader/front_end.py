"""From a query's text to sentences as a model needs them: split like its corpus, and parsed."""

import logging
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from treelm_core.arrays import Indices, offsets_of
from treelm_core.errors import TreelmError, require_extra
from treelm_core.formats.contents import RECORDS, TOKENISED, Reading
from treelm_core.formats.decoding import Keeps
from treelm_core.formats.docs import is_doc, is_parsed, trees_of
from treelm_core.formats.passages import Passage, query_passages
from treelm_core.formats.plain_text import SAMPLE_SIZE, Evidence
from treelm_core.formats.recognition import TREEBANKS
from treelm_core.parsing.choice import ParserChoice, choose_parser, language_of
from treelm_core.parsing.languages import doubt_of_language
from treelm_core.parsing.sentences import Sentences, parser_of, read_sentences
from treelm_core.parsing.splitter import Splitter
from treelm_core.parsing.tokenisers import (
    IMPORTED,
    SPACES,
    SPACY,
    WHITE_SPACE,
    Tokeniser,
    is_verbatim,
)
from treelm_core.symbols.column import Column
from treelm_core.symbols.strings import Strings
from treelm_core.symbols.words import as_bytes
from treelm_core.trees.batch import MAX_TOKENS, TOO_LONG, TreeBatch

if TYPE_CHECKING:
    from treelm_core.parsing.spacy_parser import Parser
    from treelm_core.parsing.tokeniser_only import TokeniserOnly

_SENTENCES_JUDGED = 20
log = logging.getLogger("treelm")


@dataclass
class _Opening:
    """The first sentences of a source, by which its language is judged."""

    sentences: list[str] = field(default_factory=list)
    has_warned: bool = False


@dataclass(frozen=True)
class QueryOptions:
    """What a user chooses when opening a model."""

    format: str | None = None
    """How a string is split: `tokens` or `lines`. By default, as the corpus was."""
    parser: str | None = None
    parses: int | None = None
    """A model of phrase trees sums over so many of its own."""
    tokeniser: Tokeniser | None = None
    """In place of the one that split the corpus."""
    share_unknown: bool = False
    """An unknown word gets only its share of the probability of all unknown words."""
    spares_parser: bool = False
    """If no trees are needed, sentences end at their punctuation, and no parser is loaded."""


@dataclass(frozen=True, eq=False)
class FrontEnd:
    """Input: strings, token lists, spaCy's Docs, trees or files. Output: `TreeBatch`es.

    For a model of parsed prose, `trees_of(["Dogs bark."])` has three tokens and their tree.
    """

    corpus: dict[str, Any]
    """What the model's manifest says of its corpus."""
    tokeniser: Tokeniser
    """The one that split the corpus."""
    needs_trees: bool
    has_limit: bool
    """No sentence may be longer than a tree may be."""
    needs_tags: bool
    options: QueryOptions
    needs_universal_tags: bool = False
    _opening: _Opening = field(default_factory=_Opening)
    """Of the texts that were given as strings."""

    def __post_init__(self) -> None:
        given = self.options.tokeniser
        if given and given.makes_pieces and self.has_limit:
            raise TreelmError("a model of trees needs whole words. Leave out --tokeniser.")

    @property
    def corpus_format(self) -> str:
        """The format of plain text that is split the way the corpus was."""
        if self.tokeniser.name == WHITE_SPACE:
            return "lines" if self._is_from_treebank and self.needs_trees else "tokens"
        return "tokens" if self.tokeniser.name in (SPACES, IMPORTED) else "lines"

    @property
    def plain_format(self) -> str:
        """How a line of plain text is split: as `tokens`, or as `lines` by a tokeniser."""
        if self.options.format or not self.options.tokeniser:
            return self.options.format or self.corpus_format
        return "tokens" if self.options.tokeniser.name == SPACES else "lines"

    @property
    def _is_from_treebank(self) -> bool:
        return not set(self.corpus.get("formats", ())).isdisjoint(TREEBANKS)

    @cached_property
    def splitter(self) -> Splitter:
        tokeniser = self.options.tokeniser or self.tokeniser
        return Splitter(
            self._tokeniser_only
            if self.options.spares_parser and not self.needs_trees
            else self.parser,
            self.needs_trees,
            chosen=None if tokeniser.name in (WHITE_SPACE, IMPORTED) else tokeniser,
            is_verbatim=is_verbatim(tokeniser.name),
            records_format=self.plain_format,
            text_version=self.corpus.get("text_version", 1),
            has_limit=self.has_limit,
            universal_tags=self.needs_universal_tags,
        )

    @property
    def makes_pieces(self) -> bool:
        """A string's tokens are parts of its words."""
        chosen = self.splitter.chosen
        return bool(chosen and chosen.makes_pieces and self.plain_format == "lines")

    @property
    def keeps(self) -> Keeps:
        if self.corpus.get("has_stray_bytes"):
            return Keeps.BYTES
        splitter = self.splitter
        return (
            Keeps.CHARACTERS if splitter.is_verbatim and splitter.text_version > 1 else Keeps.TEXT
        )

    def parser(self) -> "Parser":
        return self._parser

    def _tokeniser_only(self) -> "TokeniserOnly":
        require_extra("parse", "Tokenising raw text")
        from treelm_core.parsing.tokeniser_only import tokeniser_only

        return tokeniser_only(*self._tokenising_pipeline)

    @cached_property
    def _tokenising_pipeline(self) -> tuple[str | None, str]:
        recorded = self.corpus["parser"]
        language = language_of(recorded)
        try:
            return choose_parser(self.options.parser, recorded).name, language
        except TreelmError:
            if self.options.parser:
                raise
            log.warning(f"the model's parser is missing, so spaCy's rules for {language} tokenise.")
            return None, language

    @cached_property
    def _choice(self) -> ParserChoice:
        return choose_parser(self.options.parser, self.corpus["parser"])

    @cached_property
    def _parser(self) -> "Parser":
        recorded = self.corpus["parser"]
        choice = self._choice
        if recorded and recorded["identity"] != choice.identity:
            log.warning(
                f"the model was built with {recorded['identity']} but is queried through "
                f"{choice.identity}, so scores may be off. --parser chooses another."
            )
        elif recorded and recorded.get("digest", choice.digest) != choice.digest:
            log.warning(
                f"the parser {choice.name} has other weights or rules than the {choice.identity} "
                "that built the model, so scores may be off. Build the model again, or name the "
                "earlier parser with --parser."
            )
        elif not recorded and self.needs_trees:
            log.warning(
                f"the model was built from a treebank but is queried through {choice.identity}, "
                "whose trees may differ. Give it parsed sentences to avoid that."
            )
        return parser_of(choice)

    def trees_of(self, sentences: Sequence[Any], format: str | None = None) -> TreeBatch:
        """One or more sentences that are all of one sort, such as strings."""
        [(_, trees)] = self.batches_of(sentences, format)
        return trees

    def batches_of(
        self, sentences: Sequence[Any], format: str | None = None
    ) -> Iterator[tuple[Indices, TreeBatch]]:
        """The sentences of one sort at a time, after their positions among all."""
        sorts: dict[tuple[object, ...], list[int]] = {}
        for position, sentence in enumerate(sentences):
            sorts.setdefault(_sort_of(sentence, self.needs_tags), []).append(position)
        for (sort, *_), positions in sorts.items():
            chosen = [sentences[position] for position in positions]
            yield np.array(positions), self._batch(sort, chosen, format or self.plain_format)

    def _batch(self, sort: object, sentences: list[Any], format: str) -> TreeBatch:
        texts = None
        if sort == "tree":
            trees = TreeBatch.concatenate(sentences)
        elif sort == "doc":
            trees, _ = trees_of(sentences, is_parsed(sentences[0], self.needs_tags))
        elif sort == "tokens":
            offsets = offsets_of(np.array(list(map(len, sentences)), np.int64))
            words = Column.of(self._encoded(word) for sentence in sentences for word in sentence)
            trees = self.splitter.given(TreeBatch(offsets, words))
        else:
            if self.splitter.tokeniser_of(format) == SPACY:
                texts = Strings.of(sentences).tolist()
                for fault in filter(None, (self.splitter.fault(text, format) for text in texts)):
                    raise TreelmError(f"{fault}, which is the limit for parsing. Split it.")
            trees = self.splitter.tokenise(Strings.of(map(self._encoded, sentences)), format)
        if self.needs_trees and not trees.parse and trees.lengths.max() > MAX_TOKENS:
            raise TreelmError(f"{TOO_LONG}, which is the limit for parsing. Split it.")
        if not trees.parse and (self.needs_trees or texts is not None):
            self._warn_of_language("the text", trees, self._opening)
        return self.splitter.parse(trees, texts)

    def _warn_of_language(self, source: str, trees: TreeBatch, opening: _Opening) -> None:
        wanted = min(len(trees), _SENTENCES_JUDGED - len(opening.sentences))
        if wanted <= 0 or opening.has_warned or self.options.spares_parser:
            return
        opening.sentences += map(" ".join, trees.take(slice(0, wanted)).tokens())
        if doubt := doubt_of_language(source, "\n".join(opening.sentences), self._choice):
            log.warning(doubt)
            opening.has_warned = True

    def _encoded(self, text: str) -> str | bytes:
        return as_bytes(str(text)) if self.splitter.is_verbatim else text

    def read(self, path: str, reading: Reading) -> Iterator[Sentences]:
        """The sentences of a file, a folder or standard input, as they arrive."""
        has_warned = False
        openings: dict[str, _Opening] = defaultdict(_Opening)
        for passage in query_passages(path, reading, self.plain_format, self.keeps):
            batch = self.sentences_in(passage, reading)
            is_for_spacy = self.needs_trees or self.splitter.tokeniser_of(passage.format) == SPACY
            if is_for_spacy and passage.format not in TREEBANKS:
                self._warn_of_language(passage.source, batch.trees, openings[passage.source])
            is_raw_record = passage.format in RECORDS and passage.format != TOKENISED
            if not has_warned and (is_raw_record or not reading.format):
                # Few enough that it costs little to look at each passage of a long stream.
                sample = "\n".join(
                    map(" ".join, batch.trees.take(slice(0, min(len(batch.trees), 20))).tokens())
                )
                is_split = passage.format in (*TREEBANKS, TOKENISED)
                has_warned = not is_split and self.warn_of_other_text(passage.source, sample)
            yield batch

    def warn_of_other_text(self, source: str, text: str) -> bool:
        """Warn if the text seems to need another tokeniser. Say whether it did."""
        if self.options.format or self.options.tokeniser or self.plain_format != "tokens":
            return False
        evidence = Evidence.of(text[:SAMPLE_SIZE])
        if self._is_from_treebank and evidence.is_raw:
            log.warning(
                f"{source} looks like raw text, but is split at white space because "
                "the model was built from a treebank. --tokeniser spacy tokenises it."
            )
        elif doubt := evidence.doubt_of_script():
            log.warning(f"{source} is split at white space, but {doubt}.")
        else:
            return False
        return True

    def sentences_in(self, passage: Passage, reading: Reading) -> Sentences:
        return read_sentences(passage, reading, self.splitter)


def _sort_of(sentence: Any, needs_tags: bool) -> tuple[object, ...]:
    if isinstance(sentence, str):
        return ("text",)
    if isinstance(sentence, TreeBatch):
        if len(sentence) != 1:
            raise TreelmError(f"these are {len(sentence)} trees, not one. Give them to score_many.")
        return "tree", sentence.shape
    if is_doc(sentence):
        return "doc", id(sentence.vocab), is_parsed(sentence, needs_tags)
    is_sequence = isinstance(sentence, list | tuple | np.ndarray)
    if is_sequence and all(isinstance(word, str) for word in sentence):
        return ("tokens",)
    raise TypeError(
        "a sentence is a str, a list of str, a spaCy Doc or Span, or a tree from treelm.Trees; "
        f"this is {sentence!r:.60}"
    )
