"""While the kernels compile. tests/browser/test_starting.py follows a start to its end."""

import signal
import socket
import threading
import webbrowser
from types import SimpleNamespace

import pytest

import hjbdash
from hjbdash.notebook import explorer
from hjbdash.server import serve
from hjbdash.server.interim import answering
from hjbdash.server.waiting_page import WaitingPage
from hjbdash.settings import load_settings
from tests.support.compiling import command, start_afresh
from tests.support.processes import Program, free_port, wait_for


def test_the_waiting_page_is_behind_the_prefix_and_the_guards():
    waiting = WaitingPage(load_settings({"HJBDASH_PREFIX": "/hjb/", "HJBDASH_PASSWORD": "oak"}))
    client, known = waiting.server.test_client(), {"auth": ("ada", "oak")}
    assert client.get("/healthz").text == "Starting the dashboard"
    waiting.show(0.426)
    for path in "/healthz", "/hjb/healthz":
        health = client.get(path)
        assert (health.status_code, health.text) == (503, "Compiling the solver: 42%")
    assert client.get("/hjb/models/cash").status_code == 401
    page = client.get("/hjb/models/cash", **known)
    assert (page.status_code, page.headers["Cache-Control"]) == (503, "no-store")
    assert 'data-health="/hjb/healthz"' in page.text
    assert "default-src 'self'" in page.headers["Content-Security-Policy"]
    panel = client.post("/hjb/api/panel", json={}, **known)
    assert (panel.status_code, panel.mimetype) == (503, "text/plain")


def test_a_quick_start_leaves_its_first_visitor_to_the_real_server():
    waiting = WaitingPage(load_settings({}))
    with socket.create_server(("127.0.0.1", 0)) as listener, socket.socket() as visitor:
        with answering(listener, waiting.server, after=600):
            visitor.connect(listener.getsockname())
            visitor.sendall(b"GET / HTTP/1.0\r\n\r\n")
            visitor.settimeout(0.1)
            with pytest.raises(TimeoutError):
                visitor.recv(1)
        with listener.accept()[0] as connection:
            assert connection.recv(3) == b"GET"


@pytest.mark.parametrize(
    ("words", "number", "status"),
    [(["serve"], signal.SIGTERM, 0), (["solve", "forest"], signal.SIGINT, 130)],
    ids=["SIGTERM to the server", "Ctrl-C in a solve"],
)
def test_a_signal_does_not_wait_for_the_compile(tmp_path, words, number, status):
    env = {"HJBDASH_PORT": free_port(), "HJBDASH_CACHE_DIR": tmp_path}
    with Program(command(None, *words), env) as program:
        wait_for(lambda: "The compile has begun" in program.log())
        program.process.send_signal(number)
        assert program.process.wait(60) == status
        assert "Traceback" not in program.log()


def test_a_failed_compile_ends_the_server_with_its_cause(tmp_path, monkeypatch):
    def work():
        raise RuntimeError("LLVM gave up")

    start_afresh(monkeypatch.setattr, work)
    monkeypatch.setattr("hjbdash.service.core._current", None)
    monkeypatch.setenv("HJBDASH_CACHE_DIR", str(tmp_path))
    port, threads = free_port(), set(threading.enumerate())
    with pytest.raises(RuntimeError, match="LLVM gave up"):
        serve(port=port)
    assert set(threading.enumerate()) <= threads
    socket.create_server(("127.0.0.1", port)).close()


def test_explore_shows_its_page_during_a_compile_and_returns_after_it(monkeypatch):
    waiting, opened = WaitingPage(load_settings({})), []
    waiting.show(0.3)
    asked_after = []

    def application(environ, start_response):
        if not opened:
            return waiting.server(environ, start_response)
        asked_after.append(environ["PATH_INFO"])
        start_response("200 OK", [])
        return [b"OK"]

    with socket.create_server(("127.0.0.1", 0)) as listener, answering(listener, application):
        server = object.__new__(explorer._Server)
        server.port, server.prefix, server.origin = listener.getsockname()[1], "/", ""
        server._keeper = SimpleNamespace(poll=lambda: None)
        monkeypatch.setattr(explorer, "_servers", [server])
        monkeypatch.setattr(explorer, "_START_SECONDS", 30)
        monkeypatch.setattr(webbrowser, "open", lambda address: opened.append(address) or True)
        assert [hjbdash.explore("cash")] == opened
    assert asked_after == ["/healthz"]
