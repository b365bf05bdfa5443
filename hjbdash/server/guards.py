"""What every request passes before it reaches the dashboard, and every response after."""

import hmac
import logging
import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from ipaddress import ip_address
from typing import Any
from urllib.parse import unquote
from wsgiref.types import StartResponse, WSGIApplication, WSGIEnvironment

from flask import Flask, Response, request
from werkzeug.exceptions import RequestEntityTooLarge

from ..settings import MB, Settings

log = logging.getLogger("hjbdash")

HEALTH = "/healthz"
_CELLS = "/api/cells"  # This route has a larger limit of its own, and reads its body in its turn.
_HAS_TOKEN = "hjbdash.has_token"  # a key of the WSGI environment, which no header can set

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


def _host_name() -> str:
    """The name by which the visitor asked for the server, without its port."""
    return re.sub(r":\d*$", "", request.headers.get("Host", "")).strip("[]").rstrip(".").lower()


def _answers_to(name: str, settings: Settings) -> bool:
    """A web site can point its own name at this server, and then read it through a visitor's
    browser (DNS rebinding). It cannot do that with an address, and it knows no secret."""
    if not name or (settings.has_secret and not settings.allowed_hosts):
        return True  # Every browser gives a name.
    with suppress(ValueError):
        ip_address(name)
        return True
    known = (".localhost", settings.host.lower().rstrip("."), *settings.allowed_hosts)
    return any(f".{name}".endswith(own) if own.startswith(".") else name == own for own in known)


def warn_if_open(settings: Settings, address: Any) -> None:
    """`address` is that of a listening socket. A Unix socket's is a path."""
    if settings.has_secret or not isinstance(address, tuple):
        return
    if not ip_address(address[0]).is_loopback:
        log.warning(
            "Listening on %s with no password: whoever can reach port %d there can read the models "
            "and start jobs. Set HJBDASH_PASSWORD to keep others out.",
            *address[:2],
        )


def _mounted(application: WSGIApplication, settings: Settings) -> WSGIApplication:
    """Some proxies strip the prefix and some pass it on. Routes see neither it nor the token."""
    prefix, root = (  # as WSGI spells a path
        unquote(path, "latin-1").rstrip("/") for path in (settings.prefix, settings.root)
    )

    def strip(environ: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
        path = environ.get("PATH_INFO", "")
        if f"{path}/".startswith(f"{prefix}/"):
            path = path.removeprefix(prefix)
        first, slash, rest = path[1:].partition("/")
        if settings.token and hmac.compare_digest(first.encode(), settings.token.encode()):
            path, environ[_HAS_TOKEN] = slash + rest, True
        environ.update(SCRIPT_NAME=root, PATH_INFO=path or "/")
        return application(environ, start_response)

    return strip


def _healthy() -> Response:
    return _text("OK", 200)


def guarded_server(settings: Settings, health: Callable[[], Response] = _healthy) -> Flask:
    """A server under the prefix, with no routes yet. Its guards run before any later hook."""
    server = Flask("hjbdash.server", static_folder=None)
    server.wsgi_app = _mounted(server.wsgi_app, settings)  # type: ignore[method-assign,assignment]
    most = int(settings.max_request_mb * MB)
    # Flask silently cuts a chunked body off at this length. The extra byte shows that it did.
    server.config["MAX_CONTENT_LENGTH"] = most + 1

    @server.before_request
    def admit() -> Response | None:
        if request.path == HEALTH:
            return health()
        if not _answers_to(name := _host_name(), settings):
            return _text(
                f"This dashboard does not answer to the name {name[:253]!r}, so that no other web "
                "site can read it through your browser. Whoever runs it can add the name to the "
                "setting HJBDASH_ALLOWED_HOSTS. Its IP address and localhost need no setting.",
                403,
            )
        if settings.token and _HAS_TOKEN not in request.environ:
            return _text(
                "This dashboard is private, and this address lacks its token. Open the whole "
                "address that hjbdash.explore returned, or that the server's log gives.",
                403,
            )
        if settings.password and not _knows(settings.password):
            refusal = _text("This dashboard needs its password, with any user name.", 401)
            refusal.headers["WWW-Authenticate"] = 'Basic realm="hjbdash", charset="UTF-8"'
            return refusal
        if request.path != _CELLS and len(request.get_data()) > most:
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
