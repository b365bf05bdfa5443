"""Ctrl-C, as a real signal, ends a simulation, a distribution or a sweep, and Python goes on.

Each computation would never end by itself, so no test needs a stopwatch.
"""

import signal
import subprocess
import sys

import pytest

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="It has no SIGINT to send.")

SCRIPT = """
import signal, threading
import solver
from solver._analysis.distribution import evolve
from solver._base.expression import symbol
from solver._discretise import scheme

signal.signal(signal.SIGINT, signal.default_int_handler)
model = solver.load_model("cash")
problem = model.problem()
solution = solver.solve(problem, nx=40)
first, released = threading.Lock(), threading.Event()

def announce():
    if first.acquire(blocking=False):
        print("working", flush=True)

def busy(*_):
    announce()
    while True:
        symbol("t") + 1

def stuck(*_, **__):
    announce()
    released.wait()
    raise RuntimeError

owner, name, stand_in = {patch}
real = getattr(owner, name)
setattr(owner, name, stand_in)
try:
    {call}
except KeyboardInterrupt:
    print("interrupted")
setattr(owner, name, real)
released.set()
for thread in set(threading.enumerate()) - {{threading.current_thread()}}:
    thread.join()
print(solver.solve(problem, nx=40).values_at[0] == solution.values_at[0])
"""
SIMULATE = "solver.simulate(problem, solution, paths=100_000)"
DISTRIBUTION = "solver.distribution(problem, solution)"
SWEEP = "solver.sweep(model, {next(iter(model.parameters)): [0.1] * 100})"
DIFFUSE = "solver._analysis.simulation.paths, 'diffuse'"


@pytest.mark.parametrize(
    ("call", "patch"),
    [
        pytest.param(SIMULATE, f"{DIFFUSE}, busy", id="within a step of the paths"),
        pytest.param(DISTRIBUTION, "evolve, 'splu', stuck", id="within a factorisation"),
        pytest.param(SWEEP, "scheme, 'generator_row', busy", id="within a point's set-up"),
        pytest.param(SWEEP, "scheme, 'generator_row', stuck", id="within a library's call"),
    ],
)
@pytest.mark.thorough
def test_sigint_ends_the_work_and_its_threads(call, patch):
    command = [sys.executable, "-c", SCRIPT.format(call=call, patch=patch)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            assert process.stdout.readline() == "working\n"
            process.send_signal(signal.SIGINT)
            said, _ = process.communicate(timeout=120)
        finally:
            process.kill()
    assert (said.split(), process.returncode) == (["interrupted", "True"], 0)
