"""How the state behaves near each edge, whatever condition the model states there."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .._base.tolerances import SAME
from .._problem.edges import Edge
from .._problem.problem import Problem, stationary
from .powers import Powers, closest_powers, motion_of_log
from .samples import controls_at, places_across, sample_points
from .targets import extreme_choices

_PLACES, _TIMES = 17, 9  # Along each other state and over the horizon, to try the coefficients at.
_MOST_PLACES = 20_000  # On one edge. With many states, each gets fewer.


@dataclass(frozen=True)
class EdgeClass:
    """All but the first are read with the other states at the point of interest.

    is_stepped: V is given on the edge, but may have another limit from inside.
    has_noise:  under some control, the volatility is not 0 there.
    is_crossed: under some control, the drift points outward.
    powers:     the small powers of the distance that V has, if differences must be fitted to them.
    """

    is_stepped: bool
    has_noise: bool
    is_crossed: bool
    powers: Powers | None

    def in_words(self) -> Iterator[str]:
        yield "noise" if self.has_noise else "no noise"
        if self.is_crossed:
            yield "the drift may lead out"
        if self.is_stepped:
            yield "V may have a step"
        if self.powers:
            yield f"V has the power {self.powers.upper:.3g}"


def classify(problem: Problem, edge: Edge, is_regime: bool) -> EdgeClass:
    state, at = problem._equation.states[edge.axis], list(problem.at)
    env = controls_at(problem, [*at[: edge.axis], edge.place, *at[edge.axis + 1 :]])
    is_given = edge.gives_value and not is_regime
    return EdgeClass(
        is_given and (_may_be_out_of_reach(problem, edge) or _may_be_evaded(problem, edge)),
        bool(state.volatility.raw(env).any()),
        bool((edge.outward * state.drift.raw(env) > 0).any()),
        closest_powers(problem, edge, at),
    )


def _may_be_evaded(problem: Problem, edge: Edge) -> bool:
    """Whether noise leads to the edge, but one may stop for more, or move away, just before it."""
    equation, env = problem._equation, sample_points(problem)
    env[edge.state] = np.array(edge.place)
    evades = np.zeros((), bool)
    if equation.stopping and edge.given:
        stopping, given = equation.stopping.raw(env), edge.given.raw(env)
        evades = stopping > given + SAME * (np.abs(given) + edge.width)
    if (impulse := equation.impulse) and edge.axis in impulse.to:
        for chosen in extreme_choices(impulse, env):
            evades = evades | (edge.overshoot(impulse.to[edge.axis].raw(env | chosen)) < 0)
    return bool((evades & (equation.states[edge.axis].volatility.raw(env) != 0)).any())


def _may_be_out_of_reach(problem: Problem, edge: Edge) -> bool:
    """Whether at some place, time and control the motion does not lead from inside to the edge.

    This is Feller's test ("Two singular diffusion problems", 1951): the logarithm of the distance
    from the edge does not drift down. A volatility such as √x may fail it though it vanishes.
    """
    state = problem._equation.states[edge.axis]
    count = min(_PLACES, round(_MOST_PLACES ** (1 / len(problem.states))))
    places = places_across(problem, count)
    places[edge.axis] = np.array([edge.just_inside])
    env = controls_at(problem, places)
    for t in [0.0] if stationary(problem) else np.linspace(0, problem.horizon, _TIMES):
        inside = env | {"t": float(t)}
        drift = state.drift.raw(inside | {edge.state: np.float64(edge.place)})
        if (motion_of_log(edge, drift, state.volatility.raw(inside))[0] >= 0).any():
            return True
    return False
