"""The released settings, and the routes that need no browser."""

import base64
import os
import subprocess

from tests.support.processes import HJBDASH, free_port
from tests.support.servers import Server

NUMBERS = {
    "HJBDASH_WORKERS": 1,
    "HJBDASH_THREADS": 4,
    "HJBDASH_CACHE_MB": 100,
    "HJBDASH_WORKER_SLOTS": 1,
    "HJBDASH_MAX_NODES": 4200000,
    "HJBDASH_MAX_STEPS": 1000000,
    "HJBDASH_MAX_CONTROLS": 4096,
    "HJBDASH_MAX_TABLE": 40000000,
    "HJBDASH_MAX_WORK": "2e11",
    "HJBDASH_MAX_PATHS": 2000000,
    "HJBDASH_MAX_SWEEP_POINTS": 10000,
    "HJBDASH_MAX_REQUEST_MB": 0.1,
    "HJBDASH_MAX_JOBS": 64,
    "HJBDASH_JOB_SECONDS": 600,
    "HJBDASH_JOB_MEMORY_MB": 2000,
}


def test_a_server_starts_with_every_released_setting(tmp_path):
    port = free_port()
    settings = NUMBERS | {
        "HJBDASH_HOST": "localhost",
        "HJBDASH_PORT": free_port(),  # The flags override these two.
        "HJBDASH_PREFIX": "/hjb/",
        "HJBDASH_PASSWORD": "spruce",
        "HJBDASH_CACHE_DIR": tmp_path / "cache",
        "HJBDASH_REDIS_URL": "",  # An empty variable counts as unset.
        "HJBDASH_REDIS_CA_FILE": "",
        "HJBDASH_MODELS_DIR": tmp_path,
    }
    known = {"Authorization": f"Basic {base64.b64encode(b'anyone:spruce').decode()}"}
    command = [HJBDASH, "serve", "--host", "127.0.0.1", "--port", port]
    with Server(command, port, settings, cwd=tmp_path) as server:
        assert server.fetch("/healthz").text == server.fetch("/hjb/healthz").text == "OK"
        assert server.fetch("/hjb/").status == 401
        page = server.fetch("/hjb/", headers=known)
        assert page.status == 200
        assert 'src="/hjb/' in page.text
        assert page.getheader("X-Frame-Options") is None  # for the embed mode
        assert "frame-ancestors" not in page.getheader("Content-Security-Policy", "")
        assert server.fetch("/hjb/", b"0" * 110_000, known).status == 413
    assert (tmp_path / "cache").is_dir()


def test_a_bad_value_of_any_setting_stops_the_start(tmp_path):
    (tmp_path / "file").touch()
    bad = dict.fromkeys([*NUMBERS, "HJBDASH_PORT", "HJBDASH_HOST", "HJBDASH_REDIS_URL"], "a lot")
    bad["HJBDASH_CACHE_DIR"] = str(tmp_path / "file")
    bad["HJBDASH_REDIS_CA_FILE"] = str(tmp_path / "missing")
    run = subprocess.run(
        [HJBDASH], env=os.environ | bad, capture_output=True, text=True, timeout=60
    )
    assert run.returncode == 2
    assert [name for name in bad if name not in run.stderr] == []
