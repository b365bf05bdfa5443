"""With one state, a lone continuous choice is aimed so that its jumps land on nodes.

Evenly spaced values of a choice such as z in x + z land somewhere else from every node. MV then
ripples, and the acting region breaks up into islands of waiting. Nodes as targets are the same
from everywhere, need no interpolation, and follow a stretched grid.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._problem.coefficient import Array, Env
from .._problem.problem import CHOICES, Problem, choices

# A choice that spans less of the box would hit too few nodes, and its even values are fine enough.
_LEAST_SPAN = 0.1

# Says which of some points lie near where the jumps of a coarser solve land.
Pilot = Callable[[Array], Array]


@dataclass(frozen=True)
class Aim:
    """Targets lie between `low` and `high`. They are `shared` if no node's reach differs."""

    name: str
    low: float
    high: float
    shared: bool

    def places(self, nodes: Array, room: int, pilot: Pilot | None) -> Array:
        """At most `room` targets. If the nodes are more, half are spread over all of them, and
        half over those near where the pilot's jumps land."""
        inner, room = nodes[(nodes > self.low) & (nodes < self.high)], room - 2
        if len(inner) > room:
            near = _spread(inner[pilot(inner)] if pilot else inner[:0], room // 2)
            inner = np.union1d(near, _spread(inner, room - len(near)))
        return np.r_[0.0, (inner - self.low) / (self.high - self.low), 1.0]

    def share(self, problem: Problem, place: Array, env: Env) -> Array:
        """Where in its range the choice lands nearest to `place`, which runs from 0 to 1."""
        start, end = (_landing(problem, share, env) for share in (0.0, 1.0))
        with np.errstate(all="ignore"):
            share = ((1 - place) * self.low + place * self.high - start) / (end - start)
        return np.fmin(np.fmax(share, 0.0), 1.0)


def _spread(nodes: Array, most: int) -> Array:
    return nodes[np.linspace(0, len(nodes) - 1, max(0, min(len(nodes), most))).astype(int)]


def _keys(problem: Problem) -> list[str]:
    (name,), (state,) = choices(problem), problem.states
    return [f"{CHOICES}.{name}.range.0", f"{CHOICES}.{name}.range.1", f"impulse.to.{state}"]


def _landing(problem: Problem, share: float | Array, env: Env) -> Array:
    (name,), (low, high, to) = choices(problem), (problem._terms[key] for key in _keys(problem))
    return to.raw({**env, name: (1 - share) * low.raw(env) + share * high.raw(env)})


def aim_of(problem: Problem, refined: bool = False) -> Aim | None:
    """None unless the target is linear in the choice. Only a `refined` solve overrides `points`."""
    if not refined and any(choice.points for choice in choices(problem).values()):
        return None
    if "aim" not in problem._memo:  # Every plan asks.
        problem._memo["aim"] = _find_aim(problem)
    return problem._memo["aim"]


def _find_aim(problem: Problem) -> Aim | None:
    if len(problem.states) != 1 or len(choices(problem)) != 1:
        return None
    ((name, choice),), ((x, state),) = choices(problem).items(), problem.states.items()
    if choice.range is None:
        return None
    names = {used for key in _keys(problem) for used in problem._terms[key].names}
    if "t" in names:
        return None
    (low, high), shares = state.range, np.linspace(0, 1, 7)[:, None]
    with np.errstate(all="ignore"):
        lands = _landing(problem, shares, {x: np.linspace(low, high, 9)}) + 0 * shares
        bend = np.abs(np.diff(lands, 2, axis=0)).max()
    inside = np.clip(lands, low, high)
    if not (bend <= 1e-9 * (high - low) and np.ptp(inside, 0).max() >= _LEAST_SPAN * (high - low)):
        return None
    if x in names:
        return Aim(name, low, high, shared=False)
    return Aim(name, inside.min(), inside.max(), shared=True)
