"""Carries the parts of jobs to other machines. Each Celery worker feeds a runner of its own."""

import socket
import time
import uuid
from contextlib import suppress
from typing import Any

from celery import Celery, signals
from kombu.exceptions import OperationalError
from redis import RedisError

from solver import SolveError

from .board import LEASE_SECONDS, Board
from .local_queue import LocalQueue
from .redis_store import UNREACHABLE
from .store import StoreError

_TASK = "hjbdash.part"


def _celery(board: Board, timeout: float) -> Celery:
    app = Celery("hjbdash", broker=board.settings.redis_url, set_as_current=False)
    app.conf.update(
        # A worker of another release must never take a job.
        task_default_queue=f"hjbdash-{board.version}",
        task_ignore_result=True,  # results and progress go through the store
        task_publish_retry=False,
        # Together: a worker takes a part only when it has a slot free.
        task_acks_late=True,
        worker_prefetch_multiplier=1,
        worker_enable_remote_control=False,
        worker_hijack_root_logger=False,
        worker_redirect_stdouts=False,
        worker_cancel_long_running_tasks_on_connection_loss=False,
        broker_connection_timeout=timeout,
        broker_connection_max_retries=None,
        broker_connection_retry_on_startup=True,
        broker_transport_options={"socket_timeout": timeout, "socket_connect_timeout": timeout},
    )
    return app


class CeleryQueue:
    def __init__(self, board: Board) -> None:
        self._board = board
        self._app = _celery(board, timeout=2)
        self._app.conf.broker_transport_options["max_retries"] = 0

    def width(self) -> int:
        if not (slots := self._board.slots()):
            raise SolveError(
                "No worker is running to take the job. Start one with `hjbdash worker`, of the "
                "same release as the server and with the same HJBDASH_REDIS_URL."
            )
        return 3 * slots  # parts differ in cost, and small ones even that out

    def submit(self, job: str, index: int) -> None:
        try:
            # A pooled connection would be found dead after each restart of Redis.
            with self._app.connection_for_write() as connection:
                self._app.send_task(_TASK, (job, index), connection=connection, ignore_result=True)
        except (OperationalError, RedisError, OSError) as error:
            raise StoreError(UNREACHABLE) from error

    def close(self) -> None:
        self._app.close()


def _relay(board: Board, runner: LocalQueue, job: str, index: int) -> None:
    """Occupy one of the worker's slots for as long as the runner works on the part."""
    submitted, seen = False, time.monotonic()
    while time.monotonic() - seen < LEASE_SECONDS:
        with suppress(StoreError):
            wanted, seen = board.wants(job, index), time.monotonic()
            if not wanted:
                return
            if not submitted:
                runner.submit(job, index)
                submitted = True
        time.sleep(0.05)


def run_worker(board: Board) -> int:
    """Serve jobs until stopped, and return the exit status."""
    slots, name = board.settings.worker_slots, f"{uuid.uuid4().hex[:8]}@{socket.gethostname()}"
    runner = LocalQueue(board)
    runner.width()
    app = _celery(board, timeout=5)

    @app.task(name=_TASK)
    def run_part(job: str, index: int) -> None:
        _relay(board, runner, job, index)

    # Celery beats only while it is connected and consuming, which is what the server must know.
    @signals.heartbeat_sent.connect
    def announce(**_: Any) -> None:
        with suppress(StoreError):
            board.announce(name, slots)

    worker = app.Worker(
        hostname=name, concurrency=slots, without_gossip=True, without_mingle=True, quiet=True
    )
    worker.start()
    with suppress(StoreError):
        board.announce(name, 0)
    return worker.exitcode or 0
