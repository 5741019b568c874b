"""The files of a model's folder: how they are named, opened, checked and replaced.

Each file is named after its content and the manifest comes last, so a folder holds a whole model at
every moment of a rebuild, and a reader that has the old files mapped is not disturbed.
"""

import hashlib
import os
import shlex
from collections.abc import Iterator
from typing import Any

from treelm_core.errors import TreelmError
from treelm_core.models.kind import Kind
from treelm_core.models.lexicon import Lexicon
from treelm_core.storage.array_file import damaged
from treelm_core.storage.folder import Folder
from treelm_core.storage.manifest import (
    MANIFEST,
    Manifest,
    earlier_manifest,
    read_manifest,
    write_manifest,
)
from treelm_core.symbols.alphabet_file import open_alphabet

Files = dict[str, dict[str, Any]]
"""For each alphabet or table: its `file`, `bytes` and `sha256`."""

_ALWAYS_VERIFIED = 1 << 20
"""A file up to this size is checksummed in a millisecond, so every load does it."""


def open_lexicon(folder: Folder, alphabets: Files, kind: Kind, verbatim: bool = False) -> Lexicon:
    opened = {name: open_alphabet(folder.local(facts["file"])) for name, facts in alphabets.items()}
    return Lexicon(opened, kind.settings.lowercase, kind.stand_in, verbatim)


def stored_files(manifest: Manifest) -> Iterator[dict[str, Any]]:
    yield from manifest["alphabets"].values()
    yield from manifest["tables"].values()


def check_files(folder: Folder, manifest: Manifest, thoroughly: bool = False) -> None:
    for facts in stored_files(manifest):
        if "/" in facts["file"] or not folder.has(facts["file"]):
            raise TreelmError(f"{folder / facts['file']} is missing. Copy the whole folder again.")
        path = folder.local(facts["file"])
        if path.stat().st_size != facts["bytes"]:
            raise damaged(path)
        if thoroughly or facts["bytes"] <= _ALWAYS_VERIFIED:
            with path.open("rb") as file:
                if hashlib.file_digest(file, "sha256").hexdigest() != facts["sha256"]:
                    raise damaged(path)


def publish_model(staging: Folder, folder: Folder, fields: Manifest) -> None:
    """Move the staged files into the model's folder, and then drop those of the earlier model."""
    for facts in stored_files(fields):
        stem, _, suffix = facts["file"].rpartition(".")
        name = f"{stem}-{facts['sha256'][:12]}.{suffix}"
        staging.move(facts["file"], folder, name)
        facts["file"] = name
    write_manifest(folder, "model", fields)
    wanted = {MANIFEST, *(facts["file"] for facts in stored_files(fields))}
    for name in set(folder.names()) - wanted:
        if name.endswith((".table", ".symbols", ".partial")):
            folder.remove(name)


def refuse_foreign_folder(folder: Folder) -> None:
    """A model may replace a model, but never someone else's files."""
    if (folder / "parsed").has(MANIFEST):
        raise TreelmError(f"{folder} is a build's folder. Name a new one: {folder}/models/NAME.")
    if os.path.isfile(folder.path) or (
        folder.has(MANIFEST) and not earlier_manifest(folder, "model")
    ):
        raise TreelmError(
            f"{folder} exists and is no treelm model. Choose another name, or remove it."
        )


def model_manifest(folder: Folder) -> Manifest:
    """The manifest of a model, or an error that says what is there instead."""
    if os.path.isfile(folder.path):
        raise TreelmError(f"{folder} is {_describe_file(folder.path)}")
    if not folder.has(MANIFEST):
        inside = [
            models / name for models in (folder / "models", folder) for name in models.names()
        ]
        if found := [str(model) for model in inside if earlier_manifest(model, "model")]:
            raise TreelmError(
                f"{folder} is not a model, but holds some. Name one: {', '.join(found)}"
            )
        cause = f"it has no {MANIFEST}" if os.path.isdir(folder.path) else "there is no such folder"
        raise TreelmError(
            f"{folder} is not a treelm model: {cause}. "
            "Name a whole copy of a folder OUT/models/NAME."
        )
    return read_manifest(folder, "model")


def _describe_file(path: str) -> str:
    with open(path, "rb") as file:
        head = file.read(1 << 16)
    if head.startswith(b"mmap lm "):
        return (
            "a KenLM binary, which only KenLM reads. "
            "Import the ARPA file that it was made from: treelm import FILE.arpa -o MODEL"
        )
    if b"\\data\\" in head or ".arpa" in path.lower():
        return f"an ARPA file. Compile it first: treelm import {shlex.quote(path)} -o MODEL"
    return "a file, but a model is a folder. Name a folder OUT/models/NAME that treelm build made."
