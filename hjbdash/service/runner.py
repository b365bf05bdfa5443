"""The process that runs jobs, beside a web server or a Celery worker.

It loads the solver once and forks for each part of a job, so a job starts in milliseconds and can
be killed at any point. A web worker could not do that itself: it has threads, and a fork would
copy the locks that they hold. The runner reads "JOB PART" lines, and ends when its input does.
"""

import gc
import multiprocessing
import os
import signal
import sys
import threading
from contextlib import suppress
from queue import Empty, SimpleQueue

import solver

from .board import Board
from .job_process import JobProcess, prepare_process
from .store import StoreError

_TICK = 0.03


def _read_orders(orders: SimpleQueue[bytes | None]) -> None:
    # Not sys.stdin: a child forked while this thread held its lock would hang on closing it.
    with open(0, "rb", buffering=0, closefd=False) as pipe:
        for line in pipe:
            if line.strip():
                orders.put(line)
    orders.put(None)


def _take_up(board: Board, order: bytes, running: list[JobProcess]) -> None:
    job, index = order.split()[0].decode(), int(order.split()[1])
    with suppress(StoreError):  # the part's lease then runs out
        args, record = board.take_args(job, index), board.wants(job, index)
        if args is None or record is None:
            return
        try:
            running.append(JobProcess(board, job, index, record, args))
        except OSError as error:
            board.end(job, f"The server cannot start a process ({error}). Try again later.")


def main(version: str) -> None:
    board = prepare_process(version).board
    solver.warm_up()
    gc.freeze()  # or a job's collector would copy all the memory that it shares with us
    print("ready", flush=True)
    os.dup2(2, 1)
    orders: SimpleQueue[bytes | None] = SimpleQueue()
    threading.Thread(target=_read_orders, args=(orders,), daemon=True).start()
    signal.signal(signal.SIGTERM, lambda *_: orders.put(None))
    running: list[JobProcess] = []
    try:
        while True:
            with suppress(Empty):
                busy = multiprocessing.active_children() or running  # this reaps the dead, too
                if (order := orders.get(timeout=_TICK if busy else None)) is None:
                    return
                _take_up(board, order, running)
            running = [process for process in running if process.goes_on()]
    finally:
        for process in running:
            process.abandon()


if __name__ == "__main__":
    main(sys.argv[1])
