"""What to build: a config file and the options that override it, checked before any work starts."""

import importlib.resources
import logging
import os
import re
import tomllib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

from treelm_core.corpus.decoding import check_encoding, text_blocks
from treelm_core.corpus.formats import FORMATS
from treelm_core.corpus.passages import Reading
from treelm_core.errors import TreelmError, unknown
from treelm_core.estimation.smoothing import SMOOTHINGS
from treelm_core.models.registry import DEFAULT_KINDS, KINDS
from treelm_core.models.settings import Settings
from treelm_core.models.treelet import EXTENSIONS
from treelm_core.stages.budget import Budget, parse_size
from treelm_core.tables.lookup import LARGEST_ORDER
from treelm_core.trees.transformations import TRANSFORMATIONS

Options = dict[str, Any]
Check = Callable[[str, Any], Any]
log = logging.getLogger("treelm")


def _of_type(wanted: type, description: str) -> Check:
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


def _one_of(names: Sequence[str], what: str) -> Check:
    def check(key: str, value: Any) -> Any:
        if value not in names:
            raise unknown(what, value, names)
        return value

    return check


def _listed(value: Any) -> list[Any]:
    return list(value) if isinstance(value, list | tuple) else [value]


def _thresholds(key: str, value: Any) -> tuple[int, ...]:
    counts = [_whole(0)(key, count) for count in _listed(value)]
    if counts != sorted(counts):
        raise TreelmError(f"the counts of {key} must not fall from one level to the next: {value}.")
    return tuple(counts)


def _some_of(names: Sequence[str], what: str) -> Check:
    def check(key: str, value: Any) -> tuple[str, ...]:
        chosen = {_one_of(names, what)(key, name) for name in _listed(value)}
        return tuple(name for name in names if name in chosen)

    return check


_FLAG, _TEXT = _of_type(bool, "true or false"), _of_type(str, "a string")
_KIND = _one_of(list(KINDS), "model kind")
_MODEL_CHECKS: dict[str, Check] = {
    "order": _whole(1, LARGEST_ORDER),
    "lowercase": _FLAG,
    "min_count": _whole(1),
    "skip_transformations": _some_of(TRANSFORMATIONS, "transformation"),
    "extensions": _some_of(EXTENSIONS, "extension"),
    "smoothing": _one_of(list(SMOOTHINGS), "smoothing"),
    "prune": _thresholds,
    "quantise": _FLAG,
}
_CHECKS: dict[str, Check] = {
    "format": _one_of(FORMATS, "format"),
    "encoding": lambda key, value: check_encoding(_TEXT(key, value)),
    "text_field": _TEXT,
    "strip_gutenberg": _FLAG,
    "parser": _TEXT,
    "workers": _whole(1),
    "memory": lambda key, value: parse_size(value),
    **_MODEL_CHECKS,
}


def _checked(given: Mapping[str, Any], checks: Mapping[str, Check], place: str = "") -> Options:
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


def settings_of(options: Options) -> Settings:
    """A model's settings, with the defaults filled in and without those that its kind lacks."""
    kind = KINDS[options["kind"]]
    chosen = {key: value for key, value in options.items() if key in _MODEL_CHECKS}
    chosen = {key: value for key, value in chosen.items() if kind.takes(key)}
    return Settings(options["kind"], **{"order": kind.default_order, **chosen})


@dataclass(frozen=True)
class Recipe:
    reading: Reading
    parser: str | None
    budget: Budget
    named_models: dict[str, Options]
    """The options of the models that the user named, if any."""
    common: Options
    beam_options: list[str]
    """Those that the configs set."""

    @property
    def models(self) -> dict[str, Settings]:
        defaults = {kind: {**self.common, "kind": kind} for kind in DEFAULT_KINDS}
        return {name: settings_of(o) for name, o in (self.named_models or defaults).items()}

    @staticmethod
    def of(configs: Sequence[str], models: Sequence[str], given: Mapping[str, Any]) -> "Recipe":
        """`models` are kinds, or names in a config.

        A config overrides those before it, and what is `given` overrides all.
        """
        flags = _checked(given, _CHECKS)
        top: Options = {}
        configured: dict[str, Options] = {}
        beam: Options = {}
        for more, more_models in map(_read_config, configs):
            beam |= more.pop("beam", {})
            top, configured = top | more, configured | more_models
        chosen = {name: configured.get(name) or {"kind": _KIND("", name)} for name in models}
        named = {name: top | own | flags for name, own in (chosen or configured).items()}
        common = top | flags
        reading = Reading(**{f.name: common[f.name] for f in fields(Reading) if f.name in common})
        budget = Budget.of(common.get("workers"), common.get("memory"))
        for key in flags.keys() & _MODEL_CHECKS.keys():
            if named and not any(KINDS[model["kind"]].takes(key) for model in named.values()):
                log.warning(f"{key} is no setting of {', '.join(named)}, so it has no effect.")
        return Recipe(reading, common.get("parser"), budget, named, common, _as_flags(beam))


def _as_flags(options: Options) -> list[str]:
    return [
        f"--{name}" if value is True else f"--{name}={value}"
        for name, values in options.items()
        for value in _listed(values)
        if value is not False
    ]


def _read_config(config: str) -> tuple[Options, dict[str, Options]]:
    try:
        content = tomllib.loads(_config_text(config))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise TreelmError(f"{config} is not valid TOML: {error}. Mend it.") from None
    table = _of_type(dict, "a table, as in [models.NAME]")
    beam = _of_type(dict, "a table of Beam's options, as in [beam]")
    top = _checked(content, {**_CHECKS, "models": table, "beam": beam}, config)
    models = {}
    for name, given in top.pop("models", {}).items():
        place = f"{config}, [models.{name}]"
        if not re.fullmatch(r"\w[\w.+-]*", name):
            raise TreelmError(f"{place}: a model's name is a folder's. Use letters, digits and -.")
        given = {"kind": name, **table(place, given)}
        models[name] = _checked(given, {"kind": _KIND, **_MODEL_CHECKS}, place)
        for key in models[name].keys() - {"kind"}:
            if not KINDS[given["kind"]].takes(key):
                raise TreelmError(f"{place}: {key} is no setting of {given['kind']}. Remove it.")
    return top, models


def _config_text(config: str) -> str:
    if os.path.isfile(config):
        return "".join(text_blocks(config))
    files = importlib.resources.files("treelm_configs").iterdir()
    ready = {file.name.removesuffix(".toml"): file for file in files if file.name.endswith(".toml")}
    if config not in ready:
        raise TreelmError(
            f"{config}: no such config. Name a TOML file, or one of: {', '.join(sorted(ready))}."
        )
    return ready[config].read_text("utf-8")
