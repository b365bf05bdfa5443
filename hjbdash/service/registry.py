"""The kinds of job, by name."""

import importlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from solver import InputError

from ..settings import Settings

Data = dict[str, Any]
Progress = Callable[[float], None]
Run = Callable[[Data, Progress], Data]


@dataclass(frozen=True)
class Task:
    """`split(args, most, settings)` checks the arguments in the web worker and cuts them into at
    most `most` parts. `run` does one part in a job process, and `join` merges their results."""

    run: Run
    split: Callable[[Data, int, Settings], list[Data]] = lambda args, most, settings: [args]
    join: Callable[[list[Data]], Data] = lambda results: results[0]
    cache: bool = True


_TASKS: dict[str, Task] = {}


def task(name: str, **options: Any) -> Callable[[Run], Run]:
    """Register `run(args, progress)`. The options are `Task`'s other fields."""

    def register(run: Run) -> Run:
        _TASKS[name] = Task(run, **options)
        return run

    return register


def load_tasks() -> None:
    """Not done at import, as these modules import the service."""
    importlib.import_module("hjbdash.service.tasks")
    importlib.import_module("hjbdash.tasks")


def find_task(name: str) -> Task:
    if not isinstance(name, str) or name not in _TASKS:
        raise InputError(f"There is no job called {name!r:.60}. Use one of: {', '.join(_TASKS)}.")
    return _TASKS[name]
