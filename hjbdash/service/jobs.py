"""Starting, watching and cancelling jobs, from any web worker."""

import re
import secrets
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Protocol

from solver import InputError, SolveError

from .board import LOST, Board, Part, Record
from .cache import Cache
from .codec import decode
from .store import StoreDown, StoreError
from .task import Data, Task


@dataclass(frozen=True)
class Job:
    """What a page sees. `state` is queued, running, done, failed or cancelled."""

    state: str
    progress: float = 0.0
    result: Any = None
    message: str = ""
    cached: bool = False


class Queue(Protocol):
    """How the parts of a job reach a runner."""

    def width(self) -> int:
        """The most parts to cut a job into. Raises SolveError if nothing could run them."""

    def submit(self, job: str, index: int) -> None: ...

    def close(self) -> None: ...


def _is_id(job: object) -> bool:
    return isinstance(job, str) and re.fullmatch("[0-9a-f]{32}", job) is not None


@dataclass(frozen=True)
class Jobs:
    """`start` and `poll` raise StoreDown while Redis is away. The caller should then ask again."""

    tasks: Mapping[str, Task]
    board: Board
    cache: Cache
    queue: Queue

    def start(self, task: str, args: Data, *, cache: bool = True) -> str:
        """Start a job and return its id. Raises InputError, or SolveError if none can run."""
        if not (kind := self.tasks.get(task)):
            raise InputError(f"There is no job called {task!r:.60}.")
        pieces = kind.split(args, self.queue.width(), self.board.settings)
        salt = "" if cache and kind.cache else secrets.token_hex(16)
        parts = [Part(self.cache.key("task", task, piece, salt)) for piece in pieces]
        for part in parts:
            if not salt and self.cache.get(part.key) is not None:
                part.state, part.progress = "done", 1.0
        waiting = [index for index, part in enumerate(parts) if part.state == "queued"]
        job = self.board.post(Record(task, parts, cached=not waiting), pieces)
        try:
            for index in waiting:
                self.queue.submit(job, index)
        except SolveError as error:
            self._end(job, str(error), "failed")
            raise
        return job

    def poll(self, job: str) -> Job:
        try:
            record = self.board.find(job) if _is_id(job) else None
            if record is None:
                return Job("failed", message=LOST)
            if record.active and any(part.state == "queued" for part in record.parts):
                self.queue.width()
        except StoreDown:
            raise
        except SolveError as error:
            self._end(job, str(error), "failed")
            return Job("failed", message=str(error))
        progress = sum(part.progress for part in record.parts) / len(record.parts)
        if record.state != "done":
            return Job(record.state, progress, message=record.message)
        payloads = [self.cache.fetch(part.key) for part in record.parts]
        if None in payloads:
            return Job("failed", message="The job's result has left the cache. Start it again.")
        result = self.tasks[record.task].join([decode(payload) for payload in payloads if payload])
        return Job("done", 1.0, result, cached=record.cached)

    def cancel(self, job: str) -> None:
        self._end(job, "Cancelled.", "cancelled")

    def _end(self, job: str, message: str, state: str) -> None:
        with suppress(StoreError):  # The job then runs on, until its time limit at most.
            if _is_id(job) and self.board.find(job):
                self.board.end(job, message, state)
