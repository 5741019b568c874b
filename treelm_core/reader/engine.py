"""A model's folder, opened: what the public `Model` and the commands both query."""

import logging
import os
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from treelm_core.arrays import Counts, Floats, Offsets, group_sums
from treelm_core.errors import TreelmError, unknown
from treelm_core.estimation.smoothing import SMOOTHINGS
from treelm_core.models.derivations import SumOverDerivations
from treelm_core.models.gap import Gap
from treelm_core.models.kind import Chain, Kind, Scores
from treelm_core.models.lexicon import WORDS, Words
from treelm_core.models.phrasal import PhraseKind
from treelm_core.models.proposals import MAX_PARSED_TOKENS
from treelm_core.models.registry import KINDS, kind_of
from treelm_core.models.settings import Settings
from treelm_core.models.summing import MAX_PARSES, SumOverParses
from treelm_core.parsing.choice import choose_parser
from treelm_core.parsing.sentences import parser_named
from treelm_core.reader.files import check_files, open_lexicon, stored_files
from treelm_core.storage.array_file import damaged
from treelm_core.storage.folder import Folder
from treelm_core.storage.manifest import MANIFEST, Manifest
from treelm_core.symbols.reserved import END, UNKNOWN
from treelm_core.symbols.strings import Strings
from treelm_core.tables.table import Table
from treelm_core.trees.batch import TreeBatch

if TYPE_CHECKING:
    from treelm_core.parsing.spacy_parser import Parser

log = logging.getLogger("treelm")


@dataclass(frozen=True, eq=False)
class Results:
    """A batch of sentences, scored."""

    trees: TreeBatch
    words: Words
    scores: Scores
    parses: Counts | None = None
    """How many each sentence was summed over, if the model found its own."""

    @property
    def oov(self) -> Offsets:
        return group_sums(self.words.is_unknown, self.trees.offsets).astype(np.int64)


def syntactic_log_odds(log10: Floats, unigram_log10: Floats, tokens: Offsets) -> Floats:
    """SLR (Pauls and Klein 2012, section 5.3). That of an empty sentence is 0."""
    return np.where(tokens > 0, (log10 - unigram_log10) / np.maximum(tokens, 1), 0)


def _sort_of_trees(is_penn: bool) -> str:
    return "Penn trees" if is_penn else "dependency trees"


class Engine:
    def __init__(
        self, path: str, parser: str | None, parses: int | None, manifest: Manifest
    ) -> None:
        """With `parses`, it sums over so many of its own."""
        self.folder, self.wanted_parser, self.parses = Folder(path), parser, parses
        self._has_warned = False
        try:
            self._open(manifest)
        except TreelmError:
            raise
        except (LookupError, TypeError, ValueError, AttributeError) as error:
            raise damaged(self.folder / MANIFEST) from error
        self.folder = Folder(os.path.abspath(path))
        self.origin = self.folder.path
        """Where a pickle finds it again."""

    @property
    def has_phrases(self) -> bool:
        return self.kind.has_phrases

    @property
    def is_slow(self) -> bool:
        """It runs the chart parser on each sentence."""
        return self._sum is not None

    def _sum_over(self, parses: int) -> SumOverParses | SumOverDerivations:
        if not self.kind.has_phrases:
            raise TreelmError(
                f"{self.folder} is a model of the kind {self.settings.kind}, which generates no "
                "trees, so it has no parses to sum over. Leave out --parses."
            )
        if type(parses) is not int or not 1 <= parses <= MAX_PARSES:
            raise TreelmError(f"parses must be from 1 to {MAX_PARSES:,}, not {parses!r}.")
        if isinstance(self.kind, PhraseKind):
            return SumOverParses(self.kind, self.lexicon, self.tables, parses)
        return SumOverDerivations(self.lexicon, self.tables, parses)

    @property
    def needs_trees(self) -> bool:
        """Sentences must come parsed."""
        return self.kind.needs_trees and not self._sum

    @property
    def needs_tags(self) -> bool:
        return self.kind.needs_tags

    @property
    def caveat(self) -> str | None:
        if self.parses:
            return (
                f"Each sentence is summed over at most {self.parses:,} of its parses, so its "
                "probability is a lower bound and a perplexity an upper bound."
            )
        return self.kind.caveat

    def _open(self, manifest: Manifest) -> None:
        self.manifest, self.corpus = manifest, manifest["corpus"]
        if manifest["settings"]["kind"] not in KINDS:
            raise TreelmError(
                f"{self.folder} is a model of the kind {manifest['settings']['kind']!r}, which "
                "this treelm does not have. Upgrade treelm."
            )
        self.settings = Settings.from_json(manifest["settings"])
        self.kind = kind_of(self.settings)
        check_files(self.folder, manifest)
        verbatim = self.corpus["tokeniser"] == "verbatim"
        self.lexicon = open_lexicon(self.folder, manifest["alphabets"], self.kind, verbatim)
        self.tables = {}
        for chain in self.kind.chains:
            table = Table.open(self.folder.mapped(manifest["tables"][chain.name]))
            alphabets = [self.lexicon.alphabets[slot.alphabet] for slot in chain.slots]
            has_unknown = all(alphabet.id_of(UNKNOWN) for alphabet in alphabets)
            if table.shape.symbols != list(map(len, alphabets)) or not has_unknown:
                raise damaged(table.path)
            self.tables[chain.name] = table
        if isinstance(self.kind, Gap):
            self.distance_weights = np.array(manifest["learnt"]["weights"], np.float64).reshape(
                len(self.kind.pairs)
            )
        parses = self.kind.default_parses if self.parses is None else self.parses
        self._sum = None if parses is None else self._sum_over(parses)

    @property
    def plain_format(self) -> str:
        """How a line of plain text is split: the way the corpus was."""
        from_treebank = set(self.corpus.get("formats", ())) - {"tokens"} and self.needs_trees
        return "lines" if self.corpus["tokeniser"] == "spacy" or from_treebank else "tokens"

    def parser(self) -> "Parser":
        return self._parser

    @cached_property
    def _parser(self) -> "Parser":
        recorded = self.corpus["parser"]
        choice = choose_parser(self.wanted_parser, recorded and recorded["name"])
        if recorded and recorded["identity"] != choice.identity:
            log.warning(
                f"the model was built with {recorded['identity']} but is queried through "
                f"{choice.identity}, so scores may be off. --parser chooses another."
            )
        elif not recorded and self.needs_trees:
            log.warning(
                f"the model was built from a treebank but is queried through {choice.identity}, "
                "whose trees may differ. Give it parsed sentences to avoid that."
            )
        return parser_named(choice.name)

    def require_probabilities(self, what: str = "perplexity") -> None:
        if not self.kind.gives_probabilities:
            raise TreelmError(f"{self.folder} gives no probabilities, so it has no {what}.")
        smoothing = SMOOTHINGS.get(self.settings.smoothing)
        if smoothing and not smoothing.is_probability:
            raise TreelmError(
                f"{self.folder} uses stupid backoff, whose scores are not probabilities, so it "
                f"has no {what}. Compile it with --smoothing kn."
            )

    def chain(self, name: str) -> Chain:
        chains = {chain.name: chain for chain in self.kind.chains}
        if name not in chains:
            raise unknown("chain", name, chains, str(self.folder))
        return chains[name]

    def table(self, chain: str) -> Table:
        return self.tables[self.chain(chain).name]

    def score(self, trees: TreeBatch, variant: Kind | None = None) -> Results:
        takes_trees = trees.parse and self.kind.needs_trees and not self.parses
        if takes_trees:
            self._warn_of_other_trees(trees)
        words = self.lexicon.words(trees.words)
        if self._sum and not takes_trees:
            try:
                scores, parses = self._sum.score(words, trees.offsets)
            except (ValueError, LookupError) as error:
                raise damaged(self.folder) from error
            if unparsed := int((parses == 0).sum()):
                log.warning(
                    f"{unparsed:,} sentence(s) have no parse, or more than {MAX_PARSED_TOKENS} "
                    "tokens. Each is scored as one flat phrase, which is a poor bound."
                )
            return Results(trees, words, scores, parses)
        scores = (variant or self.kind).score(trees, words, self.lexicon, self.tables)
        return Results(trees, words, scores)

    def _warn_of_other_trees(self, trees: TreeBatch) -> None:
        known = {_sort_of_trees(format == "ptb") for format in self.corpus["formats"]}
        given = _sort_of_trees(trees.brackets is not None)
        if given not in known and not self._has_warned:
            self._has_warned = True
            log.warning(
                f"the model was built from {known.pop()} but is given {given}, whose labels and "
                "heads differ, so its scores will be poor."
            )

    def unigram_log10(self, results: Results) -> Floats:
        """Each sentence under the corpus's unigram model, which SLR takes as its baseline."""
        if not self.kind.gives_probabilities:
            return np.zeros(len(results.trees))
        words, tokens = results.words, self.manifest["alphabets"][WORDS]["total"]
        ends = self.corpus["sentences"] if self.kind.generates_length else 0
        if ends is None:
            # An imported model has counted the ends among its words.
            ends = int(words.alphabet.counts[self.lexicon.id_of(WORDS, END) - 1])
        else:
            tokens += ends
        log10 = group_sums(words.unigram_log10(tokens), results.trees.offsets)
        return log10 + words.frequency_log10(np.array([ends]), tokens) if ends else log10

    def slr(self, results: Results) -> Floats:
        baseline = self.unigram_log10(results)
        return syntactic_log_odds(results.scores.totals, baseline, results.trees.lengths)

    def knows(self, word: str) -> bool:
        return not self.lexicon.word_ids(Strings.of([word]))[1][0]

    def vocabulary(self) -> list[str]:
        words = self.lexicon.alphabets[WORDS]
        return words.names.take(np.argsort(-words.counts, stable=True)).tolist()

    def info(self) -> dict[str, Any]:
        tables, parser = self.manifest["tables"], self.corpus["parser"]
        return {
            "kind": self.settings.kind,
            "sentences": self.corpus["sentences"],
            "tokens": self.corpus["tokens"],
            "vocabulary": len(self.lexicon.alphabets[WORDS]),
            "entries": sum(sum(table["entries"]) for table in tables.values()),
            "bytes": sum(facts["bytes"] for facts in stored_files(self.manifest)),
            "parser": parser and parser["identity"],
            "settings": dict(self.manifest["settings"]),
            **({"learnt": self.manifest["learnt"]} if "learnt" in self.manifest else {}),
            "chains": {
                chain.name: {
                    "outcome": chain.outcome.name,
                    "context": [slot.name for slot in chain.context],
                    "entries": tables[chain.name]["entries"],
                    "discounts": tables[chain.name].get("discounts", []),
                    "fallback_orders": [n + 1 for n in tables[chain.name].get("fell_back", [])],
                }
                for chain in self.kind.chains
            },
        }
