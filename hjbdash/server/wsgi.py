"""Builds the WSGI application."""

import logging

from flask import Flask

import solver
from solver import SolveError

from ..logs import configure_logging
from ..service import start_service
from ..settings import MB, Settings, load_settings
from .guards import install_guards

log = logging.getLogger("hjbdash")


def warm_up() -> None:
    configure_logging()
    log.info("Loading the solver. The first start on a machine compiles it, in about a minute.")
    solver.warm_up()


def create_server(settings: Settings | None = None) -> Flask:
    """Returns once the kernels are compiled and jobs can start, so that no visitor waits."""
    from ..dashboard import build_dashboard  # a worker machine never needs Dash

    settings = settings or load_settings()
    warm_up()
    # Once glibc has freed a block this large, it keeps twice as much for reuse. Otherwise every
    # solve hands its arrays back and faults them in again, for a quarter of its time.
    bytes(8 * MB)
    service = start_service(settings)
    try:
        service.queue.width()
        service.board.check()
    except SolveError as error:
        log.warning("Jobs cannot run yet. %s", error)
    server = Flask("hjbdash.server", static_folder=None)
    install_guards(server, settings)
    build_dashboard(server, settings)
    return server
