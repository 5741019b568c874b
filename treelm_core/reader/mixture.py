"""A mixture, opened. Its parts' files lie in its own folder, and their manifests in its own."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, NoReturn

import numpy as np

from treelm_core.arrays import Floats, Mask, group_sums, log10_mixture
from treelm_core.errors import TreelmError
from treelm_core.models.kind import Chain, Events, Kind, Scores, Slot
from treelm_core.models.lexicon import WORDS, Lexicon, Words
from treelm_core.models.mixing import LINEAR, LOG_LINEAR, MIXTURE, Mixing, goes_word_by_word
from treelm_core.models.registry import KINDS
from treelm_core.models.settings import Settings
from treelm_core.reader.engine import Engine, Results
from treelm_core.reader.files import stored_files
from treelm_core.storage.manifest import Manifest
from treelm_core.symbols.words import is_reserved
from treelm_core.trees.batch import TreeBatch


class _Mixed(Kind):
    """What a mixture looks like from outside: a score for each word, without a context."""

    reserved: ClassVar = {}

    @property
    def chains(self) -> tuple[Chain, ...]:
        return (Chain(WORDS, Slot("word", WORDS), ()),)

    def events(self, trees: TreeBatch, words: Words, lexicon: Lexicon) -> dict[str, Events]:
        ends = trees.offsets + np.arange(len(trees.offsets))
        return {WORDS: Events(np.insert(words.ids, trees.offsets[1:], 0), [], ends)}


@dataclass(frozen=True, eq=False)
class MixedResults(Results):
    parts: tuple[Results, ...] = ()


class Mixture(Engine):
    def __init__(
        self,
        path: str,
        parser: str | None,
        parses: int | None,
        manifest: Manifest,
        homes: list[str] | None = None,
    ) -> None:
        """`homes` are the folders of parts that are not yet in its own."""
        self._homes = homes
        super().__init__(path, parser, parses, manifest)

    def _open(self, manifest: Manifest) -> None:
        self.manifest, homes = manifest, self._homes or [self.folder.path] * len(manifest["parts"])
        kinds = [KINDS.get(part["settings"]["kind"], Kind) for part in manifest["parts"]]
        if self.parses is not None and not any(kind.has_phrases for kind in kinds):
            raise TreelmError(f"no part of {self.folder} generates trees. Leave out --parses.")
        # A part that finds its own parses does so even if spaCy has run for another.
        parses = [k.default_parses if self.parses is None else self.parses for k in kinds]
        self.parts = [
            Engine(home, self.wanted_parser, own if kind.has_phrases else None, part)
            for home, part, kind, own in zip(homes, manifest["parts"], kinds, parses, strict=True)
        ]
        self.mixing = Mixing.from_json(manifest["settings"]).checked(self.part_settings)
        # The part that asks most of a sentence says how it is read, and it is parsed once for all.
        self._lead = max(self.parts, key=lambda p: (p.needs_trees, p.plain_format == "lines"))
        self.corpus, self.lexicon, self.tables = self._lead.corpus, self._lead.lexicon, {}
        self.settings = Settings(MIXTURE)
        self.kind = _Mixed(self.settings)
        if self.mixing.method == LINEAR and not (
            self.is_word_by_word or self._has_a_part_for_all()
        ):
            raise TreelmError(
                "to mix whole sentences, one part must know all the words that the others know. "
                "Build the parts from one corpus, or mix log-linearly."
            )

    def _has_a_part_for_all(self) -> bool:
        """Else a sentence with a word from each part would have no probability."""
        alphabets = [part.lexicon.alphabets[WORDS] for part in self.parts]
        return any(
            all(
                is_reserved(word)
                for other in alphabets
                for word in other.names.take(np.flatnonzero(one.find(other.names) == 0)).tolist()
            )
            for one in alphabets
        )

    @property
    def part_settings(self) -> list[Settings]:
        return [part.settings for part in self.parts]

    @property
    def weights(self) -> list[float]:
        return list(self.mixing.weights.values())

    @cached_property
    def is_word_by_word(self) -> bool:
        return self.mixing.method == LINEAR and goes_word_by_word(self.part_settings)

    @property
    def needs_trees(self) -> bool:
        return self._lead.needs_trees

    @property
    def has_phrases(self) -> bool:
        return any(part.has_phrases for part in self.parts)

    @property
    def is_slow(self) -> bool:
        return any(part.is_slow for part in self.parts)

    @property
    def needs_tags(self) -> bool:
        return any(part.needs_tags for part in self.parts)

    @property
    def caveat(self) -> str | None:
        if self.mixing.method == LOG_LINEAR:
            return "A log-linear mixture's scores are for ranking, and are not probabilities."
        return next(filter(None, (part.caveat for part in self.parts)), None)

    def require_probabilities(self, what: str = "perplexity") -> None:
        if self.mixing.method == LOG_LINEAR:
            raise TreelmError(
                f"{self.folder} is a log-linear mixture, whose scores are not probabilities, so "
                f"it has no {what}. Mix its parts linearly."
            )

    def table(self, chain: str) -> NoReturn:
        raise TreelmError(f"{self.folder} is a mixture, which has no tables. Ask one of its parts.")

    def score(self, trees: TreeBatch, variant: Kind | None = None) -> Results:
        results = tuple(part.score(trees) for part in self.parts)
        words = results[self.parts.index(self._lead)].words
        unknown = np.all([result.words.unknown_by_value for result in results], axis=0)
        words = Words(words.column, words.ids_by_value, unknown, words.alphabet)
        events = self.kind.events(trees, words, self.lexicon)[WORDS]
        rows = self.rows(results)
        if self.mixing.method == LOG_LINEAR:
            log10 = self.weights @ rows + self.mixing.unigram * self._unigram_rows(results)
        elif self.is_word_by_word:
            log10 = log10_mixture(list(rows), self.weights)
        else:
            log10 = _by_prefixes(rows, self.weights, events)
        scores = Scores(
            group_sums(log10, events.offsets), events, log10, np.zeros(len(log10), np.uint8)
        )
        parses = [result.parses for result in results if result.parses is not None]
        return MixedResults(trees, words, scores, np.min(parses, 0) if parses else None, results)

    def rows(self, results: tuple[Results, ...]) -> Floats:
        """Each part's log10 for each word and each sentence's end, which gets what is left."""
        offsets, rows = results[0].trees.offsets, []
        is_known: Mask = ~np.all([result.words.is_unknown for result in results], axis=0)
        for result in results:
            log10, bounds = result.scores.log10, result.scores.events.offsets
            if len(log10) > offsets[-1]:
                log10 = np.delete(log10, bounds[1:] - 1)
            rest = result.scores.totals - group_sums(log10, offsets)
            if self.mixing.method == LINEAR:
                # What a part keeps for unknown words is not also for each word that it lacks.
                log10 = np.where(result.words.is_unknown & is_known, -np.inf, log10)
            rows.append(np.insert(log10, offsets[1:], rest))
        return np.array(rows)

    def _unigram_rows(self, results: tuple[Results, ...]) -> Floats:
        words = results[self.parts.index(self._lead)].words
        log10 = words.unigram_log10(self._lead.manifest["alphabets"][WORDS]["total"])
        return np.insert(log10, results[0].trees.offsets[1:], 0)

    def features(self, results: Results, by_slr: bool) -> Floats:
        """A column for each part, and for scores but not for SLR one more for the unigram."""
        assert isinstance(results, MixedResults)
        pairs = list(zip(self.parts, results.parts, strict=True))
        if by_slr:
            return np.column_stack([r.scores.totals - part.unigram_log10(r) for part, r in pairs])
        unigram = group_sums(self._unigram_rows(results.parts), results.scores.events.offsets)
        return np.column_stack([*(result.scores.totals for _, result in pairs), unigram])

    def unigram_log10(self, results: Results) -> Floats:
        """So that the SLR of a log-linear mixture is the weighted sum of its parts'."""
        assert isinstance(results, MixedResults)
        if self.mixing.method == LINEAR:
            return self._lead.unigram_log10(results.parts[self.parts.index(self._lead)])
        baseline: Floats = results.scores.totals - self.features(results, True) @ self.weights
        return baseline

    def knows(self, word: str) -> bool:
        return any(part.knows(word) for part in self.parts)

    def vocabulary(self) -> list[str]:
        return list(dict.fromkeys(word for part in self.parts for word in part.vocabulary()))

    def info(self) -> dict[str, Any]:
        parts = dict(zip(self.mixing.weights, (p.info() for p in self.parts), strict=True))
        files = {facts["file"]: facts["bytes"] for facts in stored_files(self.manifest)}
        return self._lead.info() | {
            "kind": MIXTURE,
            "vocabulary": len(self.vocabulary()),
            "entries": sum(part["entries"] for part in parts.values()),
            "bytes": sum(files.values()),
            "settings": dict(self.manifest["settings"]),
            "chains": {},
            "parts": parts,
        }


def _by_prefixes(rows: Floats, weights: list[float], events: Events) -> Floats:
    """Mixes whole sentences. A word gets what it adds to the mixture of all that is before it."""
    log10 = np.empty(rows.shape[1])
    for span in map(slice, events.offsets[:-1], events.offsets[1:]):
        log10[span] = np.diff(log10_mixture(list(rows[:, span].cumsum(1)), weights), prepend=0)
    return log10
