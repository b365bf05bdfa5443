"""Choosing a grid, and refusing one that is too large before anything is allocated."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._base.limits import DEFAULT_LIMITS, Limits, count, enforce
from .._problem.coefficient import Array
from .._problem.problem import CHOICES, CONTROLS, Problem, groups, intervals, stationary
from .discontinuities import fixed_targets, is_regime, landmarks
from .grid import Mesh, axis
from .impulse_targets import Pilot, aim_of

# Defaults by the number of states; the last entry serves all that have more.
_INTERVALS = (400, 64, 20, 10, 6, 4)
_STEPS = (400, 50, 20)
_POINTS = (65, 21, 9)  # For one continuous control or choice...
_COMBINATIONS = (300, 130, 50)  # ...and for several together.
_TARGET_CELLS = 8_000_000

# For each group of continuous choices, a multiple of its default number of intervals.
Density = Mapping[str, float] | None


def _default(table: Sequence[int], problem: Problem) -> int:
    return table[min(len(problem.states), len(table)) - 1]


@dataclass(frozen=True)
class Plan:
    """The size of a solve. `seconds` is a rough guess at its time on one core."""

    nx: tuple[int, ...]
    nt: int
    nodes: int
    controls: int
    choices: int
    work: float
    seconds: float


@dataclass(frozen=True)
class Scales:
    """Typical sizes of the coefficients: the largest over controls, averaged over some points."""

    volatility: Array
    drift: Array
    discount: float


def scales(problem: Problem, axes: Sequence[Any] | None = None) -> Scales:
    """The scales at the points of `axes`, by default a few inside the box."""
    inside = np.array([0.2, 0.5, 0.8])
    if axes is None:
        axes = [np.interp(inside, [0, 1], state.range) for state in problem.states.values()]
    ends = dict.fromkeys(problem.controls, np.array([0.0, 0.5, 1.0]))
    mesh = Mesh(problem, tuple(np.atleast_1d(x) for x in axes), ends, tuple(range(len(axes))))
    env = mesh.env(0.0)
    total = math.prod(mesh.counts(CONTROLS))
    index = np.linspace(0, min(total, 1 << 40) - 1, min(total, 64)).astype(np.int64)
    env |= mesh.pick(CONTROLS, index.reshape(-1, *[1] * len(axes)), env)

    def size(key: str) -> float:
        values = np.abs(problem._terms[key].raw(env))
        values = np.where(np.isfinite(values), values, 0.0)
        return float(values.max(axis=0).mean() if values.ndim else values)

    return Scales(
        np.array([size(f"states.{name}.volatility") for name in problem.states]),
        np.array([size(f"states.{name}.drift") for name in problem.states]),
        size("discount"),
    )


def correlated(problem: Problem) -> list[int]:
    """The axes that take part in a correlation."""
    names = {name for pair, rho in problem.correlations.items() if rho != 0 for name in pair}
    return [axis for axis, name in enumerate(problem.states) if name in names]


def firm_pins(problem: Problem, name: str) -> list[float]:
    """Where any grid needs a node. Moving one would upset a cross derivative's weights."""
    if list(problem.states).index(name) in correlated(problem):
        return []
    return [
        *(fixed_targets(problem, name) if is_regime(problem, name) else ()),
        *landmarks(problem, name),
    ]


def own_axes(problem: Problem, nx: Sequence[int]) -> list[Array]:
    """The nodes of a solve on one grid."""
    states = zip(problem.states.items(), nx, strict=True)
    return [axis(state, n, firm=firm_pins(problem, name)) for (name, state), n in states]


def default_intervals(problem: Problem) -> tuple[int, ...]:
    """Correlated axes get spacings in proportion to their volatilities, as monotonicity needs."""
    if problem.nx:
        return problem.nx
    weights = np.ones(len(problem.states))
    if linked := correlated(problem):
        middles = [axis(state, 2)[1:2] for state in problem.states.values()]
        cells = [np.diff(axis(state, 64))[32] for state in problem.states.values()]
        volatility = scales(problem, middles).volatility[linked]
        if volatility.all():
            need = np.array(cells)[linked] / volatility
            weights[linked] = np.clip(need / np.exp(np.log(need).mean()), 1 / 16, 16)
    return tuple(max(2, round(_default(_INTERVALS, problem) * weight)) for weight in weights)


def _points(problem: Problem, group: str, density: Density) -> dict[str, int]:
    """How many values are tried of each of the group's choices."""
    options = groups(problem)[group]
    points = {name: len(c.values) for name, c in options.items() if c.values is not None}
    continuous = {name: choice for name, choice in options.items() if name not in points}
    room = _default(_COMBINATIONS, problem) ** (1 / max(len(continuous), 1))
    for name, choice in continuous.items():
        default = min(_default(_POINTS, problem), max(3, int(room - 1) // 2 * 2 + 1))
        points[name] = int(choice.points or default)
        if density:  # An odd count keeps the middle of the range.
            points[name] = 2 * max(2, round((points[name] - 1) * density[group] / 2)) + 1
    return points


def size(
    problem: Problem, nx: Sequence[int], nt: int, limits: Limits, density: Density = None
) -> Plan:
    """The plan for these counts, or a LimitError."""
    nodes = math.prod(n + 1 for n in nx)
    enforce(limits, "nodes", nodes, "nx", "Use fewer intervals (nx).")
    enforce(limits, "steps", nt, "nt", "Use fewer steps (nt).")
    controls = math.prod(_points(problem, CONTROLS, density).values())
    jumps = math.prod(_points(problem, CHOICES, density).values()) * bool(problem.impulse)
    if aim := aim_of(problem, bool(density)):
        jumps = _targets(problem, nodes, limits, density)
    fewer = "Use fewer points or values for them."
    enforce(limits, "controls", controls, "controls", fewer)
    enforce(limits, "controls", jumps, "impulse.choices", fewer)
    enforce(
        limits,
        "table",
        nodes * len(nx) * max(controls, jumps),
        "nx",
        f"Use fewer intervals. {fewer}",
    )
    work = float(nt) * nodes * (controls + jumps)
    enforce(limits, "work", work, "nt", "Use fewer steps (nt) or intervals (nx).")

    # Nanoseconds, fitted by eye to the built-in models.
    shared = aim and aim.shared
    tables = nodes * (60 + 25 * controls + (5 if shared else 40 * len(nx)) * jumps) + 4e5
    if len(nx) == 1:
        search = 2.0 * (controls - 1) + (40 if shared else 3 * max(jumps - 1, 0))
        steps = nodes * (7 + search) * (20 if stationary(problem) else nt)
    else:
        steps = nodes * (300 + 3 * controls + 10 * jumps) * (50 if stationary(problem) else nt)
    timed = any("t" in term.names for key, term in problem._terms.items() if "terminal" not in key)
    seconds = 1e-9 * (steps + tables * (nt if timed else 1))
    return Plan(tuple(nx), nt, nodes, controls, jumps, work, seconds)


def _targets(problem: Problem, nodes: int, limits: Limits, density: Density) -> int:
    """How many nodes an aimed choice tries. An error estimate sees only the losses at t = 0, so
    with a horizon it needs them all."""
    if density and not stationary(problem):
        return nodes
    return min(nodes, limits.controls, max(33, _TARGET_CELLS // nodes))


def plan(
    problem: Problem,
    *,
    nx: int | Sequence[int] | None = None,
    nt: int | None = None,
    limits: Limits = DEFAULT_LIMITS,
) -> Plan:
    """What `solve` would do with these options. Raises LimitError if it would refuse them."""
    nt = problem.nt or _default(_STEPS, problem) if nt is None else count(nt, "nt", 1)
    counts = default_intervals(problem) if nx is None else intervals(problem, nx)
    return size(problem, counts, 1 if stationary(problem) else nt, limits)


def mesh_on(
    problem: Problem,
    axes: Sequence[Array],
    limits: Limits,
    density: Density = None,
    pilot: Pilot | None = None,
) -> Mesh:
    points = _points(problem, CONTROLS, density)
    points |= _points(problem, CHOICES, density)
    samples = {name: np.linspace(0, 1, number) for name, number in points.items()}
    if aim := aim_of(problem, bool(density)):
        room = _targets(problem, len(axes[0]), limits, density)
        samples[aim.name] = aim.places(axes[0], room, pilot)
    order = list(range(len(axes)))
    if len(axes) > 1:
        typical = scales(problem)
        cells = np.array([np.median(np.diff(nodes)) for nodes in axes])
        order.sort(key=lambda n: (typical.volatility[n] / cells[n], typical.drift[n] / cells[n]))
    return Mesh(problem, tuple(axes), samples, tuple(order), density, aim)
