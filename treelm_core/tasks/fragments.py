"""Searches the fragments that a model has counted: Hindle's structures, or DOP's subtrees."""

import heapq
import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from treelm_core.arrays import Ids, Mask, offsets_of, owners, sums_by
from treelm_core.errors import TreelmError
from treelm_core.estimation.levels import Weights
from treelm_core.models import structures
from treelm_core.models.dop import SUBTREES, Dop, escaped
from treelm_core.models.hindle import Hindle
from treelm_core.models.structures import CATEGORY, FEATURES, LEMMA, SPELLING, STEPS, TAG, fields_of
from treelm_core.reader.engine import Engine
from treelm_core.symbols.strings import Strings
from treelm_core.symbols.words import spell, unescape
from treelm_core.tasks.scoring import Item
from treelm_core.trees.subtrees import frontiers

RELATIONS = structures.PRECEDES, structures.DEPENDS
ORDERS = "count", "preference"
_LINKS = "", structures.PRECEDES, structures.DEPENDS, structures.SISTER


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
    """How its last word is described."""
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


def _containing(names: Strings, text: str) -> Mask:
    places = [match.start() for match in re.finditer(re.escape(text.encode()), names.data.data)]
    found = np.zeros(len(names), bool)
    found[np.searchsorted(names.offsets, places, "right") - 1] = True
    return found


def _among_the_best(values: np.ndarray, rows: Mask, top: int) -> list[int]:
    """Of equals at the border, any will do, as long as they are always the same."""
    chosen = np.flatnonzero(rows)
    return chosen[np.argsort(-values[chosen], stable=True)[:top]].tolist()  # type: ignore[no-any-return]


def _subtrees(engine: Engine, kind: Dop, wanted: Search) -> Iterator[Item]:
    if (
        wanted.lemmas
        or wanted.relation
        or wanted.head
        or wanted.abstraction
        or wanted.by != "count"
    ):
        raise TreelmError(
            "subtrees are searched by --word, --tag and --size alone. Leave out the rest."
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
        self._names = names = alphabet.names

        def having(field: str) -> Mask:
            """By id. No field but the category comes last, and that has no other beginning."""
            return np.append(False, _containing(names, field))

        words, lemmas = (_spelt(engine, given) for given in (wanted.words, wanted.lemmas))
        self._required = [
            *(having(f"{SPELLING}={word} {TAG}=") for word in words),
            *(having(f"{LEMMA}={lemma} {CATEGORY}=") for lemma in lemmas),
            *(having(f"{TAG}={tag} ") for tag in wanted.tags),
        ]
        heads = _spelt(engine, (wanted.head,) if wanted.head else ())
        self._heads = [having(f"{LEMMA}={lemma} {CATEGORY}=") for lemma in heads]
        self._links = sum(n * having(f"link={link}") for n, link in enumerate(_LINKS) if n)
        has = {feature: having(f"{feature}=") for feature in (SPELLING, LEMMA, TAG)}
        self._abstractions = np.select(list(has.values()), [0, 1, 2], 3)
        # Steps of one sort are the outcomes of one distribution.
        self._sorts = self._links * len(FEATURES) + self._abstractions
        counts = np.append(0, alphabet.counts)
        self._prior = counts / np.maximum(np.bincount(self._sorts, counts), 1)[self._sorts]

    def best(self) -> Iterator[Item]:
        for size in structures.SIZES:
            if self._wanted.size in (None, size):
                table = self._engine.tables[structures.chain_of(size, 1).name]
                for contexts, level in table.level(size - 1):
                    yield from self._best_of(contexts, level)

    def _best_of(self, contexts: Ids, level: Weights) -> Iterator[Item]:
        wanted, context = self._wanted, owners(level.offsets)
        rows = np.column_stack([contexts[context], level.outcomes])
        # A table repeats some entries, to fill its spare slots.
        is_new = np.append(True, (rows[1:] != rows[:-1]).any(1))
        rows, context, last = rows[is_new], context[is_new], level.outcomes[is_new]
        fits = np.ones(len(rows), bool)
        for required in self._required:
            fits &= required[rows].any(1)
        for heads in self._heads:
            fits &= heads[rows[:, 0]]
        if wanted.relation:
            fits &= np.asarray(self._links)[rows[:, 1]] == _LINKS.index(wanted.relation)
        if wanted.abstraction:
            fits &= self._abstractions[last] == list(FEATURES).index(wanted.abstraction)
        if not fits.any():
            return
        # IS(w; C) = Σ P(w | C) log₂ P(w | C) / P(w), where C is all but the last step.
        counts = np.rint(10 ** level.log10[is_new].astype(np.float64))
        _, groups = np.unique(
            context.astype(np.int64) * 16 + self._sorts[last], return_inverse=True
        )
        shares = counts / sums_by(groups, counts, 0)[groups]
        terms = shares * np.log2(shares / self._prior[last])
        strengths = sums_by(groups, terms, 0)[groups]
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
    """As in `{put}/VP [dobj */NP] [prep between/IN [pobj */NNS]]`."""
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
            text += f"*/{step.get(TAG, step[CATEGORY])}"
    return text + "]" * depth
