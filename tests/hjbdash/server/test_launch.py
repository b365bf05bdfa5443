import os
import signal
import socket
import sys
import tempfile
from types import SimpleNamespace

import pytest

from hjbdash.server import serve, work
from hjbdash.server.under_gunicorn import gunicorn_options
from hjbdash.settings import Settings
from solver import InputError
from tests.support import running_server, wait_for
from tests.support.processes import Program, is_gone
from tests.support.servers import GUNICORN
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


# Permissions do not bind root, so the folders are made to refuse.
READ_ONLY_ROOT = """
import errno, os, sys
def refuse(event, arguments):
    if event == "open" and isinstance(arguments[0], str) and arguments[2] & os.O_RDWR:
        writable = os.environ["HJBDASH_CACHE_DIR"], os.environ["TMPDIR"], os.devnull
        if not arguments[0].startswith(writable):
            raise OSError(errno.EROFS, "Read-only file system")
sys.addaudithook(refuse)
from hjbdash.cli import main
sys.exit(main(sys.argv[1:]))
"""


def test_it_serves_a_groups_models_with_a_read_only_root_and_a_platforms_variables(tmp_path):
    for name, title in ("given", "Pond"), ("mounted", "Lake"):
        (tmp_path / name).mkdir()
        text = f'format = 1\ntitle = "{title}"\nhorizon = 1\nstates.x.range = [0, 1]'
        (tmp_path / name / f"{name}.toml").write_text(text)
    command = [sys.executable, "-c", READ_ONLY_ROOT, "serve", tmp_path / "given/given.toml"]
    env = {
        "HJBDASH_MODELS_DIR": tmp_path / "mounted",
        "TMPDIR": tmp_path,
        "HJBDASH_SERVICE_HOST": "192.0.2.7",
        "DASH_URL_BASE_PATHNAME": "/lab/",
        "DASH_REQUESTS_PATHNAME_PREFIX": "/user/ada@lab.org/",
    }
    with running_server(env, 1, command) as server:
        check_dashboard(f"{server.url}/user/ada%40lab.org/")
        assert "for the gallery: 2" in server.log()
        assert server.fetch("/", headers={"Host": "other.example"}).status == 403
        server.process.send_signal(signal.SIGHUP)
        assert server.process.wait(60) == 0


def test_with_no_temporary_folder_the_error_says_how_to_give_one(monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", None)
    monkeypatch.setattr(tempfile, "_candidate_tempdir_list", lambda: ["/no/such/folder"])
    with pytest.raises(InputError, match=r"/no/such/folder.*set TMPDIR"):
        gunicorn_options(Settings())


# A new session takes the first terminal that it opens, and only a fork can begin a session.
IN_A_TERMINAL = """
import os, sys
if child := os.fork():
    sys.exit(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]))
os.login_tty(os.open(sys.argv[1], os.O_RDWR))
os.execv(sys.argv[2], sys.argv[2:])
"""


def test_gunicorn_ends_when_its_terminal_is_closed():
    window, terminal = (open(end, "rb", buffering=0) for end in os.openpty())  # noqa: SIM115
    command = [sys.executable, "-c", IN_A_TERMINAL, os.ttyname(terminal.fileno()), *GUNICORN]
    with window, terminal, running_server({}, 1, command) as server:
        family = server.descendants()
        try:
            window.close()
            assert server.process.wait(60) == 0
            wait_for(lambda: all(map(is_gone, family)))
        finally:
            for process in family:  # They are outside the group that `running_server` kills.
                if not is_gone(process):
                    process.kill()


def test_gunicorn_keeps_to_nohup_and_warns_of_the_address_that_it_really_has(caplog):
    before = signal.signal(signal.SIGHUP, signal.SIG_IGN)
    try:
        options = gunicorn_options(Settings(), may_reload=False)
        signal.signal(signal.SIGHUP, signal.SIG_DFL)  # gunicorn sets a handler of its own
        listener = SimpleNamespace(getsockname=lambda: ("0.0.0.0", 80))
        options["when_ready"](SimpleNamespace(LISTENERS=[listener]))
        assert signal.getsignal(signal.SIGHUP) == signal.SIG_IGN
    finally:
        signal.signal(signal.SIGHUP, before)
    assert "Listening on 0.0.0.0 with no password" in caplog.text


@pytest.mark.parametrize("command", [[sys.executable, "app.py"], GUNICORN], ids=["app", "gunicorn"])
def test_a_bad_setting_stops_the_start_with_a_plain_message(command):
    with Program(command, {"HJBDASH_CACHE_MB": "lots"}) as program:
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
