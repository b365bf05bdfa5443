"""Runs the web server, under gunicorn or waitress, or a Celery worker."""

import logging
import os
import signal
import socket
from collections.abc import Sequence
from pathlib import Path

from flask import Flask

from solver import InputError

from ..logs import configure_logging
from ..service import Service, start_service
from ..service.local_queue import LocalQueue
from ..settings import Settings, load_settings
from ..tasks import TASKS
from .guards import warn_if_open
from .interim import answering
from .under_gunicorn import has_gunicorn, run_gunicorn
from .waiting_page import WaitingPage
from .wsgi import create_server, reuse_memory, warm_up

log = logging.getLogger("hjbdash")

_QUEUE = 2048  # connections that may wait to be accepted, as by default in gunicorn
_QUICK_START = 2.0  # seconds; a start this short shows no waiting page, and is not slowed by one


def _listen(settings: Settings) -> socket.socket:
    family = socket.AF_INET6 if ":" in settings.host else socket.AF_INET
    both = family == socket.AF_INET6 and socket.has_dualstack_ipv6()
    try:
        address = settings.host, settings.port
        return socket.create_server(address, family=family, backlog=_QUEUE, dualstack_ipv6=both)
    except (OSError, UnicodeError) as error:
        raise InputError(
            f"Cannot listen on {settings.address}: {error}. Choose another --host or --port."
        ) from error


def _start(settings: Settings, listener: socket.socket) -> Flask:
    """Builds the dashboard, while the waiting page answers in its place."""
    reuse_memory()
    waiting = WaitingPage(settings)
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with answering(listener, waiting.server, after=_QUICK_START):
            log.info("The dashboard is at http://%s%s", settings.address, settings.root)
            return create_server(settings, waiting.show)
    except KeyboardInterrupt:
        log.info("Stopped before the dashboard was ready.")
        os._exit(0)  # An orderly exit would take LLVM apart under a compile that still runs.
    finally:
        signal.signal(signal.SIGTERM, before)


def serve(host: str | None = None, port: int | None = None, models: Sequence[str] = ()) -> None:
    """Serve until stopped. `host` and `port` override their settings, and `models` adds files and
    folders to HJBDASH_MODELS_DIR."""
    given = {"HJBDASH_HOST": host, "HJBDASH_PORT": port}
    settings = load_settings(
        {**os.environ, **{k: str(v) for k, v in given.items() if v is not None}}
    )
    places = [Path(place).absolute() for place in models]
    settings = settings.model_copy(update={"models_dir": (*places, *settings.models_dir)})
    configure_logging()
    with _listen(settings) as listener:
        server = _start(settings, listener)
        if has_gunicorn():
            run_gunicorn(server, settings, listener)
        else:
            import waitress

            warn_if_open(settings, listener.getsockname())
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
