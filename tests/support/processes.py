import os
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil
import pytest

ROOT = Path(__file__).parents[2]
HJBDASH = Path(sys.executable).with_name("hjbdash")


def find_tool(name):
    """A program's path. Without the program the test is skipped, but in CI it fails."""
    path = shutil.which(name) or shutil.which(name, path="/usr/sbin")
    if path is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{name} is not installed")
    return path


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def wait_for(condition, seconds=60):
    """Return the first true value of `condition()`.

    It asks less often as it waits, since asking takes the cores from the work that it waits for.
    """
    start = time.monotonic()
    while not (value := condition()):
        waited = time.monotonic() - start
        assert waited < seconds, f"still false after {seconds} s"
        time.sleep(min(0.02 + waited / 20, 0.25))
    return value


def is_gone(process):
    try:
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


class Program:
    """A process group that can be stopped and started again. It sees no HJBDASH_* but `env`."""

    def __init__(self, command, env=None, cwd=ROOT):
        self.command, self.cwd = [str(word) for word in command], cwd
        self.env = {k: v for k, v in os.environ.items() if not k.startswith("HJBDASH_")}
        self.env |= {name: str(value) for name, value in (env or {}).items()}
        self.process = None

    def is_ready(self):
        return True

    def start(self):
        self.process = subprocess.Popen(
            self.command,
            env=self.env,
            cwd=self.cwd,
            stdin=subprocess.DEVNULL,
            stdout=self._log,
            stderr=self._log,
            process_group=0,
        )
        # The first start on a machine compiles the kernels.
        wait_for(self._has_started, seconds=400)

    def _has_started(self):
        ready = self.is_ready()
        assert ready or self.process.poll() is None, self.log()
        return ready

    def log(self):
        return Path(self._log.name).read_text()

    def descendants(self):
        return psutil.Process(self.process.pid).children(recursive=True)

    def stop(self):
        """Ask the leader to stop, as a service manager would, and return its exit status."""
        self.process.terminate()
        return self.process.wait(60)

    def kill(self):
        if self.process:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(self.process.pid, signal.SIGKILL)
            self.process.wait()
            self.process = None

    def __enter__(self):
        self._log = tempfile.NamedTemporaryFile("ab", suffix=".log")
        try:
            self.start()
        except BaseException:
            self.kill()
            raise
        return self

    def __exit__(self, kind, *_):
        self.kill()
        if kind:
            print(self.log()[-5000:])
        self._log.close()
