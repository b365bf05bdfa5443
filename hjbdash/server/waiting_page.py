"""What visitors get while the server starts: a page that shows progress, at every address."""

import base64
from html import escape

from flask import Flask, Response, request

from ..paths import ASSETS
from ..settings import Settings
from .guards import HEALTH, guarded_server


def _asset(name: str) -> str:
    return (ASSETS / name).read_text("utf-8")


def _page(prefix: str, status: str) -> str:
    """It holds its own styles and script, and so cannot be left half loaded by the hand-over."""
    icon = f"data:image/svg+xml;base64,{base64.b64encode(_asset('icon.svg').encode()).decode()}"
    return f"""<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>hjbdash is starting</title>
<link rel="icon" href="{icon}">
<style>{_asset("theme.css")}{_asset("site.css")}</style>
</head>
<body>
<header id="site"><div class="brand"><img src="{icon}" alt=""><span>hjbdash</span></div></header>
<main id="starting" class="article narrow" data-health="{escape(prefix.rstrip("/") + HEALTH)}">
<h1>Getting ready</h1>
<p class="opening">The first start on a machine compiles the solver, and later starts take only
seconds. Your page will open by itself.</p>
<div class="tile">
<label for="done">{status}</label>
<progress id="done" max="100"></progress>
</div>
<p class="fault" role="alert"></p>
<noscript>hjbdash needs JavaScript. Turn it on for this site.</noscript>
</main>
<script type="module">{_asset("modules/starting.mjs")}</script>
</body>
</html>"""


class WaitingPage:
    """`server` is the WSGI application, and `show` takes the fraction compiled."""

    def __init__(self, settings: Settings) -> None:
        self._prefix = settings.root
        self._compiled: float | None = None
        self.server: Flask = guarded_server(settings, self._health)
        self.server.before_request(self._answer)

    def show(self, fraction: float) -> None:
        self._compiled = fraction

    def _status(self) -> str:
        """The page's script and `explore` read the percentage from this text."""
        if self._compiled is None or self._compiled >= 1:
            return "Starting the dashboard"
        return f"Compiling the solver: {int(100 * self._compiled)}%"

    def _health(self) -> Response:
        return _not_yet(self._status(), "text/plain")

    def _answer(self) -> Response:
        if request.method not in ("GET", "HEAD"):
            return self._health()
        return _not_yet(_page(self._prefix, self._status()), "text/html")


def _not_yet(body: str, kind: str) -> Response:
    return Response(body, 503, {"Retry-After": "2", "Cache-Control": "no-store"}, kind)
