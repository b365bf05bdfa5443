"""The interpreter against NumPy, and the search over a continuum against SciPy's minimisers."""

import math

import numpy as np
import pytest
from scipy.optimize import minimize, minimize_scalar

import solver
from solver import Choice, Problem, State
from solver._base.expression import Evaluator
from solver._discretise.context import Context
from solver._discretise.nodes.mesh import mesh_on
from solver._discretise.nodes.placement import default_axes
from solver._discretise.programs import program
from solver._discretise.programs.assembly import assembled
from solver._discretise.programs.workspace import WorkspaceOwner
from solver._discretise.search.decisions import Decisions
from solver._kernels import interpreter
from solver._kernels.callback import Callbacks
from solver._kernels.jit import _compile
from solver._modelfile.formula import DATED, FUNCTIONS, bind
from solver._modelfile.parser import parse
from solver._structure.structure import analyse

SPECIAL = [-np.inf, -7.5, -2, -1, -0.3, 0, 1e-9, 0.5, 1, 2, 3.7, 40, np.inf]
A, B = (grid.ravel() for grid in np.meshgrid(SPECIAL, SPECIAL))
FORMULAS = [
    *(
        f"{name}({', '.join('aba'[: f.arguments])})"
        for name, f in FUNCTIONS.items()
        if name not in DATED
    ),
    *(f"a {sign} b" for sign in ["+", "-", "*", "/", "%", "^", "and", "or"]),
    *(f"a {sign} b" for sign in ["<", "<=", ">", ">=", "==", "!="]),
    *["-a", "not a", "a * b + a", "a^2", "a^-3", "a^0.5", "a * x + sin(x) * b"],
]


@_compile
def execute(code, workspace, count, nothing, options):
    interpreter.execute(code, 0, len(code.code), workspace, count, nothing, 0, options)


@pytest.mark.parametrize("formula", FORMULAS)
def test_the_interpreter_computes_every_operation_as_numpy_does(formula):
    controls = dict.fromkeys("ab", Choice(range=(0, 1)))
    problem = Problem(states={"x": State(range=(0, 1))}, controls=controls, horizon=1)
    mesh, calls = mesh_on(analyse(problem), default_axes(analyse(problem), [len(A) - 1])), []
    decisions = Decisions(problem._equation.controls, Context(mesh, mesh.env(0.0)), 1e6)
    function = bind(parse(formula, "test"), {})
    recorded = function(**mesh.env(0.0), **decisions.values)
    compiled = program.compiled([recorded], mesh, decisions, calls)
    assert calls == []  # Nothing is left to Python.
    owner = WorkspaceOwner(len(A), compiled.registers, 2, calls, Callbacks(), {})
    registers = owner.workspace.registers[:, : len(A)]
    registers[0], registers[1], owner.workspace.nodes[:] = A, B, np.arange(len(A))
    execute(compiled.program, owner.workspace, len(A), np.zeros(2), np.zeros(1, np.int32))
    (expected,) = Evaluator([recorded])({"a": A, "b": B})
    found = registers[compiled.program.results[0]]
    assert found == pytest.approx(expected.ravel(), rel=1e-13, abs=0, nan_ok=True)


def best(objective, **ranges):
    """With a discount of 1 and no motion, V(x) is the maximum of the objective at x."""
    controls = {name: Choice(range=ends) for name, ends in ranges.items()}
    states = {"x": State(range=(0, 1))}
    problem = Problem(
        states=states, controls=controls, running=objective, horizon=math.inf, discount=1
    )
    solution = solver.solve(problem, nx=12)
    return zip(solution.axes[0], solution.values[0], strict=True)


PEAKS = {
    "smooth": (lambda x, u: np.log(u) - (1 + 9 * x) * u, (1e-9, 50)),
    "flat": (lambda x, u: 1 - (u - x) ** 4, (-3, 3)),
    "a kink": (lambda x, u: np.minimum(3 * (u - x), 0.2 * (x - u)), (-1, 2)),
    "at an end": (lambda x, u: u * (x - 0.45), (-1, 2)),
    "at a wall": (lambda x, u: np.where(u < 0.3 + x, u, -np.inf), (0, 5)),
    "far away": (lambda x, u: -((u / 1e4 - 1 - x) ** 2), (0, 1e6)),
    "several": (lambda x, u: np.sin(5 * u) - 0.1 * (u - 4 * x) ** 2, (-2, 6)),
}


@pytest.mark.parametrize("name", PEAKS)
def test_the_search_along_a_line_finds_what_brents_method_does(name):
    objective, ends = PEAKS[name]
    tried = np.linspace(*ends, 4001)
    for x, found in best(objective, u=ends):
        k = objective(x, tried).argmax()
        near = tried[max(k - 1, 0)], tried[min(k + 1, 4000)]
        brent = minimize_scalar(
            lambda u, x=x: -max(objective(x, u), -1e9), bounds=near, options={"xatol": 1e-12}
        )
        assert found == pytest.approx(max(-brent.fun, objective(x, tried[k])), abs=2e-7)


def test_the_search_follows_a_narrow_valley_and_a_slanting_constraint():
    def valley(x, u, v):
        return -50 * (u - v - x) ** 2 - (u + v - 1) ** 2 - 0.1 * np.cosh(u)

    def allowed(x, u, v):
        return np.where(u + 2 * v <= 0.5, valley(x, u, v), -np.inf)

    for objective, room in ((valley, 100), (allowed, 0.5)):
        for x, found in best(objective, u=(-3, 3), v=(-3, 3)):
            limit = {"type": "ineq", "fun": lambda p, room=room: room - p[0] - 2 * p[1]}
            peer = minimize(lambda p, x=x: -valley(x, *p), [0, 0], constraints=limit, tol=1e-12)
            assert found == pytest.approx(-peer.fun, abs=2e-4)


def test_one_assembly_serves_other_parameters_and_grids_with_their_own_numbers():
    cash = solver.load_model("cash")

    def values():
        return solver.solve(cash.problem({"fixed": 0.37, "sigma": 0.83}), nx=77).values

    assembled.cache_clear()
    afresh = values()
    assembled.cache_clear()
    solver.solve(cash.problem(), nx=50)
    made = assembled.cache_info().misses
    assert np.array_equal(values(), afresh)
    assert assembled.cache_info().misses == made > 0
