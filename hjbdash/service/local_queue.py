"""Hands the parts of jobs to the runner of this machine (see runner.py), and keeps it alive."""

import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Mapping
from pathlib import Path

from solver import SolveError

from .board import Board
from .task import Task


class LocalQueue:
    """Processes forked after `width` was called share one runner, which ends with the last."""

    def __init__(self, board: Board, tasks: Mapping[str, Task]) -> None:
        self._board = board
        self._setup = {"settings": board.settings, "tasks": tasks, "version": board.version}
        self._runner: subprocess.Popen[bytes] | None = None
        self._lock = threading.Lock()

    def width(self) -> int:
        self._send("")
        return 1

    def submit(self, job: str, index: int) -> None:
        self._board.report(job, index, "queued")
        self._send(f"{job} {index}")

    def _send(self, line: str) -> None:
        """A short line reaches a pipe whole, however many processes write to it."""
        with self._lock:
            for _ in range(2):
                try:
                    self._runner = self._runner or self._launch()
                    assert self._runner.stdin
                    self._runner.stdin.write(f"{line}\n".encode())
                    return
                except OSError:
                    self.close()
        raise SolveError("The server cannot start its job runner. Its log has the cause.")

    def _launch(self) -> "subprocess.Popen[bytes]":
        # With -P, a solver.py in the current folder cannot shadow ours.
        path = [str(Path(__file__).parents[2]), *filter(None, [os.environ.get("PYTHONPATH")])]
        runner = subprocess.Popen(
            [sys.executable, "-P", "-m", "hjbdash.service.runner"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            bufsize=0,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(path), "OPENBLAS_NUM_THREADS": "1"},
        )
        assert runner.stdin and runner.stdout
        with runner.stdout:
            runner.stdin.write(pickle.dumps(self._setup))
            if not runner.stdout.readline():  # one line, when it is ready
                runner.wait()
        return runner

    def close(self) -> None:
        runner, self._runner = self._runner, None
        if runner and runner.stdin:
            runner.stdin.close()
            runner.poll()
