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
def running_redis(certificate=None):
    """With a certificate, whose key lies beside it, the server wants TLS and a password."""
    port = free_port()
    options, url = ["--port", port], f"redis://127.0.0.1:{port}/0"
    if certificate:
        options = ["--port", 0, "--tls-port", port, "--requirepass", "sesame"]
        options += ["--tls-cert-file", certificate, "--tls-auth-clients", "no"]
        options += ["--tls-key-file", certificate.with_suffix(".key")]
        url = f"rediss://:sesame@127.0.0.1:{port}/0"
    command = [find_tool("redis-server"), "--bind", "127.0.0.1", "--save", "", *options]
    with (
        tempfile.TemporaryDirectory() as folder,
        Listener(command, port, cwd=Path(folder)) as redis,
    ):
        redis.url = url
        yield redis
