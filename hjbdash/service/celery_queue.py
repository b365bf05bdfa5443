"""Carries the parts of jobs to other machines. Each Celery worker feeds a runner of its own."""

import os
import signal
import socket
import time
import uuid
from contextlib import suppress
from typing import Any

from celery import Celery, signals
from kombu.exceptions import OperationalError
from redis import RedisError

from solver import SolveError

from .board import Board
from .jobs import Queue
from .redis_store import UNREACHABLE, tls_options
from .store import StoreDown, StoreError

_TASK = "hjbdash.part"
_TICK = 0.05


def _celery(board: Board, timeout: float) -> Celery:
    # Celery lets its variables override any configuration. They are meant for another program.
    for name in [name for name in os.environ if name.startswith("CELERY_")]:
        del os.environ[name]
    address = str(board.settings.redis_url).partition("?")[0]
    app = Celery("hjbdash", broker=address, set_as_current=False)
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
        broker_use_ssl=tls_options(board.settings),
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
            raise StoreDown(UNREACHABLE) from error

    def close(self) -> None:
        self._app.close()


def _relay(board: Board, runner: Queue, job: str, index: int) -> None:
    """Occupy one of the worker's slots for as long as the runner works on the part."""
    submitted, seen = False, time.monotonic()
    while time.monotonic() - seen < board.settings.job_seconds:
        try:
            record, seen = board.wants(job, index), time.monotonic()
            if not record:
                return
            # After a lost connection Celery delivers a message again, whose part may be running.
            if not submitted and record.parts[index].state == "queued":
                runner.submit(job, index)
            submitted = True
        except StoreDown:
            pass
        except SolveError as error:
            board.end(job, str(error))
        time.sleep(_TICK)


def run_worker(board: Board, runner: Queue) -> int:
    """Serve jobs until stopped, and return the exit status."""
    slots, name = board.settings.worker_slots, f"{uuid.uuid4().hex[:8]}@{socket.gethostname()}"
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

    # Celery's loop sleeps for a second at a time, and a thread that finishes does not wake it.
    @signals.worker_ready.connect
    def keep_awake(sender: Any, **_: Any) -> None:
        sender.timer.call_repeatedly(_TICK, lambda: None)

    class Worker(app.Worker):  # type: ignore[name-defined]
        def install_platform_tweaks(self, worker: Any) -> None:
            """With its output redirected, Celery would restart when its terminal is closed."""
            at_hang_up = signal.getsignal(signal.SIGHUP)
            super().install_platform_tweaks(worker)
            signal.signal(signal.SIGHUP, at_hang_up)

    # A task only waits for the runner, so threads will do, and they work alike on every platform.
    quiet = {"without_gossip": True, "without_mingle": True, "quiet": True}
    worker = Worker(hostname=name, pool="threads", concurrency=slots, **quiet)
    worker.start()
    with suppress(StoreError):
        board.announce(name, 0)
    return worker.exitcode or 0
