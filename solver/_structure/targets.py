"""Where impulses and events put a state. V is read there, so those places want nodes."""

from collections.abc import Iterator
from itertools import islice, product
from typing import Any

import numpy as np

from .._base.arrays import Array, distance_to, groups_of
from .._base.expression import substituted, symbols_of
from .._base.tolerances import SAME
from .._problem.coefficient import Env
from .._problem.equation import Decision, Intervention, Size
from .._problem.problem import Problem
from .._problem.statement import State, width_of
from .breakpoints import Places, distinct
from .roots import bisected, crossings
from .samples import sample_points, scan_of

_MOST_REGIMES = 17  # Nodes of a state that is written with a range, but is meant to be discrete.
_MOST_TARGETS, _MOST_BRINKS = 32, 16  # More would take over the coarsest grid.
_FAR = 1e3  # An endless choice is tried no farther out than this many ranges.


def extreme_choices(impulse: Intervention, env: Env) -> list[dict[str, Array]]:
    """The first value of every choice, and the last."""
    return [
        {z.name: (z.values or z.ends)[end].raw(env) for z in impulse.choices} for end in (0, -1)
    ]


def targets_of(problem: Problem, n: int, state: State) -> Places:
    """The places in this state's range that several starts lead to.

    They do so under a listed choice or at a continuum's bound. The latter is a floor or a ceiling
    for impulses, and there is no smooth fit at it.
    """
    equation = problem._equation
    moves = [move for move in equation.moves if n in move.to]
    if not moves or state.discrete:
        return ()
    env, width, found = sample_points(problem), width_of(state), list[float]()
    for move in moves:
        target, trials = move.to[n], [env]
        if isinstance(move, Intervention):
            used = [choice for choice in move.choices if choice.name in target.names]
            trials = [env | {z.name: x} for z in used for x in _bounds(move, z, env, width)] or [
                env
            ]
        elif target.depends_on([size.name for size in move.sizes]):
            continue
        starts = np.zeros_like(env[equation.states[n].name])
        for trial in trials:
            landed = target.raw(trial) + starts
            groups = groups_of(landed[np.isfinite(landed)], SAME * width)
            found += [group[len(group) // 2] for group in groups if len(group) > 2][:_MOST_TARGETS]
    return distinct(state, found)


def _bounds(impulse: Intervention, choice: Decision, env: Env, width: float) -> Iterator[Array]:
    """The listed values, or else the ends of the range and the place where `allowed` changes."""
    if choice.count:
        yield from (value.raw(env) for value in choice.values[:_MOST_TARGETS])
        return
    middle = np.clip(0.0, *(end.raw(env) for end in choice.ends))
    far = np.abs(middle) + _FAR * width
    ends = [end.raw(env) for end in choice.ends]
    first, last = (np.clip(end, -far, far) for end in ends)
    yield from ends
    if choice.name in impulse.allowed.names:

        def is_allowed(z: Array) -> Array:
            return impulse.allowed.raw({**env, choice.name: z}) != 0

        at_first, at_last = is_allowed(first), is_allowed(last)
        inside, outside = np.where(at_first, first, last), np.where(at_first, last, first)
        yield np.where(at_first == at_last, np.nan, bisected(is_allowed, inside, outside))


def extreme_targets(problem: Problem, n: int, start: Array) -> list[float]:
    """Where a state with no motion of its own lands, if one end of each choice is taken each time.

    The best choice is often at an end, as for a swing option's volume. V then has a kink at each of
    these places, which between nodes makes an error of first order.
    """
    impulse, state = problem._equation.impulse, problem._equation.states[n]
    if state.moves or not (impulse and impulse.once and n in impulse.to):
        return []
    found: list[float] = []
    for end in (0, -1):
        env: dict[str, Any] = {"t": 0.0, **dict(zip(problem.states, start, strict=True))}
        for _ in range(_MOST_TARGETS):
            env[state.name] = impulse.to[n].raw(env | extreme_choices(impulse, env)[end])[()]
            if not state.lower.place < env[state.name] < state.upper.place:
                break
            found.append(float(env[state.name]))
    return list(dict.fromkeys(found))


def brinks(problem: Problem, n: int) -> Places:
    """From where an event of a fixed or countable size just takes state n to an absorbing edge.

    The equation is discontinuous there, as it is for an insurer whose claims all have one size.
    """
    own, state, found = problem._equation.states[n], list(problem.states.values())[n], list[float]()
    for event, edge in product(problem._equation.events, own.edges):
        if not (edge.absorbs and n in event.to):
            continue
        fixed = {size.name: values for size in event.sizes if (values := _fixed_values(size))}
        for drawn in islice(product(*fixed.values()), _MOST_BRINKS):
            target = substituted(event.to[n].form(), dict(zip(fixed, drawn, strict=True)))
            if symbols_of(target) == {own.name}:
                found += crossings(edge.overshoot(target), np.zeros(1), own.name, scan_of(state))
    return distinct(state, found)[:_MOST_BRINKS]


def _fixed_values(size: Size) -> list[Array]:
    """Those of a list or a count that is the same everywhere. A count's likeliest come first."""
    if size.continuous or any(parameter.names for parameter in size.parameters):
        return []
    given = [parameter.raw({}) for parameter in size.parameters]
    if size.law == "values":
        return given[: len(given) // 2]
    counts = np.rint(given[0]) + np.array(sorted(range(-_MOST_BRINKS, _MOST_BRINKS), key=abs))
    return list(counts[counts >= 0])


def is_regime(problem: Problem, n: int, targets: Places) -> bool:
    """Whether state n has `values`, or is written as a range of few nodes.

    The latter has no drift and no volatility, and every move of it lands on a node of `nx`.
    """
    equation, state = problem._equation, list(problem.states.values())[n]
    if state.discrete:
        return True
    if equation.states[n].moves or len(problem.states) == 1 or not problem.nx:
        return False
    if not len(targets) < problem.nx[n] < _MOST_REGIMES:
        return False
    is_even = state.spacing == "uniform" and not state.cluster
    nodes = np.union1d(np.linspace(*state.range, problem.nx[n] + 1 if is_even else 2), targets)
    known = {equation.states[n].name: nodes} | {
        choice.name: np.array([value.raw({}) for value in choice.values])
        for choice in equation.choices
        if choice.values and not any(value.names for value in choice.values)
    }
    for target in (move.to[n] for move in equation.moves if n in move.to):
        if not set(target.names) <= set(known):
            return False
        grids = np.ix_(*(known[used] for used in target.names))
        landed = np.clip(target.raw(dict(zip(target.names, grids, strict=True))), *state.range)
        if (distance_to(nodes, landed.ravel()) > SAME * np.ptp(nodes)).any():
            return False
    return True
