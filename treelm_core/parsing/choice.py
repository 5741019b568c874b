"""Chooses a spaCy pipeline from its files, which is quicker than importing spaCy."""

import functools
import json
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

from treelm_core.errors import TreelmError, require_extra
from treelm_core.parsing.pipeline_files import folder_of, home_of
from treelm_core.storage.folder import checksum
from treelm_core.storage.manifest import fingerprint

DEFAULT = "en_core_web_sm"

# These describe a pipeline, or list the strings that it has met. None of them changes a parse.
_INERT = re.compile(r"meta\.json|accuracy\.json|README.*|LICENSE.*|vocab/strings\.json|(.*/)?\..*")


@dataclass(frozen=True)
class ParserChoice:
    """A spaCy pipeline that has a parser."""

    name: str
    """A package or an absolute folder, as `spacy.load` takes it."""
    identity: str
    """The same wherever the pipeline is installed, such as `en_core_web_sm 3.8.0`."""
    digest: str
    """Of its weights, rules and config, so that it changes when the pipeline is retrained."""
    meta_digest: str
    """Of its meta.json, which is all that the first release told pipelines apart by."""
    note: str | None = None

    @property
    def language(self) -> str:
        return language_of(vars(self))


def language_of(recorded: Mapping[str, str] | None) -> str:
    """That of a parser as a manifest has recorded it. Without one, it is English."""
    return recorded["identity"].partition("_")[0] if recorded else "en"


def wanted_parser(given: str | None) -> str | None:
    """The pipeline that the user asks for, by a name that holds in any working folder."""
    wanted = given or os.environ.get("TREELM_PARSER")
    is_folder = wanted and os.path.isdir(wanted) and wanted not in _installed()
    return os.path.abspath(wanted) if wanted and is_folder else wanted


def is_spacy_forced() -> bool:
    """Whether the environment keeps every pipeline off the engine."""
    return os.environ.get("TREELM_FORCE_SPACY", "0") not in ("", "0")


def choose_parser(
    wanted: str | None = None, recorded: Mapping[str, str] | None = None
) -> ParserChoice:
    """The pipeline that is asked for, else the one a model `recorded`, else one of its language."""
    require_extra("parse", "Parsing or tokenising raw text")
    installed = _installed()
    if wanted := wanted_parser(wanted):
        if choice := _describe(wanted, installed):
            return choice
        raise TreelmError(
            f"the parser {wanted!r} is neither an installed spaCy pipeline with a parser nor a "
            f"folder that holds one. Check the name, or run: python -m spacy download {wanted}"
        )
    if recorded and (choice := _describe(recorded["name"], installed)):
        return choice
    language = language_of(recorded)
    for name in (DEFAULT, *installed):
        if (choice := _describe(name, installed)) and choice.language == language:
            note = f"{DEFAULT} is not installed, so the parser is {name}."
            return choice if name == DEFAULT else replace(choice, note=note)
    if recorded and language != "en":
        raise TreelmError(
            f"the model was built with {recorded['identity']}, and no parser of that language is "
            f"installed. Install {recorded['name']}, or name another with --parser."
        )
    raise TreelmError(
        f"no English spaCy parser is installed. Run: python -m spacy download {DEFAULT}"
    )


def _installed() -> list[str]:
    # It is slow to import, and most queries never need it.
    import importlib.metadata

    return sorted(importlib.metadata.entry_points(group="spacy_models").names)


def _describe(name: str, installed: list[str]) -> ParserChoice | None:
    if name not in installed:
        name = str(Path(name).resolve())
    try:
        meta = json.loads((home_of(name) / "meta.json").read_bytes())
        identity = f"{meta['lang']}_{meta['name']} {meta['version']}"
        has_parser = "parser" in meta["pipeline"]
    except (OSError, ValueError, KeyError, TypeError):
        return None
    if not has_parser:
        return None
    return ParserChoice(name, identity, _digest(folder_of(name)), fingerprint(meta))


def _digest(folder: Path) -> str:
    checksums = {}
    for parent, _, names in os.walk(folder, followlinks=True):
        for path in (Path(parent, name) for name in names):
            name = path.relative_to(folder).as_posix()
            if path.is_file() and not _INERT.fullmatch(name):
                status = path.stat()
                checksums[name] = _checksum(path, status.st_size, status.st_ctime_ns)
    return fingerprint(checksums)


@functools.lru_cache(1024)
def _checksum(path: Path, size: int, changed: int) -> str:
    """The file is read again only if its size or its time has changed."""
    with path.open("rb") as file:
        return checksum(file)
