"""The discrete generator itself: a Markov chain's rates, exact on quadratics where it can be."""

import math

import numpy as np
import pytest

import solver
from solver import Choice, Event, Problem, State
from solver._base.limits import Limits, Watch
from solver._discretise.nodes.mesh import mesh_on
from solver._discretise.scheme import Scheme
from solver._discretise.search import decisions
from solver._iteration.iterate import iterate
from solver._iteration.linear.solvers import PolicySolver
from solver._iteration.methods.paper import implicit_matrix
from solver._kernels import scan
from solver._structure.structure import analyse

EDGES = ["natural", "reflect", {"slope": 0.3}]


def generator(problem, axes, stencil="auto"):
    """L under the best controls, and the nodes."""
    scheme = Scheme(mesh_on(analyse(problem), axes), 1, stencil=stencil)
    run = iterate(scheme, "fast", 1, Watch.start(Limits(), None))
    nodes = [scheme.mesh.flat(scheme.mesh.coordinate(n)) for n in range(len(axes))]
    matrix = implicit_matrix(run.stepper, PolicySolver(run.stepper))
    return -matrix.toarray(), nodes


def uneven(rng, intervals):
    steps = rng.uniform(0.6, 1.4, intervals)
    return np.r_[-1, -1 + 2 * np.cumsum(steps)[:-1] / steps.sum(), 1]


def stationary(states, **more):
    return Problem(states=states, horizon=math.inf, **{"discount": 0.7} | more)


@pytest.mark.parametrize("stencil", ["auto", "monotone", "one-sided"])
@pytest.mark.parametrize("seed", range(12))
def test_weights_are_non_negative_and_rows_sum_to_minus_the_discount(seed, stencil):
    rng = np.random.default_rng(seed)
    names = "xyz"[: 1 + seed % 3]
    shocks = rng.normal(size=(len(names), rng.integers(1, 4)))  # Of any rank, so up to ρ = ±1.
    shocks /= np.linalg.norm(shocks, axis=1, keepdims=True)
    states = {
        name: State(
            range=(-1, 1),
            drift=lambda x, u, a=a, b=b: 3 * a * x + b * u,
            volatility=lambda x, u, s=s: s * (1.2 + x) * (1 + u / 2),
            lower=EDGES[rng.integers(3)],
            upper=EDGES[rng.integers(3)],
        )
        for name, a, b, s in zip(
            names, *rng.normal(size=(2, 3)), rng.choice([0, 0.05, 1], 3), strict=False
        )
    }
    pairs = [(i, j) for i in range(len(names)) for j in range(i)]
    problem = stationary(
        states,
        discount=lambda x: 1.5 + x,
        controls={"u": Choice(range=(-1, 1))},
        correlations={(names[i], names[j]): float(shocks[i] @ shocks[j]) for i, j in pairs},
        running=lambda x, u: np.sin(4 * x) - u * u,
        events={
            "e": Event(rate=0.4, to={"x": lambda x, j: x + j}, sizes={"j": {"normal": (0, 1)}})
        },
    )
    matrix, (x, *_) = generator(problem, [uneven(rng, 7) for _ in names], stencil)
    assert (matrix - np.diag(np.diag(matrix))).min() >= 0
    assert matrix.sum(axis=1) == pytest.approx(-1.5 - x, abs=1e-9)


@pytest.mark.parametrize(
    ("volatilities", "rho", "even"),
    [((1, 0.8), 0, False), ((1, 1), 0.6, False), ((1, 2.7), 0.9, True), ((0.4, 1), -0.8, True)],
)
def test_it_is_exact_on_quadratics_where_diffusion_carries_the_drift(volatilities, rho, even):
    rng, (s, r) = np.random.default_rng(1), volatilities
    drifts = (0, 0) if rho else (0.3, -0.2)  # A skewed stencil leaves its pivot no diffusion.
    states = {
        name: State(range=(-1, 1), drift=mu, volatility=sigma)
        for name, mu, sigma in zip("xy", drifts, volatilities, strict=True)
    }
    axes = [np.linspace(-1, 1, 21) if even else uneven(rng, 20)] * 2
    matrix, (x, y) = generator(stationary(states, correlations={("x", "y"): rho}), axes, "monotone")
    value = 2 * x * x + 3 * x * y - y * y + x
    exact = drifts[0] * (4 * x + 3 * y + 1) + drifts[1] * (3 * x - 2 * y) - 0.7 * value
    exact += 2 * s * s + 3 * rho * s * r - r * r
    inside = (abs(x) < 0.65) & (abs(y) < 0.65)
    assert (matrix @ value)[inside] == pytest.approx(exact[inside], abs=1e-9)


@pytest.mark.parametrize(("stencil", "order"), [("auto", 2), ("monotone", 1)])
def test_upwinding_is_corrected_to_second_order(stencil, order):
    def drift(x):
        return np.cos(3 * x) - x / 2

    state = State(range=(-1.5, 1.5), drift=drift, cluster=(0.2, 0.7))
    problem = stationary({"x": state}, running=lambda x: (0.7 - drift(x)) * np.exp(x))

    def error(intervals):
        solution = solver.solve(problem, nx=intervals, stencil=stencil)
        (x,) = solution.axes
        return np.abs(solution.values[0] - np.exp(x))[abs(x) < 1].mean()

    assert math.log2(error(200) / error(3200)) / 4 == pytest.approx(order, abs=0.15)


def test_the_papers_corners_are_used_where_they_are_monotone():
    states = dict.fromkeys("xy", State(range=(-1, 1), volatility=1))
    axes = [np.linspace(-1, 1, 5)] * 2
    matrix, _ = generator(stationary(states, correlations={("x", "y"): -0.5}), axes)
    around_the_middle = matrix[12].reshape(5, 5)[1:4, 1:4]
    assert around_the_middle == pytest.approx(np.array([[0, 1, 1], [1, -6.7, 1], [1, 1, 0]]))


def test_python_and_the_kernel_number_the_draws_alike():
    names = ("EVEN", "UPWARD", "DOWNWARD", "KEEP", "KNOT")
    assert [getattr(decisions, n) for n in names] == [getattr(scan, n) for n in names]
