"""The shape of every stage: rounds of independent tasks, each followed by a short step alone.

Tasks and their results are small. Bulk data goes through files, which a task may write twice.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

State = TypeVar("State")
Task = Callable[[], Any]


@dataclass(frozen=True)
class Round(Generic[State]):
    title: str
    plan: Callable[[State], Sequence[Task]]
    finish: Callable[[State, list[Any]], State]
    """Gets the tasks' results in the order of the plan."""


Runner = Callable[[State, Sequence[Round[State]]], None]
"""Takes a job's first state through its rounds. The last round writes a manifest."""
