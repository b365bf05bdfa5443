"""How the server runs under gunicorn, whether `hjbdash serve` starts it or `gunicorn` does."""

import gc
import os
import signal
import socket
import tempfile
from typing import Any

from flask import Flask

from solver import InputError

from ..settings import Settings
from .guards import warn_if_open

_BACKLOG = 4  # requests under way in one worker; one move of a slider sends no more at a time


def _temporary_folder() -> str:
    """For gunicorn's heartbeat files."""
    try:
        return tempfile.gettempdir()
    except FileNotFoundError as error:
        raise InputError(
            f"{error.strerror}. The server needs one that it can write in, so set TMPDIR to such "
            "a folder, for example /dev/shm."
        ) from None


class _Balance:
    """A browser keeps its connections, so one worker can be left with most of a class. A worker
    that has a backlog therefore closes them after answering, and the least busy takes the next."""

    def __init__(self) -> None:
        self._under_way: set[int] = set()

    def before(self, worker: Any, request: Any) -> None:
        if len(self._under_way) >= _BACKLOG:
            request.force_close()
        self._under_way.add(id(request))

    def after(self, worker: Any, request: Any) -> None:
        self._under_way.discard(id(request))


def _has_terminal() -> bool:
    try:
        os.close(os.open(os.ctermid(), os.O_RDONLY))
    except OSError:
        return False
    return True


def _leave_signals_to_the_master(worker: Any) -> None:
    """A terminal signals every process. At Ctrl-C the master also sends SIGQUIT, and the two
    handlers can deadlock a worker."""
    for number in signal.SIGINT, signal.SIGHUP:
        signal.signal(number, signal.SIG_IGN)


def gunicorn_options(settings: Settings, *, may_reload: bool = True) -> dict[str, Any]:
    """gunicorn takes SIGHUP as an order to reload, and so would outlive its terminal. Here that
    signal stops it, unless `nohup` started it, or it `may_reload` and has no terminal."""
    balance, nohup = _Balance(), signal.getsignal(signal.SIGHUP) == signal.SIG_IGN

    def when_ready(arbiter: Any) -> None:
        for listener in arbiter.LISTENERS:  # gunicorn's --bind overrides the settings
            warn_if_open(settings, listener.getsockname())
        if nohup:
            signal.signal(signal.SIGHUP, signal.SIG_IGN)
        elif not may_reload or _has_terminal():
            signal.signal(signal.SIGHUP, lambda *_: signal.raise_signal(signal.SIGTERM))

    return {
        "bind": settings.address,
        "workers": settings.workers,
        "threads": settings.threads,
        "worker_class": "gthread",
        # Compiling in a worker would outlast its time-out. Loaded first, kernels are also shared.
        "preload_app": True,
        # The collector then neither copies nor searches what the workers share.
        "pre_fork": lambda arbiter, worker: gc.freeze(),
        "when_ready": when_ready,
        "post_worker_init": _leave_signals_to_the_master,
        "pre_request": balance.before,
        "post_request": balance.after,
        "keepalive": 15,  # longer than the pause between two moves of a slider
        "graceful_timeout": 5,  # long work is in jobs, and a container is given 10 s to stop
        "limit_request_line": 0,  # a link can hold a whole model
        "worker_tmp_dir": _temporary_folder(),
        "control_socket_disable": True,  # it needs a writable home
    }


def run_gunicorn(server: Flask, settings: Settings, listener: socket.socket) -> None:
    from gunicorn.app.base import BaseApplication

    options = gunicorn_options(settings, may_reload=False) | {"bind": f"fd://{listener.detach()}"}

    class Application(BaseApplication):
        def load_config(self) -> None:
            for name, value in options.items():
                self.cfg.set(name, value)

        def load(self) -> Flask:
            return server

    Application().run()


def has_gunicorn() -> bool:
    try:
        import gunicorn.app.base  # noqa: F401
    except ImportError:  # not installed, or, as on Windows, without fcntl
        return False
    return True
