"""The one list of a solve's checks."""

import inspect
import re
from pathlib import Path

import numpy as np
import pytest

import solver
from solver import Limits
from solver._checks import check

CALL = """format = 1
horizon = 1
discount = 0.05
[parameters]
idle = 1
[states.S]
range = [0, 130]
drift = "0.05 * S"
volatility = "0.4 * S"
[rewards]
terminal = "max(S - 100, 0)"
"""
PACKAGE = Path(check.__file__).parent


def test_each_check_is_listed_once_and_says_what_it_tries():
    listed = [*check.REFUSALS, *check.REMARKS, *check.WARNINGS]
    written = {
        (path.stem, name)
        for path in PACKAGE.glob("*.py")
        for name in re.findall(
            r"^def ([a-z]\w+)\(solved: Solved\) -> (?:None|Iterator)", path.read_text("utf-8"), re.M
        )
    }
    assert sorted((f.__module__.split(".")[-1], f.__name__) for f in listed) == sorted(written)
    assert all(map(inspect.getdoc, listed))


@pytest.mark.parametrize(
    ("options", "last"),
    [({"nx": 100}, []), ({"tol": 1e-12, "limits": Limits(nodes=2000)}, ["tolerance-not-reached"])],
    ids=["one grid", "refined"],
)
def test_warnings_reach_a_script_and_its_printed_solution(options, last):
    with pytest.warns(solver.SolverWarning) as caught:
        solution = solver.solve(solver.parse_model(CALL).problem(), at=100, **options)
    assert [w.code for w in solution.warnings] == ["never-used", *last]
    assert [(str(w.message), w.filename) for w in caught] == [
        (w, __file__) for w in solution.warnings
    ]
    assert all(f"Warning: {w}" in str(solution) for w in solution.warnings)


def test_extrapolation_leaves_the_run_that_the_checks_compare_with(monkeypatch):
    seen = []
    monkeypatch.setattr(check, "REFUSALS", (seen.append,))
    solution = solver.solve(solver.parse_model(CALL).problem(), at=100, tol=1e-4)
    assert not np.array_equal(seen[0].run.value, solution.values[0])
