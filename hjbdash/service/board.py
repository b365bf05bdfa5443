"""The state of every job, kept in the store so that any process can read or end any job.

A job has one or more parts. The runner that has taken a part holds a lease on it, which each of
its reports renews. A job fails when a lease runs out or its deadline passes, so no job waits for
ever, whichever process dies.
"""

import math
import secrets
from collections.abc import Callable
from dataclasses import asdict, dataclass
from typing import Any

from solver import LimitError

from ..settings import Settings
from .codec import decode, digest, encode, seal, unseal
from .store import Store
from .task import Data

LEASE_SECONDS = 10.0
SHORT_SECONDS = 10.0  # of a job: a little more than the studies take on the built-in models
LOST = (
    "The job was lost, because the server or the worker that ran it stopped or was restarted. "
    "Start it again."
)
_NO_SLOT = "The server was too busy with other jobs to start this one in time. Try again later."


@dataclass
class Part:
    key: str  # of its result in the cache
    state: str = "queued"  # then running, then done
    progress: float = 0.0
    lease: float = math.inf  # until a runner takes it


@dataclass
class Record:
    task: str
    parts: list[Part]
    cached: bool = False
    deadline: float = math.inf  # first for starting, and then for finishing
    ended: str = ""  # "failed" or "cancelled"
    message: str = ""

    @property
    def state(self) -> str:
        states = {part.state for part in self.parts}
        return self.ended or (states.pop() if len(states) == 1 else "running")

    @property
    def active(self) -> bool:
        return self.state in ("queued", "running")


@dataclass(frozen=True)
class Board:
    store: Store
    settings: Settings
    version: str

    def read(self, *name: object) -> Any:
        key = digest(self.version, name)
        payload = unseal(key, self.store.read(key))
        return payload and decode(payload)

    def update(self, *name: object, change: Callable[[Any], Any]) -> None:
        key = digest(self.version, name)

        def on_bytes(blob: bytes | None) -> bytes | None:
            payload = unseal(key, blob)
            data = change(payload and decode(payload))
            return None if data is None else seal(key, encode(data))

        self.store.update(key, on_bytes)

    def write(self, *name: object, data: Any) -> None:
        self.update(*name, change=lambda _: data)

    def _record(self, data: Data, now: float) -> Record:
        """The stored record, failed if its time has run out."""
        record = Record(**data)
        record.parts = [Part(**part) for part in data["parts"]]
        end = min(now, record.deadline)  # A lease that ran out after the deadline is not the cause.
        if record.active and any(p.state != "done" and p.lease < end for p in record.parts):
            record.ended, record.message = "failed", LOST
        elif record.active and record.deadline < now:
            too_long = (
                f"The job passed the time limit of {self.settings.job_seconds:g} s "
                "(HJBDASH_JOB_SECONDS). Use a coarser grid or fewer points."
            )
            record.message = _NO_SLOT if record.state == "queued" else too_long
            record.ended = "failed"
        return record

    def find(self, job: str) -> Record | None:
        data = self.read("job", job)
        return data and self._record(data, self.store.now())

    def _edit(self, job: str, change: Callable[[Record, float], None]) -> None:
        """Call `change(record, now)` atomically, unless the job is over."""

        def on_data(data: Data | None) -> Data | None:
            if data is None:
                return None
            now = self.store.now()
            record = self._record(data, now)
            if record.active:
                change(record, now)
            return asdict(record)

        self.update("job", job, change=on_data)

    def post(self, record: Record, args: list[Data]) -> str:
        """Publish a job, with the arguments of each part, and return its id."""
        job = secrets.token_hex(16)
        deadline = self.store.now() + self.settings.job_seconds + LEASE_SECONDS
        self.write("job", job, data=asdict(record) | {"deadline": deadline})
        if record.active:
            try:
                self.update("active", change=lambda jobs: self._admit(job, jobs or []))
                for index, own in enumerate(args):
                    if record.parts[index].state == "queued":
                        self.write("args", job, index, data=own)
            except Exception:
                self.write("job", job, data=None)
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

    def report(self, job: str, index: int, state: str, progress: float | None = None) -> None:
        """Renew a part's lease, and say how far it is if that is known."""

        def change(record: Record, now: float) -> None:
            if record.state == "queued" and state == "running":
                record.deadline = now + self.settings.job_seconds
            part = record.parts[index]
            if part.state != "done":
                part.state, part.lease = state, now + LEASE_SECONDS
                part.progress = part.progress if progress is None else progress

        self._edit(job, change)

    def end(self, job: str, message: str, state: str = "failed") -> None:
        def change(record: Record, _: float) -> None:
            record.ended, record.message = state, message

        self._edit(job, change)

    def announce(self, worker: str, slots: int) -> None:
        """Say that a Celery worker is alive and has this many slots; 0 as it leaves."""

        def change(workers: dict[str, Data] | None) -> dict[str, Data]:
            now = self.store.now()
            alive = {name: entry for name, entry in (workers or {}).items() if entry["lease"] > now}
            return alive | {worker: {"slots": slots, "lease": now + LEASE_SECONDS}}

        self.update("workers", change=change)

    def slots(self) -> int:
        now, workers = self.store.now(), self.read("workers") or {}
        return sum(entry["slots"] for entry in workers.values() if entry["lease"] > now)
