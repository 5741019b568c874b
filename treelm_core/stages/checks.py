"""The settings that a user may give, each with its check."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from treelm_core.corpus.decoding import check_encoding
from treelm_core.corpus.formats import FORMATS
from treelm_core.errors import TreelmError, unknown
from treelm_core.estimation.smoothing import SMOOTHINGS
from treelm_core.models.dop import ABLATIONS, MAX_DEPTH
from treelm_core.models.hindle import BACKOFFS
from treelm_core.models.mixing import METHODS
from treelm_core.models.registry import EXTENSIONS, KINDS
from treelm_core.stages.budget import parse_size
from treelm_core.tables.lookup import LARGEST_ORDER
from treelm_core.trees.transformations import TRANSFORMATIONS

Options = dict[str, Any]
Check = Callable[[str, Any], Any]


def of_type(wanted: type, description: str) -> Check:
    def check(key: str, value: Any) -> Any:
        if not isinstance(value, wanted):
            raise TreelmError(f"{key} must be {description}, not {value!r}.")
        return value

    return check


def _whole(least: int, most: int | None = None) -> Check:
    def check(key: str, value: Any) -> int:
        if type(value) is not int or not least <= value <= (most or value):
            limits = f"from {least} to {most}" if most else f"of at least {least}"
            raise TreelmError(f"{key} must be a whole number {limits}, not {value!r}.")
        return value

    return check


def _one_of(names: Sequence[Any], what: str) -> Check:
    def check(key: str, value: Any) -> Any:
        if value not in names or isinstance(value, float):
            raise unknown(what, value, map(str, names))
        return value

    return check


def listed(value: Any) -> list[Any]:
    return list(value) if isinstance(value, list | tuple) else [value]


def _thresholds(key: str, value: Any) -> tuple[int, ...]:
    counts = [_whole(0)(key, count) for count in listed(value)]
    if counts != sorted(counts):
        raise TreelmError(f"the counts of {key} must not fall from one level to the next: {value}.")
    return tuple(counts)


def _some_of(names: Sequence[str], what: str) -> Check:
    def check(key: str, value: Any) -> tuple[str, ...]:
        chosen = {_one_of(names, what)(key, name) for name in listed(value)}
        return tuple(name for name in names if name in chosen)

    return check


def _number(key: str, value: Any) -> float:
    if type(value) not in (int, float):
        raise TreelmError(f"{key} must be a number, not {value!r}.")
    return float(value)


def _weights(key: str, value: Any) -> dict[str, float]:
    table = of_type(dict, "a table, as in { ngram = 0.3, treelet = 0.7 }")(key, value)
    return {name: _number(f"the weight of {name}", weight) for name, weight in table.items()}


_FLAG, _TEXT = of_type(bool, "true or false"), of_type(str, "a string")
KIND = _one_of(list(KINDS), "model kind")
MODEL_CHECKS: dict[str, Check] = {
    "order": _whole(1, LARGEST_ORDER),
    "lowercase": _FLAG,
    "min_count": _whole(1),
    "skip_transformations": _some_of(TRANSFORMATIONS, "transformation"),
    "extensions": _some_of(EXTENSIONS, "extension"),
    "window": _one_of((2, 4, 6, 8, 10), "window"),
    "threshold": _whole(1),
    "depth": _whole(1, MAX_DEPTH),
    "ablations": _some_of(ABLATIONS, "ablation"),
    "backoff": _one_of(BACKOFFS, "backoff"),
    "smoothing": _one_of(list(SMOOTHINGS), "smoothing"),
    "prune": _thresholds,
    "quantise": _FLAG,
}
MIXTURE_CHECKS: dict[str, Check] = {
    "kind": _TEXT,
    "method": _one_of(METHODS, "method"),
    "weights": _weights,
    "unigram": _number,
}
CHECKS: dict[str, Check] = {
    "format": _one_of(FORMATS, "format"),
    "encoding": lambda key, value: check_encoding(_TEXT(key, value)),
    "text_field": _TEXT,
    "annotation_field": _TEXT,
    "strip_gutenberg": _FLAG,
    "parser": _TEXT,
    "workers": _whole(1),
    "memory": lambda key, value: parse_size(value),
    **MODEL_CHECKS,
}


def checked(given: Mapping[str, Any], checks: Mapping[str, Check], place: str = "") -> Options:
    options = {}
    for spelling, value in given.items():
        key = spelling.replace("-", "_")
        if key not in checks:
            raise unknown("key", spelling, checks, place)
        try:
            if value is not None:
                options[key] = checks[key](key, value)
        except TreelmError as error:
            raise TreelmError(f"{place}: {error}" if place else str(error)) from None
    return options
