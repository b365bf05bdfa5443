"""Starting, watching and cancelling jobs, from any web worker."""

import re
import secrets
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Protocol

from solver import SolveError

from .board import LOST, Board, Part, Record
from .cache import Cache
from .codec import decode
from .registry import Data, find_task
from .store import StoreError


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
    board: Board
    cache: Cache
    queue: Queue

    def start(self, task: str, args: Data, *, cache: bool = True) -> str:
        """Start a job and return its id. Raises InputError, or SolveError if none can run."""
        kind = find_task(task)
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
        except SolveError as error:
            self._end(job, str(error), "failed")
            return Job("failed", message=str(error))
        progress = sum(part.progress for part in record.parts) / len(record.parts)
        if record.state != "done":
            return Job(record.state, progress, message=record.ended[1] if record.ended else "")
        payloads = [self.cache.get(part.key) for part in record.parts]
        if None in payloads:
            return Job("failed", message="The job's result has left the cache. Start it again.")
        result = find_task(record.task).join([decode(payload) for payload in payloads if payload])
        return Job("done", 1.0, result, cached=record.cached)

    def cancel(self, job: str) -> None:
        self._end(job, "Cancelled.", "cancelled")

    def _end(self, job: str, message: str, state: str) -> None:
        # Without the store, its runner cannot renew the lease either, and stops the job.
        with suppress(StoreError):
            if _is_id(job) and self.board.find(job):
                self.board.end(job, message, state)
