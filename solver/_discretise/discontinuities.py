"""The places and times at which a model jumps, so that nodes and steps can be put on them.

A jump between nodes acts as if it stood midway between them. That place can stay the same over
several nested grids, which then agree on a wrong answer; and a short window, a single date or a
discrete regime can be missed altogether. On a node, a jump's error halves with each level.
"""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from .._modelfile.formula import Bound
from .._problem.coefficient import Array, Coefficient
from .._problem.problem import Problem, choices, groups, stationary
from .grid import axis

_SCAN = 1024  # Intervals in which jumps are looked for.
_ZOOM = np.linspace(0, 1, 65)
_MOST = 32  # For each function.

Probe = Callable[[Array], Array]


def breaks(problem: Problem, name: str, key: str = "") -> list[float]:
    """The interior ones along a state or "t", of the terms whose keys start with `key`."""
    if (name, key) not in problem._memo:
        terms = [term for own, term in problem._terms.items() if own.startswith(key)]
        probes = [probe for term in terms for probe in _probes(problem, term, name)]
        problem._memo[name, key] = _located(problem, name, probes) if probes else []
    return problem._memo[name, key]


def landmarks(problem: Problem, name: str) -> list[float]:
    """The breaks, and a point inside each narrow window between two, whose ends may be open."""
    ends = (0, problem.horizon) if name == "t" else problem.states[name].range
    places = breaks(problem, name)
    return places + [(a + b) / 2 for a, b in pairwise(places) if b - a < (ends[1] - ends[0]) / 32]


def is_regime(problem: Problem, name: str) -> bool:
    """Whether only impulses move the state."""
    state = problem.states[name]
    return state.drift == 0 and state.volatility == 0


def fixed_targets(problem: Problem, name: str) -> list[float]:
    """Where the state lands, if that is one of a few places, the same from everywhere."""
    term, options = problem._terms.get(f"impulse.to.{name}"), choices(problem)
    listed: list[Any] = (
        [options[n].values if n in options else None for n in term.names] if term else []
    )
    if term is None or len(listed) > 1 or any(v is None or any(map(callable, v)) for v in listed):
        return []
    targets = term.raw(dict(zip(term.names, np.array(listed, dtype=float), strict=True)))
    return np.unique(targets[np.isfinite(targets)])[:_MOST].tolist()


def _probes(problem: Problem, term: Coefficient, name: str) -> Iterator[Probe]:
    """Functions of the one name, which jump where the term may.

    A formula jumps only where one of its comparisons changes. A Python function can only be tried,
    along a line through the point of interest.
    """
    if name not in term.names or (name, term.key) == ("t", "rewards.terminal"):
        return
    if isinstance(term.source, Bound):
        for gap in term.source.gaps():
            if gap.formula_names == [name]:
                yield partial(lambda gap, x: np.sign(gap(**{name: x})), gap)
        return
    env = {"t": 0.0, **dict(zip(problem.states, problem.at, strict=True))}
    for group, options in groups(problem).items():
        for own, choice in options.items():  # The last value: the first is often 0.
            last = "range.1" if choice.values is None else f"values.{len(choice.values) - 1}"
            env[own] = float(problem._terms[f"{group}.{own}.{last}"].raw(env))
    if term.key == "rewards.terminal" and not stationary(problem):
        env["t"] = problem.horizon
    yield lambda x: term.raw({**env, name: x})


def _located(problem: Problem, name: str, probes: list[Probe]) -> list[float]:
    if name == "t":
        nodes = np.linspace(0, problem.horizon, _SCAN + 1)
    else:
        nodes = axis(problem.states[name], _SCAN)
    with np.errstate(all="ignore"):
        found = sorted(x for probe in probes for x in _jumps(probe, nodes))
    apart = 1e-9 * (nodes[-1] - nodes[0])
    ends = [nodes[0], *(x for x in found if x < nodes[-1] - apart)]
    return [float(x) for before, x in pairwise(ends) if x - before > apart]


def _surprises(x: Array, values: Array) -> Array:
    """How far each interval's rise lies outside the rises that the slopes around it predict."""
    widths = np.diff(x)
    slopes = np.pad(np.diff(values) / widths, 2, "reflect")
    around = np.array([slopes[:-4], slopes[1:-3], slopes[3:-1], slopes[4:]])
    _, low, high, _ = np.sort(around, axis=0)  # Without the extremes: another jump may be near.
    beyond = np.maximum(slopes[2:-2] - high, low - slopes[2:-2])
    return np.nan_to_num(np.maximum(beyond - (high - low), 0) * widths)


def _jumps(probe: Probe, nodes: Array) -> list[float]:
    """Zooms in on each interval that looks odd. Only a jump keeps its size to the last bit."""

    def finite(x: Array) -> Array:
        return np.nan_to_num(probe(x), posinf=0.0, neginf=0.0)

    values, found = finite(nodes), []
    sizes = _surprises(nodes, values)
    odd = np.flatnonzero(sizes > 1e-9 * np.abs(values).max())
    for first in odd[np.argsort(-sizes[odd])][:_MOST]:
        x, index = nodes, first
        for _ in range(10):
            x = x[index] + _ZOOM * (x[index + 1] - x[index])
            rises = np.diff(values := finite(x))
            excess = np.abs(rises - np.median(rises))
            if excess[index := excess.argmax()] < sizes[first] / 3:
                break
        else:
            found.append(x[index + (values[index + 1] == 0)])  # Where an equality holds, if one.
    return found
