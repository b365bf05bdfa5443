"""Ctrl-C and the time limit end a solve from inside its kernels. The signals are real."""

import signal
import subprocess
import sys
import time
from itertools import product

import numba
import numpy as np
import pytest

import solver
from solver import Choice, Limits, Problem, State
from solver._kernels import march

# Each of these would run for many minutes, so a lost interrupt ends in the time-out.
SCRIPT = """
import faulthandler, signal, sys
import numpy as np
import solver
from solver import Choice, Problem, State

signal.signal(signal.SIGINT, signal.default_int_handler)  # A background job ignores it.

def steered(drift, names="x", **more):
    states = dict.fromkeys(names, State(range=(-1, 1), drift=drift, volatility=0.3))
    controls = {"u": Choice(range=(-1, 1))}
    return Problem(states=states, controls=controls, running=lambda x, u: -x * x - u * u, **more)

forest = solver.load_model("forest").problem()
kinds = {
    "forest": (forest, {"nx": 100_000, "nt": 900_000}),
    "callback": (
        steered(lambda u: np.interp(u, [-1, 1], [-1, 1]), horizon=1), {"nx": 9000, "nt": 900_000}
    ),
    "timed": (steered(lambda t, u: u * t, horizon=1), {"nx": 9000, "nt": 900_000}),
    "threads": (steered(lambda u: u, "xy", horizon=1), {"nx": 200, "nt": 100_000}),
    "paper": (forest, {"nx": 9000, "nt": 900_000, "method": "paper"}),
}
expected = solver.solve(forest, nx=100, nt=10).values_at
solver.solve(forest, nx=10, nt=2, method="paper")  # A signal must not land in SciPy's import.
for kind in sys.argv[1:]:
    problem, options = kinds[kind]
    faulthandler.dump_traceback_later(120, exit=True)
    try:
        print(kind, flush=True)
        solver.solve(problem, keep=1, **options)
    except KeyboardInterrupt:
        assert solver.solve(forest, nx=100, nt=10).values_at == expected
"""


@pytest.mark.skipif(sys.platform == "win32", reason="It has no SIGINT to send.")
def test_ctrl_c_raises_keyboard_interrupt_and_leaves_the_process_usable():
    rounds = list(product(["forest", "callback", "timed", "threads", "paper"], [0.05, 0.4, 0.7]))
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    command = [sys.executable, "-c", SCRIPT, *(kind for kind, _ in rounds)]
    with subprocess.Popen(command, **pipes) as process:
        try:
            for kind, pause in rounds:
                assert process.stdout.readline() == f"{kind}\n", process.stderr.read()
                time.sleep(pause)
                process.send_signal(signal.SIGINT)
            assert process.communicate(timeout=60) == ("", "")
            assert process.returncode == 0
        finally:
            process.kill()


def test_no_kernel_returns_what_only_python_code_can_build():
    """numba would run that code with a signal pending, and crash on its exception."""
    solver.warm_up()
    modules = [m for name, m in sys.modules.items() if name.startswith("solver._kernels.")]
    kernels = [k for m in modules for k in vars(m).values() if hasattr(k, "nopython_signatures")]
    called = [k for k in kernels if not k.targetoptions.get("no_cpython_wrapper")]
    results = [signature.return_type for k in called for signature in k.nopython_signatures]
    assert march.march in called
    assert not [kind for kind in results if isinstance(kind, numba.types.BaseNamedTuple)]


class Enough(Exception):
    pass


@pytest.mark.parametrize("threads", [1, 2])
def test_a_kernel_reports_from_within_one_long_search(threads):
    """The first search of 30 controls alone is many polls long."""
    names, reports = [f"u{n}" for n in range(30)], []
    problem = Problem(
        states=dict.fromkeys("xy", State(range=(-1, 1), drift=lambda **u: sum(map(u.get, names)))),
        controls=dict.fromkeys(names, Choice(range=(-1, 1))),
        horizon=1,
        terminal=lambda x: np.sin(3 * x),
    )

    def progress(_):
        caller = sys._getframe()
        while caller and "callback" not in caller.f_code.co_filename:
            caller = caller.f_back
        reports.append(caller is not None)
        if sum(reports) == 3:
            raise Enough

    with pytest.raises(Enough):
        solver.solve(problem, nx=60, progress=progress, limits=Limits(threads=threads))
