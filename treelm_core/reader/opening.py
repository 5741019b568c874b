"""Opens a model's folder, whatever it holds."""

from treelm_core.errors import TreelmError
from treelm_core.reader.engine import Engine
from treelm_core.reader.files import model_manifest
from treelm_core.reader.mixture import Mixture
from treelm_core.storage.folder import Folder


def open_model(path: str, parser: str | None = None, parses: int | None = None) -> Engine:
    manifest = model_manifest(Folder(path))
    while True:
        try:
            return (Mixture if "parts" in manifest else Engine)(path, parser, parses, manifest)
        except (TreelmError, FileNotFoundError):
            # A rebuild may have replaced the files since the manifest was read.
            if (newer := model_manifest(Folder(path))) == manifest:
                raise
            manifest = newer
