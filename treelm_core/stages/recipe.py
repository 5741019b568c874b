"""What to build: a config file and the options that override it, checked before any work starts."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

from treelm_core.corpus.passages import Reading
from treelm_core.errors import TreelmError, unknown
from treelm_core.models.mixing import LINEAR, MIXTURE, Mixing
from treelm_core.models.registry import DEFAULT_KINDS, KINDS
from treelm_core.models.settings import Settings
from treelm_core.stages.budget import Budget
from treelm_core.stages.checks import CHECKS, KIND, MODEL_CHECKS, Options, checked, listed
from treelm_core.stages.configs import read_config

log = logging.getLogger("treelm")


def settings_of(options: Options) -> Settings:
    """A model's settings, with the defaults filled in and without those that its kind lacks."""
    kind = KINDS[options["kind"]]
    chosen = {key: value for key, value in options.items() if key in MODEL_CHECKS}
    chosen = {key: value for key, value in chosen.items() if kind.takes(key)}
    chosen["extensions"] = tuple(e for e in chosen.get("extensions", ()) if e in kind.extensions)
    settings = Settings(options["kind"], **{**kind.defaults, **chosen})
    kind(settings).check()
    return settings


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
    mixtures: dict[str, Mixing]

    @property
    def models(self) -> dict[str, Settings]:
        defaults = {kind: {**self.common, "kind": kind} for kind in DEFAULT_KINDS}
        return {name: settings_of(o) for name, o in (self.named_models or defaults).items()}

    @staticmethod
    def of(configs: Sequence[str], models: Sequence[str], given: Mapping[str, Any]) -> "Recipe":
        """`models` are kinds, or names in a config.

        A config overrides those before it, and what is `given` overrides all.
        """
        flags = checked(given, CHECKS)
        top: Options = {}
        configured: dict[str, Options] = {}
        beam: Options = {}
        for more, more_models in map(read_config, configs):
            beam |= more.pop("beam", {})
            top, configured = top | more, configured | more_models
        chosen = {name: configured.get(name) or {"kind": KIND("", name)} for name in models}
        chosen, mixtures = _without_mixtures(chosen or configured, configured)
        named = {name: top | own | flags for name, own in chosen.items()}
        for name, mixing in mixtures.items():
            try:
                mixing.checked([settings_of(named[part]) for part in mixing.weights])
            except TreelmError as error:
                raise TreelmError(f"[models.{name}]: {error}") from None
        common = top | flags
        reading = Reading(**{f.name: common[f.name] for f in fields(Reading) if f.name in common})
        budget = Budget.of(common.get("workers"), common.get("memory"))
        for name in flags.get("extensions", ()):
            if named and not any(name in KINDS[m["kind"]].extensions for m in named.values()):
                log.warning(f"{name} is no extension of {', '.join(named)}, so it has no effect.")
        for key in flags.keys() & MODEL_CHECKS.keys():
            if named and not any(KINDS[model["kind"]].takes(key) for model in named.values()):
                log.warning(f"{key} is no setting of {', '.join(named)}, so it has no effect.")
        return Recipe(
            reading, common.get("parser"), budget, named, common, _as_flags(beam), mixtures
        )


def _without_mixtures(
    chosen: dict[str, Options], configured: dict[str, Options]
) -> tuple[dict[str, Options], dict[str, Mixing]]:
    """The models to count, with the parts of those that are mixtures; and the mixtures."""
    models = {name: own for name, own in chosen.items() if own["kind"] != MIXTURE}
    counted, mixtures = {n: o for n, o in configured.items() if o["kind"] != MIXTURE}, {}
    for name in (name for name in chosen if name not in list(models)):
        own = chosen[name]
        mixtures[name] = Mixing(
            own.get("method", LINEAR), own.get("weights", {}), own.get("unigram", 0.0)
        )
        for part in mixtures[name].weights:
            if part not in counted:
                raise unknown("part", part, counted, f"[models.{name}]")
            models[part] = counted[part]
    return models, mixtures


def _as_flags(options: Options) -> list[str]:
    return [
        f"--{name}" if value is True else f"--{name}={value}"
        for name, values in options.items()
        for value in listed(values)
        if value is not False
    ]
