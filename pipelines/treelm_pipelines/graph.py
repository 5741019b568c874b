"""Rounds of tasks as a Beam graph. Every runner gets this same graph."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import apache_beam as beam

from treelm_core.stages.rounds import Round
from treelm_pipelines.workers import host

_STATE = -1
"""The index under which a round's state travels beside its tasks."""

Numbered = tuple[int, Any]
_AnyRound = Any
"""A `Round`. Beam checks annotations at run time, and cannot read those of generic classes."""


@dataclass
class RunRound(beam.PTransform):  # type: ignore[misc]
    """From a job's state, through tasks spread over the workers, to its next state."""

    round: Round[Any]
    host_key: str | None

    def __post_init__(self) -> None:
        super().__init__()

    def expand(self, state: beam.PCollection) -> beam.PCollection:
        return (
            state
            | "plan" >> beam.FlatMap(_plan, self.round, self.host_key)
            | "spread" >> beam.GroupByKey()
            | "work" >> beam.Map(_work, self.host_key)
            | "gather" >> beam.GroupByKey()
            | "finish" >> beam.Map(_finish, self.round, self.host_key)
        )


def add_rounds(
    pipeline: beam.Pipeline, state: object, rounds: Sequence[Round[Any]], host_key: str | None
) -> None:
    states = pipeline | "start" >> beam.Create([state], reshuffle=False)
    for number, round in enumerate(rounds, 1):
        states |= f"{number} {round.title}" >> RunRound(round, host_key)


def _plan(state: Any, round: _AnyRound, host_key: str | None) -> Iterator[Numbered]:
    tasks = round.plan(state)
    host(host_key).begin(round.title, len(tasks))
    yield _STATE, state
    yield from enumerate(tasks)


def _work(item: tuple[int, Iterable[Any]], host_key: str | None) -> tuple[int, Numbered]:
    index, (task, *_) = item
    if index == _STATE:
        return 0, (index, task)
    result = host(host_key).run(task)
    host(host_key).advance()
    return 0, (index, result)


def _finish(group: tuple[int, Iterable[Numbered]], round: _AnyRound, host_key: str | None) -> Any:
    by_index = dict(group[1])
    state, *results = (by_index[index] for index in sorted(by_index))
    return host(host_key).run(partial(round.finish, state, results))
