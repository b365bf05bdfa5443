import socket
import sys

import pytest

from hjbdash.server import serve, work
from solver import InputError
from tests.support import running_server
from tests.support.processes import Program
from tests.support.visit import check_dashboard

# What Windows lacks, as far as Python on this system can do without it.
WITHOUT_POSIX = """
import runpy, sys
import filelock, psutil  # they choose by sys.platform
sys.modules.update(dict.fromkeys(["fcntl", "grp", "pwd", "resource", "termios"]))
runpy.run_path("app.py", run_name="__main__")
"""


def test_app_py_falls_back_on_waitress_where_gunicorn_cannot_run():
    with running_server(command=[sys.executable, "-c", WITHOUT_POSIX]) as server:
        assert server.fetch("/healthz").headers["Server"] == "waitress"
        check_dashboard(server.url)


def test_a_bad_setting_stops_the_start_with_a_plain_message():
    program = Program([sys.executable, "app.py"], {"HJBDASH_CACHE_MB": "lots"})
    with program:
        assert program.process.wait(60) == 2
        assert program.log().startswith("HJBDASH_CACHE_MB is 'lots'")


def test_a_port_in_use_is_reported_with_the_remedy():
    with (
        socket.create_server(("127.0.0.1", 0)) as other,
        pytest.raises(InputError, match=r"Cannot listen on 127\.0\.0\.1:\d+.*--port"),
    ):
        serve(port=other.getsockname()[1])


def test_a_worker_needs_redis():
    with pytest.raises(InputError, match="HJBDASH_REDIS_URL is not set"):
        work()
