"""What every request passes before it reaches the dashboard, and every response after."""

import hmac
from collections.abc import Callable, Iterable
from urllib.parse import unquote
from wsgiref.types import StartResponse, WSGIApplication, WSGIEnvironment

from flask import Flask, Response, request
from werkzeug.exceptions import RequestEntityTooLarge

from ..settings import MB, Settings

HEALTH = "/healthz"

_HEADERS = {
    # The browser itself then keeps every request on our origin. Dash and plotly.js need inline
    # scripts and eval. Framing stays allowed, for the embed mode.
    "Content-Security-Policy": "default-src 'self' data: blob: 'unsafe-inline' 'unsafe-eval'",
    "X-Content-Type-Options": "nosniff",
    # An address can hold a whole model, which should not be sent again with every request.
    "Referrer-Policy": "strict-origin",
}


def _text(message: str, status: int) -> Response:
    return Response(message, status, mimetype="text/plain")


def _knows(password: str) -> bool:
    try:
        given = request.authorization
    except ValueError:  # a header that is not ASCII
        return False
    typed = given.password if given and given.type == "basic" else None
    return hmac.compare_digest((typed or "").encode(), password.encode(errors="surrogateescape"))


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


def _healthy() -> Response:
    return _text("OK", 200)


def guarded_server(settings: Settings, health: Callable[[], Response] = _healthy) -> Flask:
    """A server under the prefix, with no routes yet. Its guards run before any later hook."""
    server = Flask("hjbdash.server", static_folder=None)
    server.wsgi_app = _mounted(server.wsgi_app, settings.prefix)  # type: ignore[method-assign,assignment]
    most = int(settings.max_request_mb * MB)
    # Flask silently cuts a chunked body off at this length. The extra byte shows that it did.
    server.config["MAX_CONTENT_LENGTH"] = most + 1

    @server.before_request
    def admit() -> Response | None:
        if request.path == HEALTH:
            return health()
        if settings.password and not _knows(settings.password):
            refusal = _text("This dashboard needs its password, with any user name.", 401)
            refusal.headers["WWW-Authenticate"] = 'Basic realm="hjbdash", charset="UTF-8"'
            return refusal
        if len(request.get_data()) > most:
            raise RequestEntityTooLarge
        return None

    @server.errorhandler(RequestEntityTooLarge)
    def too_large(_: Exception) -> Response:
        return _text(
            f"The request is past the limit of {settings.max_request_mb:g} MB "
            "(HJBDASH_MAX_REQUEST_MB). Send a smaller model file.",
            413,
        )

    @server.after_request
    def add_headers(response: Response) -> Response:
        response.headers.update(_HEADERS)
        return response

    return server
