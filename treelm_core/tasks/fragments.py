"""Searches the fragments that a model has counted: Hindle's structures, or DOP's subtrees."""

import heapq
import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from treelm_core.arrays import Floats, Ids, Mask, offsets_of, owners, sums_by
from treelm_core.errors import TreelmError
from treelm_core.estimation.levels import Weights
from treelm_core.models import structures
from treelm_core.models.dop import SUBTREES, Dop, escaped
from treelm_core.models.hindle import Hindle
from treelm_core.models.structures import CATEGORY, FEATURES, LEMMA, SPELLING, STEPS, TAG, fields_of
from treelm_core.reader.engine import Engine
from treelm_core.symbols.strings import Strings
from treelm_core.symbols.words import spell, unescape
from treelm_core.tables.table import Table
from treelm_core.tasks.scoring import Item
from treelm_core.trees.subtrees import frontiers

RELATIONS = structures.PRECEDES, structures.DEPENDS
ORDERS = "count", "preference"
_LINKS = structures.PRECEDES, structures.DEPENDS, structures.SISTER


@dataclass(frozen=True)
class Search:
    words: tuple[str, ...] = ()
    lemmas: tuple[str, ...] = ()
    tags: tuple[str, ...] = ()
    """A fragment must have each of all these."""
    size: int | None = None
    relation: str | None = None
    head: str | None = None
    """The lemma of its first word."""
    abstraction: str | None = None
    """How its vaguest word is described."""
    min_count: int = 0
    by: str = "count"
    top: int = 20


def search(engine: Engine, wanted: Search) -> list[Item]:
    if isinstance(engine.kind, Hindle):
        found = _Structures(engine, wanted).best()
    elif isinstance(engine.kind, Dop):
        found = _subtrees(engine, engine.kind, wanted)
    else:
        raise TreelmError(
            f"{engine.folder} is a model of the kind {engine.settings.kind}, which has no "
            "fragments. Name a hindle, dop or ml-dop model."
        )
    return heapq.nsmallest(wanted.top, found, lambda item: (-item[wanted.by], item["fragment"]))


def _spelt(engine: Engine, words: tuple[str, ...]) -> list[str]:
    return spell(Strings.of(words), engine.lexicon.lowercase).tolist()


def _containing(names: Strings, text: str, at_end: bool = False) -> Mask:
    ends = [match.end() for match in re.finditer(re.escape(text.encode()), names.data.data)]
    rows, found = np.searchsorted(names.offsets, ends) - 1, np.zeros(len(names), bool)
    found[rows[(names.offsets[rows + 1] == ends) | (not at_end)]] = True
    return found


def _among_the_best(values: Floats, rows: Mask, top: int) -> list[int]:
    """Of equals at the border, any will do, as long as they are always the same."""
    chosen = np.flatnonzero(rows)
    return list(chosen[np.argsort(-values[chosen], stable=True)[:top]].tolist())


def _subtrees(engine: Engine, kind: Dop, wanted: Search) -> Iterator[Item]:
    if (
        wanted.lemmas
        or wanted.relation
        or wanted.head
        or wanted.abstraction
        or wanted.by != "count"
    ):
        raise TreelmError(
            "subtrees are searched by --word, --tag, --size and --min-count. Leave out the rest."
        )
    for _, level in engine.tables[SUBTREES].level(1):
        names = engine.lexicon.alphabets[SUBTREES].names_of(level.outcomes)
        fits = np.ones(len(names), bool)
        for word in _spelt(engine, wanted.words):
            fits &= _containing(names, f" {escaped(word)})")
        for tag in wanted.tags:
            fits &= _containing(names, f"({escaped(tag)} ") | _containing(
                names, f"({escaped(tag)})"
            )
        offsets, codes, values = frontiers(names)
        is_word = np.array([not value.startswith("(") for value in values.tolist()], bool)
        sizes = np.diff(offsets_of(is_word[codes])[offsets])
        log10, totals = level.log10.astype(np.float64), level.backoffs[owners(level.offsets)]
        fits &= np.rint(10**log10) >= wanted.min_count * kind.units
        for row in _among_the_best(
            log10, fits & (wanted.size is None or sizes == wanted.size), wanted.top
        ):
            count = float(10 ** log10[row])
            yield {
                "count": count / kind.units if kind.most_steps else round(count),
                "probability": float(10 ** (log10[row] - totals[row])),
                "size": int(sizes[row]),
                "fragment": names[row],
            }


class _Structures:
    def __init__(self, engine: Engine, wanted: Search) -> None:
        self._engine, self._wanted = engine, wanted
        alphabet = engine.lexicon.alphabets[STEPS]
        self._names, self._counts = alphabet.names, np.append(0, alphabet.counts)
        lemma_of = f"{LEMMA}={{}} {CATEGORY}=".format
        self._required = [
            *(self._having(f"{SPELLING}={word} {TAG}=") for word in _spelt(engine, wanted.words)),
            *(self._having(lemma_of(lemma)) for lemma in _spelt(engine, wanted.lemmas)),
            *(
                self._having(f"{TAG}={t} ") | self._having(f"{CATEGORY}={t}", True)
                for t in wanted.tags
            ),
        ]
        self._may_begin = np.ones(len(self._counts), bool)
        if wanted.head:
            self._may_begin = self._having(lemma_of(*_spelt(engine, (wanted.head,))))
        self._links = np.select([self._having(f"link={link}") for link in _LINKS], [0, 1, 2], -1)
        has = [self._having(f"{feature}=") for feature in (SPELLING, LEMMA, TAG)]
        self._abstractions = np.select(has, [0, 1, 2], 3)

    def _having(self, field: str, at_end: bool = False) -> Mask:
        """By a step's id."""
        return np.append(False, _containing(self._names, field, at_end))

    def _table(self, size: int) -> Table:
        return self._engine.tables[structures.chain_of(size, 1).name]

    def best(self) -> Iterator[Item]:
        for size in structures.SIZES:
            if self._wanted.size in (None, size):
                for contexts, level in self._table(size).level(size - 1):
                    yield from self._best_of(contexts, level)

    def _fits(self, rows: Ids) -> Mask:
        wanted, fits = self._wanted, self._may_begin[rows[:, 0]]
        for required in self._required:
            fits &= required[rows].any(1)
        if wanted.relation:
            fits &= self._links[rows[:, 1]] == _LINKS.index(wanted.relation)
        if wanted.abstraction:
            degrees = self._abstractions[rows[:, :2]]
            fits &= degrees.max(1) == list(FEATURES).index(wanted.abstraction)
            fits &= (wanted.abstraction != LEMMA) | (degrees[:, 0] == degrees[:, 1])
        return fits

    def _best_of(self, contexts: Ids, level: Weights) -> Iterator[Item]:
        wanted, context = self._wanted, owners(level.offsets)
        rows = np.column_stack([contexts[context], level.outcomes])
        counts = np.rint(10 ** level.log10.astype(np.float64))
        if not (fits := self._fits(rows) & (counts >= wanted.min_count)).any():
            return
        # IS(w; C) = Σ P(w | C) log₂ P(w | C) / P(w), where C is all but the last step.
        *before, latest = map(np.ascontiguousarray, contexts.T)
        wholes = (
            self._table(len(before) + 1).counts(latest, before) if before else self._counts[latest]
        )
        shares, last = counts / np.maximum(wholes, 1)[context], level.outcomes
        terms = shares * np.log2(shares * self._engine.corpus["tokens"] / self._counts[last])
        # The steps by one link, at one degree of abstraction, are the outcomes of one choice.
        sorts = self._links[last] * len(FEATURES) + self._abstractions[last]
        _, choices = np.unique(context.astype(np.int64) * 16 + sorts, return_inverse=True)
        strengths = sums_by(choices, terms, 0)[choices]
        for row in _among_the_best(counts if wanted.by == "count" else terms, fits, wanted.top):
            steps = [fields_of(self._names[id - 1]) for id in rows[row].tolist()]
            steps = [{name: unescape(value) for name, value in step.items()} for step in steps]
            yield {
                "count": int(counts[row]),
                "preference": float(terms[row]),
                "is": float(strengths[row]),
                "size": len(steps),
                "fragment": _for_people(steps),
                "steps": steps,
            }


def _for_people(steps: list[dict[str, str]]) -> str:
    """As in `{put}/VP [dobj NP] [prep between/IN [pobj */NNS]]`."""
    text, depth = "", 0
    for step in steps:
        link, _, relation = step.get("link", "").partition(":")
        text += (
            "]" * (link == structures.SISTER) + " " * bool(link) + f"[{relation} " * bool(relation)
        )
        depth += link == structures.DEPENDS
        if SPELLING in step:
            text += f"{step[SPELLING]}/{step[TAG]}"
        elif LEMMA in step:
            text += f"{{{step[LEMMA]}}}/{step[CATEGORY]}"
        else:
            text += f"*/{step[TAG]}" if TAG in step else step[CATEGORY]
    return text + "]" * depth
