"""Makes a mixture's folder from those of its parts."""

from collections.abc import Sequence

from treelm_core.errors import TreelmError
from treelm_core.models.mixing import MIXTURE, Mixing
from treelm_core.models.settings import Settings
from treelm_core.reader.engine import Engine
from treelm_core.reader.files import is_intact, refuse_foreign_folder, stored_files, sweep_model
from treelm_core.reader.mixture import Mixture
from treelm_core.storage.folder import Folder
from treelm_core.storage.manifest import Manifest, write_manifest


def _fields(mixing: Mixing, parts: Sequence[Manifest]) -> Manifest:
    for name, part in zip(mixing.weights, parts, strict=True):
        if "parts" in part:
            raise TreelmError(f"{name} is a mixture itself. Name its parts instead.")
    mixing = mixing.checked([Settings.from_json(part["settings"]) for part in parts])
    return {"settings": {"kind": MIXTURE, **vars(mixing)}, "parts": list(parts)}


def trial_mixture(
    target: Folder, mixing: Mixing, parts: Sequence[Engine], parser: str | None, parses: int | None
) -> Mixture:
    """One whose parts are still in their own folders, to fit weights before anything is written."""
    refuse_foreign_folder(target)
    if any(target.is_same(part.folder) for part in parts):
        raise TreelmError(f"{target} is one of the parts. Choose another folder with -o.")
    fields = _fields(mixing, [part.manifest for part in parts])
    return Mixture(target.path, parser, parses, fields, [part.folder.path for part in parts])


def store_mixture(target: Folder, mixing: Mixing, parts: Sequence[tuple[Folder, Manifest]]) -> None:
    fields = _fields(mixing, [manifest for _, manifest in parts])
    for folder, manifest in parts:
        if not is_intact(target, manifest):
            for facts in stored_files(manifest):
                folder.share(facts["file"], target)
    write_manifest(target, "model", fields)
    sweep_model(target, fields)
