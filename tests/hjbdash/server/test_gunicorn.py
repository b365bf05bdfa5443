"""`gunicorn app:server` with two workers, asked as a page asks it."""

import os
import re
import signal
import socket
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress

import psutil
import pytest
import urllib3

from hjbdash.pages.links import pack_model
from tests.support import running_server, wait_for
from tests.support.processes import is_gone
from tests.support.visit import Visitor, sentence
from tests.support.work import job_processes

LIMITS = {
    "HJBDASH_MAX_NODES": 60_000,
    "HJBDASH_MAX_CONTROLS": 500,
    "HJBDASH_MAX_PATHS": 1_234,
    "HJBDASH_MAX_SWEEP_POINTS": 15,
    "HJBDASH_MAX_JOBS": 2,
}
HEAVY = {"nx.x": "50000", "nt": "1000000"}
MANY_CONTROLS = f"""
format = 1
title = "Many controls"
horizon = 1
states.x = {{ range = [0, 1], drift = "u" }}
controls.u = {{ values = {list(range(501))} }}
"""


@pytest.fixture(scope="module")
def server():
    with running_server(LIMITS) as server:
        yield server


@pytest.fixture
def visitor(server):
    return Visitor(server.url)


def web_workers(server):
    children = psutil.Process(server.process.pid).children()
    return [child for child in children if not is_gone(child) and "app:server" in child.cmdline()]


def test_it_listens_on_loopback_only(server):
    sockets = psutil.Process(server.process.pid).net_connections()
    assert {item.laddr.ip for item in sockets if item.status == "LISTEN"} == {"127.0.0.1"}


def test_thirty_identical_requests_at_once_make_one_solve(server):
    together, before = threading.Barrier(30), len(server.log())

    def ask(_):
        together.wait()
        return sentence(Visitor(server.url).panel(settings={"set.mu": "1.01", "nt": "9000"}))

    with ThreadPoolExecutor(30) as pool:
        assert len(set(pool.map(ask, range(30)))) == 1
    outcomes = re.findall(r"solve model=forest .* cache=(\w+)", server.log()[before:])
    assert sorted(outcomes) == ["hit"] * 29 + ["miss"]


def test_a_worker_with_a_backlog_lets_connections_go_to_another(server):
    assert not server.fetch("/healthz").will_close
    with ExitStack() as stack:
        for _ in range(8):  # Each stays under way, as its body never comes.
            link = stack.enter_context(socket.create_connection(("127.0.0.1", server.port)))
            link.sendall(b"POST /api/panel HTTP/1.1\r\nHost: [::1]\r\nContent-Length: 9\r\n\r\n")
        wait_for(lambda: server.fetch("/healthz").will_close)
    wait_for(lambda: not any(server.fetch("/healthz").will_close for _ in range(10)))


@pytest.mark.parametrize(
    ("path", "panel", "settings", "limit"),
    [
        ("/", "answer", {"nx.x": "60000"}, "60,000"),
        ("/", "answer", {"nt": "1000001"}, "1,000,000"),
        ("/", "simulate", {"simulate.paths": "1235"}, "1,234"),
        ("/", "sweep", {"sweep.x.count": "16"}, "15"),
        ("/editor", "answer", {"model": pack_model(MANY_CONTROLS)}, "500"),
    ],
    ids=["nodes", "steps", "paths", "sweep points", "controls"],
)
def test_limits_hold_whatever_the_browser_sends(visitor, path, panel, settings, limit):
    reply = visitor.panel(panel, settings, path)
    assert f"limit of {limit}" in reply["fault"]["message"]
    assert reply["job"] is None


def test_heavy_jobs_are_limited_and_leave_the_sliders_working(server, visitor):
    jobs = [visitor.panel(settings=HEAVY | {"set.mu": mu})["job"] for mu in ("0.8", "0.9")]
    assert "2 jobs at once" in visitor.panel(settings=HEAVY)["fault"]["message"]
    assert "5.50" in sentence(visitor.panel())
    for job in jobs:
        visitor.panel(job=job)  # other settings, so the job is dropped
    wait_for(lambda: not job_processes(server.process.pid))


def test_web_workers_killed_mid_solve_leave_no_lock_and_lose_no_job(server, visitor):
    job = visitor.panel(settings=HEAVY)["job"]
    locks, settings = server.settings.cache_dir / "locks", {"nt": "30000"}
    workers = web_workers(server)

    def holding_a_lock():
        paths = (file.path for worker in workers for file in worker.open_files())
        return any(path.startswith(str(locks)) for path in paths)

    with ThreadPoolExecutor(1) as pool:
        doomed = pool.submit(visitor.panel, settings=settings)
        wait_for(lambda: holding_a_lock() or doomed.done())
        for worker in workers:
            worker.kill()
        with suppress(urllib3.exceptions.HTTPError):
            doomed.result()
    wait_for(lambda: all(map(is_gone, workers)))
    visitor = Visitor(server.url)
    assert "5.50" in sentence(visitor.finished("answer", settings))
    assert visitor.panel(settings=HEAVY, job=job, waiting=True)["job"]["state"] == "running"
    visitor.panel(job=job)


@pytest.mark.parametrize(
    ("send", "number"),
    [(os.kill, signal.SIGTERM), (os.killpg, signal.SIGTERM), (os.killpg, signal.SIGINT)],
    ids=["container engine", "systemd", "Ctrl-C"],
)
def test_a_stop_is_clean_and_leaves_no_process_behind(server, visitor, send, number):
    if server.process.poll() is not None:
        server.start()
    visitor.panel(settings=HEAVY)
    wait_for(lambda: job_processes(server.process.pid))
    family = server.descendants()
    send(server.process.pid, number)
    assert server.process.wait(60) == 0
    wait_for(lambda: all(map(is_gone, family)))
    assert "Traceback" not in server.log()
