"""Starts the stages of a build. Beam is imported only once there is work for it."""

import re
from collections.abc import Sequence
from contextlib import AbstractContextManager, closing
from functools import partial
from typing import Any

from treelm_core.corpus.sources import find_sources
from treelm_core.errors import TreelmError
from treelm_core.stages.building import Build
from treelm_core.stages.output import Output
from treelm_core.stages.progress import Progress
from treelm_core.stages.recipe import Recipe
from treelm_core.stages.rounds import Runner
from treelm_core.storage.folder import Folder
from treelm_pipelines.quiet import quiet_beam

STAGES = ("parse", "count", "compile")


def launch(
    stages: Sequence[str],
    inputs: Sequence[str],
    folder: str,
    recipe: Recipe,
    beam_options: Sequence[str],
    progress: Progress,
) -> list[str]:
    """Run the stages, and return the names of the models that were compiled."""
    for path in (*inputs, folder):
        if re.match(r"(?!file:)\w+://", path):
            raise TreelmError(f"{path} is not a local path. Mount the storage, or copy the files.")
    output = Output(Folder(folder.removeprefix("file://")))
    if "parse" in stages and not inputs:
        raise TreelmError("there is no input. Name the corpus's files or folders.")
    if "parse" not in stages and not output.root.names():
        raise TreelmError(f"{folder} holds no build. First run: treelm parse INPUT... -o {folder}")
    sources, hidden = find_sources(inputs if "parse" in stages else (), output.root.path)
    build = Build(output, recipe, partial(_open_runner, beam_options, progress), progress)
    with output.locked(), closing(build):
        if "parse" in stages:
            build.parse(sources, hidden)
        if "count" in stages:
            build.count()
        if "compile" in stages:
            return build.compile(everything_counted="count" not in stages)
    return []


def split_arguments(arguments: Sequence[str]) -> tuple[list[str], list[str]]:
    """Beam's options with their values, and the other arguments."""
    if not any(argument.startswith("--") for argument in arguments):
        return [], list(arguments)
    with quiet_beam():
        from treelm_pipelines.runners import split_options

        return split_options(arguments)


def _open_runner(
    options: Sequence[str], progress: Progress, workers: int
) -> AbstractContextManager[Runner[Any]]:
    with quiet_beam():
        from treelm_pipelines.runners import open_runner

    return open_runner(options, progress, workers)
