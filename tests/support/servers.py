import socket
import sys
import tempfile
from contextlib import contextmanager
from http.client import HTTPConnection
from pathlib import Path

from hjbdash.settings import load_settings

from .processes import ROOT, Program, find_tool, free_port

GUNICORN = [sys.executable, "-m", "gunicorn", "app:server"]


class Listener(Program):
    def __init__(self, command, port, env=None, cwd=ROOT):
        super().__init__(command, env, cwd)
        self.port = port

    def is_ready(self):
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0

    def fetch(self, path, body=None, headers=None):
        """The response, with its body as `.text`."""
        connection = HTTPConnection("127.0.0.1", self.port, timeout=60)
        try:
            connection.request("GET" if body is None else "POST", path, body, headers or {})
            response = connection.getresponse()
            response.text = response.read().decode(errors="replace")
            return response
        finally:
            connection.close()


class Server(Listener):
    @property
    def settings(self):
        return load_settings(self.env)

    @property
    def url(self):
        """Without the prefix, and without a slash at the end."""
        return f"http://127.0.0.1:{self.port}"

    def is_ready(self):
        return super().is_ready() and self.fetch("/healthz").text == "OK"


@contextmanager
def running_server(env=None, workers=2, command=GUNICORN, cwd=ROOT):
    """The dashboard under real gunicorn, with an empty cache."""
    port = free_port()
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as cache:
        own = {"HJBDASH_PORT": port, "HJBDASH_WORKERS": workers, "HJBDASH_CACHE_DIR": cache}
        with Server(command, port, own | (env or {}), cwd) as server:
            yield server


@contextmanager
def running_redis():
    port = free_port()
    with tempfile.TemporaryDirectory() as folder:
        options = ["--bind", "127.0.0.1", "--port", port, "--save", ""]
        with Listener([find_tool("redis-server"), *options], port, cwd=Path(folder)) as redis:
            redis.url = f"redis://127.0.0.1:{port}/0"
            yield redis
