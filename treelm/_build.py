"""Making models."""

import os
from collections.abc import Iterable, Sequence
from pathlib import Path

from treelm_core.errors import require_extra
from treelm_core.storage.folder import is_url

PathName = str | os.PathLike[str]


def build(
    inputs: PathName | Iterable[PathName],
    output: PathName,
    models: str | Sequence[str] | None = None,
    *,
    config: PathName | Sequence[PathName] | None = None,
    format: str | None = None,
    encoding: str | None = None,
    text_field: str | None = None,
    annotation_field: str | None = None,
    strip_gutenberg: bool | None = None,
    parser: PathName | None = None,
    order: int | None = None,
    lowercase: bool | None = None,
    min_count: int | None = None,
    skip_transformations: Sequence[str] | None = None,
    extensions: Sequence[str] | None = None,
    window: int | None = None,
    threshold: int | None = None,
    depth: int | None = None,
    ablations: Sequence[str] | None = None,
    backoff: str | None = None,
    smoothing: str | None = None,
    prune: int | Sequence[int] | None = None,
    quantise: bool | None = None,
    workers: int | None = None,
    memory: str | int | None = None,
    beam_options: Sequence[str] = (),
) -> dict[str, PathName]:
    """Build models from files, folders or glob patterns, and return the folder of each by name.

    A folder is a `Path`, or a string if `output` is an s3:// or gs:// URL.
    The arguments are the options of `treelm build`; None leaves one to the config or the default.
    Notes and summaries go to the logger `treelm`.
    """
    require_extra("build", "Building a model")
    from treelm_core.stages.progress import Progress
    from treelm_core.stages.recipe import Recipe
    from treelm_pipelines.launch import STAGES, launch

    options = {
        "format": format,
        "encoding": encoding,
        "text_field": text_field,
        "annotation_field": annotation_field,
        "strip_gutenberg": strip_gutenberg,
        "parser": os.fspath(parser) if parser else None,
        "order": order,
        "lowercase": lowercase,
        "min_count": min_count,
        "skip_transformations": skip_transformations,
        "extensions": extensions,
        "window": window,
        "threshold": threshold,
        "depth": depth,
        "ablations": ablations,
        "backoff": backoff,
        "smoothing": smoothing,
        "prune": prune,
        "quantise": quantise,
        "workers": workers,
        "memory": memory,
    }
    kinds = [models] if isinstance(models, str) else models or ()
    recipe = Recipe.of(_paths(config or ()), kinds, options)
    folder = os.fspath(output)
    names = launch(STAGES, _paths(inputs), folder, recipe, beam_options, Progress())
    if is_url(folder):
        return {name: f"{folder.rstrip('/')}/models/{name}" for name in names}
    return {name: Path(folder.removeprefix("file://"), "models", name) for name in names}


def _paths(given: PathName | Iterable[PathName]) -> list[str]:
    several = [given] if isinstance(given, str | os.PathLike) else given
    return [os.fspath(path) for path in several]


def import_arpa(
    path: PathName, output: PathName, *, quantise: bool = False, encoding: str | None = None
) -> Path:
    """Compile an ARPA file, plain or compressed, into the model folder `output`."""
    from treelm_core.reader import importing

    importing.import_arpa(os.fspath(path), os.fspath(output), quantise, encoding)
    return Path(output)
