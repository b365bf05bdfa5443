"""A private server for `hjbdash.explore`, in a process of its own.

It is not a thread of the notebook: the server forks for its jobs, which is unsafe in a process
with a kernel's threads, and a busy cell would stall every slider.
"""

import atexit
import hashlib
import os
import secrets
import socket
import subprocess
import sys
import tempfile
import time
import webbrowser
from collections.abc import Mapping
from contextlib import closing, suppress
from html import escape
from http.client import HTTPConnection, HTTPException
from pathlib import Path
from typing import Any

import solver
from solver import InputError, SolveError

from ..pages.fields import as_text
from ..pages.links import link

_HOST = "127.0.0.1"
_START_SECONDS = 300  # The first start on a machine compiles the solver.
_POLL_SECONDS = 0.1


class _Server:
    def __init__(self) -> None:
        with socket.create_server((_HOST, 0)) as probe:
            self.port: int = probe.getsockname()[1]
        # Under JupyterHub the browser is on another machine, and comes through the hub's proxy.
        hub = os.environ.get("JUPYTERHUB_SERVICE_PREFIX")
        proxy = f"{hub.rstrip('/')}/proxy/{self.port}/" if hub else "/"
        # Every user of this machine can reach the port. A cookie could not keep them out: browsers
        # send it to every other port too, and withhold it from a notebook's frame.
        token = secrets.token_hex(16)
        self.prefix = f"{proxy}{token}/"
        self.origin = "" if hub else f"http://{_HOST}:{self.port}"
        self.folder = Path(tempfile.mkdtemp(prefix="hjbdash-"))
        own = {"HOST": _HOST, "PORT": self.port, "PREFIX": proxy, "MODELS_DIR": self.folder}
        own |= {"TOKEN": token, "ALLOWED_HOSTS": ""}
        own |= {"WORKERS": 1, "REDIS_URL": "", "REDIS_CA_FILE": ""}
        self._log = tempfile.TemporaryFile()  # noqa: SIM115
        self._keeper = subprocess.Popen(
            [sys.executable, "-P", "-m", f"{__package__}.keeper", str(self.folder)],
            env=os.environ | {f"HJBDASH_{name}": str(value) for name, value in own.items()},
            stdin=subprocess.PIPE,
            stdout=self._log,
            stderr=self._log,
            start_new_session=True,  # so that interrupting a cell does not stop the server
        )

    @property
    def alive(self) -> bool:
        return self._keeper.poll() is None

    def _health(self) -> str:
        connection = HTTPConnection(_HOST, self.port, timeout=5)
        with suppress(OSError, HTTPException), closing(connection):
            connection.request("GET", "/healthz")
            return connection.getresponse().read().decode(errors="replace")
        return ""

    def wait_until(self, *states: str) -> None:
        """Waits for the health check's text to begin with one of these."""
        deadline = time.monotonic() + _START_SECONDS
        while not self._health().startswith(states):
            if not self.alive or time.monotonic() > deadline:
                self._log.seek(0)
                last = self._log.read().decode(errors="replace").strip().splitlines()[-1:]
                self.stop()
                raise SolveError(f"The dashboard's server did not start. {''.join(last)}")
            time.sleep(_POLL_SECONDS)

    def path_of(self, model: solver.Model) -> str:
        """The model's page. One that is not built in is first handed to the server as a file."""
        if model.name and model.text == solver.builtin_model(model.name).text:
            return "/" if model.name == "forest" else f"/models/{model.name}"
        name = f"model-{hashlib.sha256(model.text.encode()).hexdigest()[:12]}"
        with solver.whole_file(self.folder / f"{name}.toml") as file:  # An open page may read it.
            file.write(model.text.encode())
        return f"/group/{name}"

    def stop(self) -> None:
        self._keeper.communicate()  # This closes its standard input.
        self._log.close()


_servers: list[_Server] = []  # at most one


def _running_server() -> _Server:
    if not (_servers and _servers[0].alive):
        _servers[:] = [_Server()]
    _servers[0].wait_until("OK", "Compiling")  # Its page shows how far a compile has come.
    return _servers[0]


@atexit.register
def _finish() -> None:
    """A script would otherwise end, and take its page away, as soon as that had opened."""
    if not (_servers and _servers[0].alive):
        return
    interactive = hasattr(sys, "ps1") or _in_notebook()
    if not interactive and sys.stdin and sys.stdin.isatty():
        with suppress(EOFError, KeyboardInterrupt):
            input("Press Enter to close the dashboard. ")
    _servers[0].stop()


def _in_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")


def _model(source: Any) -> solver.Model:
    if isinstance(source, solver.Model):
        return source
    if isinstance(source, str | os.PathLike):
        return solver.load_model(source)
    raise InputError(
        f"A {type(source).__name__} cannot be explored, as a page's sliders are the parameters "
        "of a model file. Pass a Model, its name or its file. For a problem of Python functions, "
        "use hjbdash.plot(solver.solve(problem))."
    )


def open_page(source: Any, values: Mapping[str, float], height: int) -> str:
    model = _model(source)
    model.problem(values)  # A bad value is refused here, before any server starts.
    symbols = {parameter.symbol: name for name, parameter in model.parameters.items()}
    settings = {}
    for written, value in values.items():
        name = written if written in model.parameters else symbols.get(written)
        if name is None:
            sliders = ", ".join(model.parameters)
            raise InputError(f"{written!r} has no slider. Those that have are: {sliders}.", written)
        settings[f"set.{name}"] = as_text(value)
    server = _running_server()
    path = server.path_of(model)
    address = server.origin + link(server.prefix, path, settings)
    if _in_notebook():
        inline = server.origin + link(server.prefix, path, settings | {"embed": "1"})
        frame = (
            f'<iframe src="{escape(inline)}" title="{escape(model.title)}" width="100%" '
            f'height="{int(height)}" style="border: 0"></iframe>'
        )
        sys.modules["IPython"].display.display({"text/html": frame}, raw=True)
    elif not webbrowser.open(address):
        print(f"The dashboard is at {address}", file=sys.stderr)
    server.wait_until("OK")
    return address
