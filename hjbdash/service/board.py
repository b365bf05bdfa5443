"""The state of every job, kept in the store so that any process can read or end any job.

A job has one or more parts. Each unfinished part holds a lease, a time by which someone must have
taken it up or reported on it. A lease that runs out fails the job, so no job waits for ever,
whichever process dies.
"""

import secrets
from collections.abc import Callable
from dataclasses import asdict, dataclass, field
from typing import Any

from solver import LimitError

from ..settings import Settings
from .codec import decode, digest, encode, seal, unseal
from .store import Store

LEASE_SECONDS = 10.0
LOST = (
    "The job was lost, because the server or the worker that ran it stopped or was restarted. "
    "Start it again."
)


@dataclass
class Part:
    key: str  # of its result in the cache
    state: str = "queued"  # then running, then done
    progress: float = 0.0
    lease: float = 0.0


@dataclass
class Record:
    task: str
    parts: list[Part]
    cached: bool = False
    deadline: float | None = None  # set when the first part starts
    ended: list[str] = field(default_factory=list)  # "failed" or "cancelled", and the message

    @property
    def state(self) -> str:
        states = {part.state for part in self.parts}
        if self.ended:
            return self.ended[0]
        return states.pop() if len(states) == 1 else "running"

    @property
    def active(self) -> bool:
        return self.state in ("queued", "running")


@dataclass(frozen=True)
class Board:
    store: Store
    settings: Settings
    version: str

    def _read(self, *name: object) -> Any:
        key = digest(self.version, name)
        payload = unseal(key, self.store.read(key))
        return payload and decode(payload)

    def _update(self, *name: object, change: Callable[[Any], Any]) -> None:
        key = digest(self.version, name)

        def on_bytes(blob: bytes | None) -> bytes | None:
            payload = unseal(key, blob)
            data = change(payload and decode(payload))
            return None if data is None else seal(key, encode(data))

        self.store.update(key, on_bytes)

    def _write(self, *name: object, data: Any) -> None:
        self._update(*name, change=lambda _: data)

    def _record(self, data: dict[str, Any], now: float) -> Record:
        record = Record(**data)
        record.parts = [Part(**part) for part in data["parts"]]
        late = {part.state for part in record.parts if part.state != "done" and part.lease < now}
        if record.active and late:
            waited = "No worker became free for this job in time. Try again later."
            record.ended = ["failed", LOST if "running" in late else waited]
        return record

    def check(self) -> None:
        """Raise StoreError unless records can be written."""
        self._write("check", data=True)

    def find(self, job: str) -> Record | None:
        data = self._read("job", job)
        return data and self._record(data, self.store.now())

    def _edit(self, job: str, change: Callable[[Record, float], None]) -> None:
        """Call `change(record, now)` atomically, unless the job is over."""

        def on_data(data: dict[str, Any] | None) -> dict[str, Any] | None:
            if data is None:
                return None
            now = self.store.now()
            record = self._record(data, now)
            if record.active:
                change(record, now)
            return asdict(record)

        self._update("job", job, change=on_data)

    def post(self, record: Record, args: list[dict[str, Any]]) -> str:
        """Publish a job, with the arguments of each part, and return its id."""
        job = secrets.token_hex(16)
        lease = self.store.now() + self.settings.job_seconds + LEASE_SECONDS
        for part in record.parts:
            part.lease = lease
        self._write("job", job, data=asdict(record))
        if record.active:
            try:
                self._update("active", change=lambda jobs: self._admit(job, jobs or []))
                for index, own in enumerate(args):
                    if record.parts[index].state == "queued":
                        self._write("args", job, index, data=own)
            except Exception:
                self._write("job", job, data=None)
                raise
        return job

    def _admit(self, job: str, jobs: list[str]) -> list[str]:
        limit = self.settings.max_jobs
        if len(jobs) >= limit:
            jobs = [other for other in jobs if (record := self.find(other)) and record.active]
        if len(jobs) >= limit:
            raise LimitError(
                f"The server is at its limit of {limit} jobs at once (HJBDASH_MAX_JOBS). "
                "Cancel one, or try again in a moment."
            )
        return [*jobs, job]

    def wants(self, job: str, index: int) -> Record | None:
        """The job's record, as long as this part of it is still to be done."""
        record = self.find(job)
        return record if record and record.active and record.parts[index].state != "done" else None

    def take_args(self, job: str, index: int) -> dict[str, Any] | None:
        """A part's arguments, for the first who asks: a message delivered twice runs once."""
        seen: list[Any] = []
        self._update("args", job, index, change=seen.append)
        return seen[-1]

    def report(self, job: str, index: int, progress: float = 0.0, state: str = "running") -> None:
        """Say how far a part is, and renew its lease. The job's time runs from the first call."""

        def change(record: Record, now: float) -> None:
            record.deadline = record.deadline or now + self.settings.job_seconds
            part = record.parts[index]
            if part.state != "done":
                part.state, part.progress, part.lease = state, progress, now + LEASE_SECONDS

        self._edit(job, change)

    def end(self, job: str, message: str, state: str = "failed") -> None:
        self._edit(job, lambda record, _: record.ended.extend([state, message]))

    def announce(self, worker: str, slots: int) -> None:
        """Say that a Celery worker is alive and has this many slots; 0 as it leaves."""

        def change(workers: dict[str, list[float]] | None) -> dict[str, list[float]]:
            now = self.store.now()
            alive = {name: entry for name, entry in (workers or {}).items() if entry[1] > now}
            return alive | {worker: [slots, now + LEASE_SECONDS]}

        self._update("workers", change=change)

    def slots(self) -> int:
        now = self.store.now()
        return sum(slots for slots, lease in (self._read("workers") or {}).values() if lease > now)
