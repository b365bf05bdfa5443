"""Builds the Dash application on a Flask server."""

import mimetypes

import dash
from flask import Flask

from .pages.api import api
from .pages.cells import cells
from .pages.routing import install_routing
from .pages.shell import index_page, shell
from .paths import ASSETS
from .settings import Settings


def build_dashboard(server: Flask, settings: Settings) -> dash.Dash:
    # Browsers refuse a module of any other type, and Windows' registry may name another.
    mimetypes.add_type("text/javascript", ".mjs")
    server.register_blueprint(api, url_prefix="/api")
    server.register_blueprint(cells, url_prefix="/api")
    app = dash.Dash(
        __name__,
        server=server,  # type: ignore[arg-type]
        routes_pathname_prefix="/",  # The server has taken the prefix off by then.
        requests_pathname_prefix=settings.root,
        assets_folder=str(ASSETS),
        assets_path_ignore=["modules"],  # main.mjs imports them
        index_string=index_page((ASSETS / "icon.svg").read_bytes()),
        title="hjbdash",
        update_title=None,
        use_pages=False,
        pages_folder="",
        include_pages_meta=False,
        add_log_handler=False,
        compress=True,
    )
    app.layout = shell(settings.root)
    install_routing(app, settings.root)
    return app
