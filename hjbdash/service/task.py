"""What a kind of job consists of. The service is handed its tasks, and knows none itself."""

from collections.abc import Callable
from dataclasses import dataclass
from operator import itemgetter
from typing import Any

from ..settings import Settings

Data = dict[str, Any]
Progress = Callable[[float], None]


def _in_one_part(args: Data, most: int, settings: Settings) -> list[Data]:
    return [args]


@dataclass(frozen=True)
class Task:
    """`split(args, most, settings)` checks the arguments in the web worker and cuts them into at
    most `most` parts. `run` does one part in a job process, and `join` merges their results.
    Other processes find these functions by name, so none may be a lambda or a closure."""

    run: Callable[[Data, Progress], Data]
    split: Callable[[Data, int, Settings], list[Data]] = _in_one_part
    join: Callable[[list[Data]], Data] = itemgetter(0)
    cache: bool = True
