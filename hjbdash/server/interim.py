"""A small HTTP server that answers on the listening socket until the real one takes it over.

The socket stays open throughout, so a connection that comes between the two waits in its queue.
"""

import socket
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any
from wsgiref.types import WSGIApplication

from werkzeug.serving import ThreadedWSGIServer, WSGIRequestHandler

_POLL_SECONDS = 0.01
# At the hand-over, a connection has this long to finish. Browsers open some that they never use.
_GRACE_SECONDS = 0.25


class _Handler(WSGIRequestHandler):
    timeout = 10

    def version_string(self) -> str:
        return "hjbdash"

    def log(self, type: str, message: str, *args: Any) -> None:
        """Neither gunicorn nor waitress logs its requests."""


class _Server(ThreadedWSGIServer):
    def __init__(self, listener: socket.socket, application: WSGIApplication) -> None:
        host, port = listener.getsockname()[:2]
        super().__init__(host, port, application, _Handler, fd=listener.fileno())
        self.socket.settimeout(_POLL_SECONDS)
        self._visits: list[tuple[threading.Thread, socket.socket]] = []

    def process_request(self, request: Any, client_address: Any) -> None:
        arguments = request, client_address
        thread = threading.Thread(target=self.process_request_thread, args=arguments, daemon=True)
        thread.start()
        self._visits = [visit for visit in self._visits if visit[0].is_alive()]
        self._visits.append((thread, request))

    def end_visits(self) -> None:
        deadline = time.monotonic() + _GRACE_SECONDS
        for thread, connection in self._visits:
            thread.join(max(0.0, deadline - time.monotonic()))
            with suppress(OSError):  # It has usually been closed.
                connection.shutdown(socket.SHUT_RDWR)
            thread.join()


@contextmanager
def answering(
    listener: socket.socket, application: WSGIApplication, after: float = 0.0
) -> Iterator[None]:
    """Serves on threads, none of which outlives the `with` block, as gunicorn then forks.

    For the first `after` seconds, connections are left in the queue.
    """
    server, ended = _Server(listener, application), threading.Event()

    def accept() -> None:
        ended.wait(after)
        while not ended.is_set():
            server.handle_request()

    thread = threading.Thread(target=accept, daemon=True)
    thread.start()
    try:
        yield
    finally:
        ended.set()
        thread.join()
        server.end_visits()
        server.server_close()
