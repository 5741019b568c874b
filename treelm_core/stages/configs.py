"""Reads a config: a TOML file, or one of those that come with treelm."""

import importlib.resources
import os
import re
import tomllib

from treelm_core.corpus.decoding import text_blocks
from treelm_core.errors import TreelmError, unknown
from treelm_core.models.mixing import MIXTURE
from treelm_core.models.registry import KINDS
from treelm_core.stages.checks import (
    CHECKS,
    KIND,
    MIXTURE_CHECKS,
    MODEL_CHECKS,
    Options,
    checked,
    of_type,
)


def read_config(config: str) -> tuple[Options, dict[str, Options]]:
    try:
        content = tomllib.loads(_config_text(config))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise TreelmError(f"{config} is not valid TOML: {error}. Mend it.") from None
    table = of_type(dict, "a table, as in [models.NAME]")
    beam = of_type(dict, "a table of Beam's options, as in [beam]")
    top = checked(content, {**CHECKS, "models": table, "beam": beam}, config)
    models = {}
    for name, given in top.pop("models", {}).items():
        place = f"{config}, [models.{name}]"
        if not re.fullmatch(r"\w[\w.+-]*", name):
            raise TreelmError(f"{place}: a model's name is a folder's. Use letters, digits and -.")
        given = {"kind": name, **table(place, given)}
        if given["kind"] == MIXTURE:
            models[name] = checked(given, MIXTURE_CHECKS, place)
            continue
        models[name] = checked(given, {"kind": KIND, **MODEL_CHECKS}, place)
        for key in models[name].keys() - {"kind"}:
            if not KINDS[given["kind"]].takes(key):
                raise TreelmError(f"{place}: {key} is no setting of {given['kind']}. Remove it.")
        for extension in models[name].get("extensions", ()):
            if extension not in (known := KINDS[given["kind"]].extensions):
                raise unknown("extension", extension, known, place)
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
