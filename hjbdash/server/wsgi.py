"""Builds the WSGI application."""

import ctypes
import logging
import os
import platform
from collections.abc import Iterable
from urllib.parse import unquote
from wsgiref.types import StartResponse, WSGIApplication, WSGIEnvironment

from flask import Flask

import solver
from solver import SolveError

from ..logs import configure_logging
from ..service import Service, start_service
from ..settings import DASH_PREFIXES, MB, Settings, load_settings
from ..tasks import TASKS
from .guards import install_guards

log = logging.getLogger("hjbdash")


def warm_up() -> None:
    configure_logging()
    log.info("Loading the solver. The first start on a machine compiles it, in a minute or two.")
    solver.warm_up()


def _reuse_memory() -> None:
    """Makes glibc keep one heap for all threads, and keep freed arrays for the next solve.

    Otherwise a solve hands its arrays back and faults them in again, for a quarter of its time, and
    each of a worker's threads holds a heap of its own.
    """
    if platform.libc_ver()[0] == "glibc":
        trim_threshold, mmap_threshold, arena_max = -1, -3, -8  # As in <malloc.h>.
        for option, value in ((trim_threshold, 64 * MB), (mmap_threshold, 16 * MB), (arena_max, 1)):
            ctypes.CDLL(None).mallopt(option, value)


def _mounted(application: WSGIApplication, prefix: str) -> WSGIApplication:
    """Some proxies strip the prefix and some pass it on. The routes never see it."""
    mount = unquote(prefix, "latin-1").rstrip("/")  # as WSGI spells a path

    def strip(environ: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
        path = environ.get("PATH_INFO", "")
        if f"{path}/".startswith(f"{mount}/"):
            path = path.removeprefix(mount)
        environ.update(SCRIPT_NAME=mount, PATH_INFO=path or "/")
        return application(environ, start_response)

    return strip


def create_server(settings: Settings | None = None) -> Flask:
    """Returns once the kernels are compiled and jobs can start, so that no visitor waits."""
    from ..dashboard import build_dashboard  # a worker machine never needs Dash

    settings = settings or load_settings()
    _reuse_memory()
    service = start_service(Service(settings, TASKS))
    service.catalogue.check_places()
    warm_up()
    if settings.models_dir:
        log.info("Model files found for the gallery: %d", len(service.catalogue.entries()))
    try:
        service.queue.width()
        service.board.write("check", data=True)
    except SolveError as error:
        log.warning("Jobs cannot run yet. %s", error)
    server = Flask("hjbdash.server", static_folder=None)
    server.wsgi_app = _mounted(server.wsgi_app, settings.prefix)  # type: ignore[method-assign,assignment]
    server.config["COMPRESS_LEVEL"] = 2  # gzip's default takes over twice as long, to save 11%
    install_guards(server, settings)
    for name in DASH_PREFIXES:  # The settings have taken them in, and Dash refuses a second source.
        os.environ.pop(name, None)
    build_dashboard(server, settings)
    return server
