"""A job's steps as a Beam graph. Every runner gets this same graph."""

import pickle
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import apache_beam as beam

from treelm_core.stages.journal import Step
from treelm_pipelines.workers import host

_NO_TASK = -1, b""
"""Travels beside a round's tasks, so that a round without any still finishes."""


@dataclass
class RunStep(beam.PTransform):  # type: ignore[misc]
    """Spreads a round's tasks over the workers. One empty element goes in, and one comes out."""

    step: Step
    host_key: str | None

    def __post_init__(self) -> None:
        super().__init__()

    def expand(self, ready: beam.PCollection) -> beam.PCollection:
        return (
            ready
            | "plan" >> beam.FlatMap(_plan, self.step, self.host_key)
            | "spread" >> beam.GroupByKey()
            | "work" >> beam.Map(_work, self.step, self.host_key)
            | "gather" >> beam.GroupByKey()
            | "finish" >> beam.Map(_finish, self.step, self.host_key)
        )


def add_steps(pipeline: beam.Pipeline, steps: Sequence[Step], host_key: str | None) -> None:
    ready = pipeline | "start" >> beam.Impulse()
    for step in steps:
        ready |= step.round.title >> RunStep(step, host_key)


def _plan(_: bytes, step: Step, host_key: str | None) -> Iterator[tuple[int, bytes]]:
    tasks = host(host_key).plan(step)
    yield _NO_TASK
    yield from enumerate(map(pickle.dumps, tasks))


def _work(item: tuple[int, Iterable[bytes]], step: Step, host_key: str | None) -> tuple[int, int]:
    if task := next(iter(item[1])):
        host(host_key).run(step, pickle.loads(task))
        host(host_key).advance()
    return 0, 0


def _finish(_: tuple[int, Iterable[int]], step: Step, host_key: str | None) -> bytes:
    host(host_key).run(step, step.finish)
    return b""
