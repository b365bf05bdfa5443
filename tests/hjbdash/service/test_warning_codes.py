"""A warning keeps its code and key wherever a result travels, and is plain text in files."""

import io
import json
import pickle
from dataclasses import asdict

import pytest

import solver
from hjbdash.service.codec import decode, encode

MODEL = """format = 1
horizon = 1
states.x = { values = [0, 1] }
events.late = { when = "t == 2", reward = 1 }
"""


@pytest.mark.filterwarnings("ignore::solver.SolverWarning")
def test_a_warning_keeps_its_code_and_key():
    model = solver.parse_model(MODEL)
    solution = solver.solve(model.problem(), nt=4)
    for warnings in (
        solver.Solution.from_bytes(solution.to_bytes()).warnings,
        pickle.loads(pickle.dumps(solution)).warnings,
        decode(encode([asdict(solver.sweep_point(model, {}, nt=4))]))[0]["warnings"],
    ):
        found = [(warning.code, warning.key, warning) for warning in warnings]
        assert found == [("event-never-happens", "events.late.when", solution.warnings[0])]
    solution.save(file := io.StringIO(), "csv")
    assert json.loads(file.getvalue().splitlines()[0][1:])["warnings"] == [str(*solution.warnings)]
