"""Who is told of the first compile, and what happens if it fails or is interrupted."""

import re
import sys
import threading
from pathlib import Path
from types import SimpleNamespace

import pytest

import solver
from solver import _warm_up
from solver._iteration import compile_progress
from solver._iteration.compile_progress import MILESTONES, CompileProgress
from tests.support.compiling import compiled, start_afresh

FOREST = solver.load_model("forest")
SMALL = {"nx": 20, "nt": 4}
CALLS = {
    "warm_up": solver.warm_up,
    "solve": lambda **more: solver.solve(FOREST.problem(), **SMALL, **more),
    "sweep": lambda **more: solver.sweep(FOREST, {"Q": [2, 3]}, **SMALL, **more),
    "trace": lambda **more: solver.policy_iterations(FOREST.problem(), **SMALL, **more),
}


@pytest.mark.parametrize("call", CALLS)
@pytest.mark.parametrize(("progress", "shown"), [(None, True), (True, True), (False, False)])
def test_a_compile_shows_a_bar_unless_none_is_wanted(monkeypatch, capsys, call, progress, shown):
    start_afresh(monkeypatch.setattr, lambda: compiled("maximise"))
    CALLS[call](progress=progress)
    out, err = capsys.readouterr()
    assert (out, "Compiling the solver" in err) == ("", shown)


@pytest.mark.parametrize("terminal", [True, False])
def test_whoever_follows_the_compile_gets_a_bar_only_on_a_terminal(monkeypatch, capsys, terminal):
    start_afresh(monkeypatch.setattr, lambda: compiled("maximise"))
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    solver.warm_up(progress=lambda _: None)
    assert ("Compiling the solver" in capsys.readouterr().err) == terminal


def test_loading_from_disk_shows_nothing(monkeypatch, capsys):
    solver.warm_up()
    start_afresh(monkeypatch.setattr, lambda: None)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    solver.warm_up(progress=pytest.fail)
    assert capsys.readouterr().err == ""


def test_a_solves_own_progress_is_not_told_of_the_compile(monkeypatch):
    start_afresh(monkeypatch.setattr, lambda: compiled("maximise"))
    seen = []
    CALLS["solve"](progress=seen.append)
    assert seen == sorted(seen)


def test_an_interrupted_compile_goes_on_and_the_next_call_waits_for_it(monkeypatch):
    go_on, runs, seen = threading.Event(), [], []

    def work():
        compiled("maximise")
        runs.append(go_on.wait(60))

    def interrupt(fraction):
        raise KeyboardInterrupt

    start_afresh(monkeypatch.setattr, work)
    with pytest.raises(KeyboardInterrupt):
        solver.warm_up(progress=interrupt)
    solver.warm_up(progress=lambda fraction: (seen.append(fraction), go_on.set()))
    assert runs == [True]
    assert MILESTONES["maximise"] <= seen[0] < seen[-1] == 1
    assert not _warm_up._loading.is_alive()


def test_a_failed_compile_raises_in_the_caller_and_is_tried_again(monkeypatch):
    faults = [MemoryError("second"), MemoryError("first")]

    def work():
        raise faults.pop()

    start_afresh(monkeypatch.setattr, work)
    for words in "first", "second":
        with pytest.raises(MemoryError, match=words):
            solver.warm_up()


def test_the_fraction_moves_between_milestones_but_only_numba_takes_it_past_one(monkeypatch):
    clock = SimpleNamespace(now=0.0, monotonic=lambda: clock.now)
    monkeypatch.setattr(compile_progress, "time", clock)
    (first, low), (second, high) = list(MILESTONES.items())[:2]
    progress = CompileProgress()
    with progress.listening():
        elsewhere = threading.Thread(target=compiled, args=[second])
        elsewhere.start()
        elsewhere.join()
        assert progress.fraction() is None
        compiled(first)
        seen = []
        for clock.now in 0, 1, 600:
            seen.append(progress.fraction())
        assert low == seen[0] < seen[1] < seen[2] < high
        compiled(second)
        compiled(first)
        assert progress.fraction() == high


def test_each_milestone_is_a_kernel():
    sources = Path(solver.__file__).with_name("_kernels").rglob("*.py")
    names = {name for path in sources for name in re.findall(r"def (\w+)", path.read_text("utf-8"))}
    assert set(MILESTONES) <= names, "Measure them again with `python -m benchmarks compile`."
