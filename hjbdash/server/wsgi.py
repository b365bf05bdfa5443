"""Builds the WSGI application."""

import ctypes
import logging
import os
import platform
import sys
from collections.abc import Callable

from flask import Flask

import solver
from solver import SolveError

from ..logs import configure_logging
from ..service import Service, start_service
from ..settings import DASH_PREFIXES, MB, Settings, load_settings
from ..tasks import TASKS
from .guards import guarded_server

log = logging.getLogger("hjbdash")


def warm_up(progress: Callable[[float], None] | None = None) -> None:
    configure_logging()
    log.info("Loading the solver. The first start on a machine compiles it, in about a minute.")
    solver.warm_up(progress=progress or sys.stderr.isatty())


def reuse_memory() -> None:
    """Makes glibc keep one heap for all threads, and keep freed arrays for the next solve.

    Otherwise a solve hands its arrays back and faults them in again, for a quarter of its time, and
    each of a worker's threads holds a heap of its own. Call this before any thread starts.
    """
    if platform.libc_ver()[0] == "glibc":
        trim_threshold, mmap_threshold, arena_max = -1, -3, -8  # As in <malloc.h>.
        for option, value in ((trim_threshold, 64 * MB), (mmap_threshold, 16 * MB), (arena_max, 1)):
            ctypes.CDLL(None).mallopt(option, value)


def create_server(
    settings: Settings | None = None, progress: Callable[[float], None] | None = None
) -> Flask:
    """Returns once the kernels are compiled and jobs can start. `progress` follows the compile."""
    from ..dashboard import build_dashboard  # a worker machine never needs Dash

    settings = settings or load_settings()
    reuse_memory()
    service = start_service(Service(settings, TASKS))
    service.catalogue.check_places()
    warm_up(progress)
    if settings.models_dir:
        log.info("Model files found for the gallery: %d", len(service.catalogue.entries()))
    try:
        service.queue.width()
        service.board.write("check", data=True)
    except SolveError as error:
        log.warning("Jobs cannot run yet. %s", error)
    server = guarded_server(settings)
    server.config["COMPRESS_LEVEL"] = 2  # gzip's default takes over twice as long, to save 11%
    for name in DASH_PREFIXES:  # The settings have taken them in, and Dash refuses a second source.
        os.environ.pop(name, None)
    build_dashboard(server, settings)
    return server
