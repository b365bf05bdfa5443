"""Paths stop, take impulses and end at edges with a given value."""

import math
from collections.abc import Mapping

import numpy as np

from ..._base.arrays import Array
from ..._base.tolerances import SOLVE_ROUNDING
from ..._discretise.discontinuities import discontinuities
from ..._kernels.layout import IMPULSE, STOP, WAIT
from ..._problem.coefficient import Coefficient
from ..._problem.equation import Intervention
from .batch import ALL, Batch, Which
from .policy import Policy
from .times import Step

# A path seen every δt crosses a level by 0.5826 σ√δt on average before it is caught
# (Broadie, Glasserman and Kou). Acting that much early removes the √δt term of the bias.
_OVERSHOOT = 0.5826
_MOST_IMPULSES = 50  # At one instant. A policy that asks for more is going round in a circle.


def act_at_start_of(
    step: Step, batch: Batch, policy: Policy, controls: Mapping[str, Array]
) -> bool:
    """Acts for the paths that are about to cross a boundary. Returns whether any has moved."""
    env = batch.env(step.just_after_start, batch.x, controls)
    # At t = 0 no boundary can have been crossed unseen.
    reach = _OVERSHOOT * math.sqrt(step.length) if step.start else 0.0
    margins = [reach * np.abs(state.volatility(env)) for state in batch.equation.states]
    for edge in batch.equation.edges():
        # On a line, the policy itself acts early at an edge that forces an impulse.
        if edge.gives_value or (edge.forces_impulse and policy.line is None):
            x = batch.x[edge.axis]
            x[batch.alive & (edge.overshoot(x) >= -margins[edge.axis])] = edge.place
    # A right that lasts for an instant is used where the path is, not where it is heading.
    early = policy.line is not None and not policy.is_date(step.start)
    return act(batch, policy, step.start, ALL, margins[policy.line or 0] if early else 0.0)


def act(batch: Batch, policy: Policy, t: float, which: Which, margin: Array | float = 0.0) -> bool:
    """Follows the policy until these paths wait or have ended. Returns whether any has moved."""
    equation, moved = batch.equation, False
    for _ in range(_MOST_IMPULSES):
        end_at_given_edges(batch, t, which)
        if not (equation.impulse or equation.stopping):
            break
        action = policy.actions(t, batch.places(which), margin)
        acts = np.flatnonzero((action != WAIT) & batch.alive[which])
        which, action = acts if isinstance(which, slice) else which[acts], action[acts]
        if equation.stopping and (action == STOP).any():
            _stop(batch, policy, equation.stopping, t, which[action == STOP], margin)
        if not (equation.impulse and (action == IMPULSE).any()):
            break
        which = _take_impulse(batch, policy, equation.impulse, t, which[action == IMPULSE])
        moved, margin = moved or len(which) > 0, 0.0
    return moved


def end_at_given_edges(batch: Batch, t: float, which: Which) -> None:
    for edge in batch.equation.edges():
        if edge.gives_value and edge.given:
            out = batch.alive[which] & (edge.overshoot(batch.x[edge.axis][which]) >= 0)
            ended = np.arange(batch.size)[which][out]
            batch.end(ended, t, edge.given)


def _stop(
    batch: Batch, policy: Policy, reward: Coefficient, t: float, which: Array, margin: Array | float
) -> None:
    """A path that stops just short of a discontinuity in the reward is paid as if it got there."""
    if policy.line is not None and np.any(margin):
        x, name = batch.x[policy.line], batch.equation.states[policy.line].name
        for place in discontinuities(policy.problem, name, reward):
            near = which[(np.abs(x - place) <= margin)[which]]
            tried = place + np.array([0, -1, 1]) * SOLVE_ROUNDING * (abs(place) or 1)
            paid = reward.raw(batch.env(t, batch.places(near), {name: tried[:, None]}))
            x[near] = tried[np.broadcast_to(paid, (len(tried), len(near))).argmax(axis=0)]
    allowed = reward.raw(batch.env(t, batch.places(which))) != -np.inf
    batch.end(which[np.broadcast_to(allowed, which.shape)], t, reward)


def _take_impulse(
    batch: Batch, policy: Policy, impulse: Intervention, t: float, which: Array
) -> Array:
    """Takes the impulses that are allowed from the paths' own states, and returns their paths."""
    after = batch.places(which)
    env = batch.env(t, after, policy.choices(t, after))
    allowed = np.ones(len(which), bool) & (impulse.allowed(env) != 0)
    allowed &= impulse.reward.raw(env) != -np.inf
    for axis, to in impulse.to.items():
        target = np.broadcast_to(to(env, allowed), which.shape)
        allowed &= batch.box[axis].admits(target)
        after[axis] = batch.box[axis].held(target)
    reward = np.broadcast_to(impulse.reward(env, allowed), which.shape)
    which, after = which[allowed], [x[allowed] for x in after]
    batch.pay(which, reward[allowed])
    batch.log(which, after, batch.impulses)
    batch.move(which, after)
    waits = batch.now - batch.last_impulse[which]
    batch.waits.append(waits[waits > 0])
    batch.last_impulse[which] = batch.now
    return which
