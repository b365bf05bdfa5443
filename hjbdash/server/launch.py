"""Runs the web server, under gunicorn or waitress, or a Celery worker."""

import gc
import logging
import os
import signal
import socket
import tempfile
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from flask import Flask

from solver import InputError

from ..logs import configure_logging
from ..service import Service, start_service
from ..service.local_queue import LocalQueue
from ..settings import Settings, load_settings
from ..tasks import TASKS
from .interim import answering
from .waiting_page import WaitingPage
from .wsgi import create_server, reuse_memory, warm_up

log = logging.getLogger("hjbdash")

_BACKLOG = 4  # requests under way in one worker; one move of a slider sends no more at a time
_QUEUE = 2048  # connections that may wait to be accepted, as by default in gunicorn
_QUICK_START = 2.0  # seconds; a start this short shows no waiting page, and is not slowed by one


def _address(settings: Settings) -> str:
    host = f"[{settings.host}]" if ":" in settings.host else settings.host
    return f"{host}:{settings.port}"


def _temporary_folder(settings: Settings) -> str:
    """For gunicorn's heartbeat files. A read-only root has no /tmp that can be written."""
    for folder in None, "/dev/shm", settings.cache_dir:
        with suppress(OSError):
            if folder == settings.cache_dir:
                settings.cache_dir.mkdir(mode=0o700, parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return str(folder or tempfile.gettempdir())
    raise InputError("The server needs a folder to write in. Set HJBDASH_CACHE_DIR to one.")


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


def gunicorn_options(settings: Settings) -> dict[str, Any]:
    balance = _Balance()
    return {
        "bind": _address(settings),
        "workers": settings.workers,
        "threads": settings.threads,
        "worker_class": "gthread",
        # Compiling in a worker would outlast its time-out. Loaded first, kernels are also shared.
        "preload_app": True,
        # The collector then neither copies nor searches what the workers share.
        "pre_fork": lambda arbiter, worker: gc.freeze(),
        # Ctrl-C also makes the master send SIGQUIT, and the two handlers can deadlock a worker.
        "post_worker_init": lambda worker: signal.signal(signal.SIGINT, signal.SIG_IGN),
        "pre_request": balance.before,
        "post_request": balance.after,
        "keepalive": 15,  # longer than the pause between two moves of a slider
        "graceful_timeout": 5,  # long work is in jobs, and a container is given 10 s to stop
        "limit_request_line": 0,  # a link can hold a whole model
        "worker_tmp_dir": _temporary_folder(settings),
        "control_socket_disable": True,  # it needs a writable home
    }


def _listen(settings: Settings) -> socket.socket:
    family = socket.AF_INET6 if ":" in settings.host else socket.AF_INET
    both = family == socket.AF_INET6 and socket.has_dualstack_ipv6()
    try:
        address = settings.host, settings.port
        return socket.create_server(address, family=family, backlog=_QUEUE, dualstack_ipv6=both)
    except (OSError, UnicodeError) as error:
        raise InputError(
            f"Cannot listen on {_address(settings)}: {error}. Choose another --host or --port."
        ) from error


def _start(settings: Settings, listener: socket.socket) -> Flask:
    """Builds the dashboard, while the waiting page answers in its place."""
    reuse_memory()
    waiting = WaitingPage(settings)
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with answering(listener, waiting.server, after=_QUICK_START):
            log.info("The dashboard is at http://%s%s", _address(settings), settings.prefix)
            return create_server(settings, waiting.show)
    except KeyboardInterrupt:
        log.info("Stopped before the dashboard was ready.")
        os._exit(0)  # An orderly exit would take LLVM apart under a compile that still runs.
    finally:
        signal.signal(signal.SIGTERM, before)


def _run_gunicorn(server: Flask, settings: Settings, listener: socket.socket) -> None:
    from gunicorn.app.base import BaseApplication

    options = gunicorn_options(settings) | {"bind": f"fd://{listener.detach()}"}

    class Application(BaseApplication):
        def load_config(self) -> None:
            for name, value in options.items():
                self.cfg.set(name, value)

        def load(self) -> Flask:
            return server

    Application().run()


def _has_gunicorn() -> bool:
    try:
        import gunicorn.app.base  # noqa: F401
    except ImportError:  # not installed, or, as on Windows, without fcntl
        return False
    return True


def serve(host: str | None = None, port: int | None = None, models: Sequence[str] = ()) -> None:
    """Serve until stopped. `host` and `port` override their settings, and `models` adds files and
    folders to HJBDASH_MODELS_DIR."""
    given = {"HJBDASH_HOST": host, "HJBDASH_PORT": port}
    settings = load_settings(
        {**os.environ, **{k: str(v) for k, v in given.items() if v is not None}}
    )
    places = [Path(place).absolute() for place in models]
    settings = replace(settings, models_dir=(*places, *settings.models_dir))
    configure_logging()
    with _listen(settings) as listener:
        server = _start(settings, listener)
        if _has_gunicorn():
            _run_gunicorn(server, settings, listener)
        else:
            import waitress

            waitress.serve(server, sockets=[listener], threads=settings.workers * settings.threads)


def work() -> int:
    """Take jobs from Redis until stopped, and return the exit status."""
    settings = load_settings()
    if settings.redis_url is None:
        raise InputError(
            "A worker takes its jobs from Redis, but HJBDASH_REDIS_URL is not set. Set it to the "
            "address that the web server uses. Without Redis, the server runs its jobs itself."
        )
    from ..service.celery_queue import run_worker

    warm_up()
    service = start_service(Service(settings, TASKS))
    log.info("Worker of release %s, with %d slots", service.version, settings.worker_slots)
    return run_worker(service.board, LocalQueue(service.board, TASKS))
