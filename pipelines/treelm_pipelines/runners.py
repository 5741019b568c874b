"""Sets up the Beam runner that the user's options ask for."""

import argparse
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any

import apache_beam as beam
from apache_beam.options.pipeline_options import PipelineOptions, StandardOptions

from treelm_core.errors import TreelmError
from treelm_core.stages.progress import Progress
from treelm_core.stages.rounds import Round, Runner
from treelm_pipelines.graph import add_rounds
from treelm_pipelines.quiet import quiet_beam
from treelm_pipelines.workers import open_pool, own_errors

_LOCAL = ("", "direct", "directrunner", "fnapirunner")
_THREADS_PER_WORKER = 4
"""Beam deals tasks out once. With spare threads, whichever process is free takes the next."""


def split_options(arguments: Sequence[str]) -> tuple[list[str], list[str]]:
    """Tell Beam's options, with their values, from the arguments that Beam does not know."""
    parser = argparse.ArgumentParser(add_help=False, allow_abbrev=False, exit_on_error=False)
    parser.add_value_provider_argument = parser.add_argument  # type: ignore[attr-defined]
    for group in {group.__name__: group for group in PipelineOptions.__subclasses__()}.values():
        group._add_argparse_args(parser)
    try:
        _, others = parser.parse_known_args(arguments)
    except argparse.ArgumentError as error:
        raise TreelmError(f"{error}. See Beam's documentation of its options.") from None
    options, left = [], list(others)
    for argument in arguments:
        if left and argument == left[0]:
            left.pop(0)
        else:
            options.append(argument)
    return options, others


@contextmanager
def open_runner(options: Sequence[str], progress: Progress, workers: int) -> Iterator[Runner[Any]]:
    options, unknown = split_options(options)
    if unknown:
        raise TreelmError(f"Beam has no option {unknown[0]}. Check its spelling.")
    name = PipelineOptions(options).view_as(StandardOptions).runner or ""
    if name.lower() not in _LOCAL:
        yield partial(_run, options, None)
        return
    # DirectRunner would download Prism, and FnApiRunner's other modes listen on every interface.
    local = [
        *options,
        "--runner=FnApiRunner",
        "--direct_running_mode=in_memory",
        f"--direct_num_workers={workers * _THREADS_PER_WORKER}",
    ]
    with open_pool(workers, progress) as pool, quiet_beam():
        yield partial(_run, local, pool)


def _run(options: list[str], pool: str | None, state: object, rounds: Sequence[Round[Any]]) -> None:
    try:
        pipeline = beam.Pipeline(options=PipelineOptions(options))
    except ValueError as error:
        raise TreelmError(f"Beam refuses its options: {error}") from None
    add_rounds(pipeline, state, rounds, pool)
    with own_errors(pool):
        pipeline.run().wait_until_finish()
