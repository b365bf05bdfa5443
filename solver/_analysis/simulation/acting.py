"""Paths stop, take impulses and end at edges with a given value."""

import math
from collections.abc import Mapping

import numpy as np

from ..._base.arrays import Array
from ..._base.tolerances import SOLVE_ROUNDING
from ..._kernels.layout import IMPULSE, STOP, WAIT
from ..._problem.coefficient import Coefficient
from ..._problem.edges import Edge
from ..._structure.structure import analyse
from .batch import ALL, Batch, Which
from .front import Margins
from .policy import Policy
from .times import Step

# A path seen every δt crosses a level by 0.5826 σ√δt on average before it is caught
# (Broadie, Glasserman and Kou). Acting that much early removes the √δt term of the bias.
_OVERSHOOT = 0.5826
_BISECTIONS = 30
_MOST_IMPULSES = 50  # At one instant. A policy that asks for more is going round in a circle.


def reflect(batch: Batch, t: float) -> None:
    """Mirrors the paths that the noise has taken past a barrier, by pushing them twice as far.

    That makes up for the pushes missed within the step, and leaves a bias of order δt (Bossy, Gobet
    and Talay, "A symmetrized Euler scheme for an efficient approximation of reflected diffusions",
    2004).
    """
    if batch.barriers.exist and not all(s.volatility.is_zero for s in batch.equation.states):
        _push(batch, t, np.flatnonzero(batch.alive), times=2)


def act_at_start_of(
    step: Step, batch: Batch, policy: Policy, controls: Mapping[str, Array]
) -> bool:
    """Acts for the paths that are about to cross a boundary. Returns whether any has moved."""
    env = batch.env(step.just_after_start, batch.x, controls)
    # At t = 0 no boundary can have been crossed unseen.
    reach = _OVERSHOOT * math.sqrt(step.length) if step.start else 0.0
    sigmas = [state.volatility(env) for state in batch.equation.states]
    margins = [reach * np.abs(sigma) for sigma in sigmas]
    # On a line, the policy itself acts early at an edge that forces an impulse. A push from such an
    # edge is paid by its length, so no path may be put there for free.
    put_on_edge = policy.line is None and not batch.barriers.exist
    for edge in batch.equation.edges():
        if edge.forces_impulse and edge.axis == policy.line:
            # A path that the drift alone would carry there must not rest on the edge for free.
            ahead = edge.outward * batch.equation.states[edge.axis].drift(env) * step.length
            arrives = edge.overshoot(batch.x[edge.axis]) + ahead > 0
            margins[edge.axis] = np.maximum(margins[edge.axis], ahead * arrives)
        if edge.absorbs or (edge.forces_impulse and put_on_edge):
            x, margin = batch.x[edge.axis], margins[edge.axis]
            near = np.flatnonzero(batch.alive & (edge.overshoot(x) >= -margin))
            if edge.waits and len(near):
                near = _would_cross(batch, policy, step.start, edge, near)
            x[near] = edge.place
    # A right that lasts for an instant is used where the path is, not where it is heading.
    pairs = batch.equation.correlations.items()
    early = Margins(
        margins, {(i, j): rho(env) * np.sign(sigmas[i] * sigmas[j]) for (i, j), rho in pairs}
    )
    return act(batch, policy, step.start, ALL, None if policy.is_date(step.start) else early)


def _would_cross(batch: Batch, policy: Policy, t: float, edge: Edge, near: Array) -> Array:
    """Those of the paths that would have noise on the edge, and no push to keep them from it."""
    x = batch.places(near)
    x[edge.axis] = np.full(len(near), edge.place)
    sigma = batch.equation.states[edge.axis].volatility(batch.env(t, x, policy.controls(t, x)))
    return near[(sigma != 0) & ~_is_pushed(batch, policy, t, x)]


def _is_pushed(batch: Batch, policy: Policy, t: float, x: list[Array]) -> Array:
    return batch.barriers.push_at(t, x) & (policy.actions(t, x) == IMPULSE)


def act(
    batch: Batch, policy: Policy, t: float, which: Which, margins: Margins | None = None
) -> bool:
    """Follows the policy until these paths wait or have ended. Returns whether any has moved."""
    equation, moved, everyone = batch.equation, False, which
    once = equation.impulse and equation.impulse.once and policy.is_date(t)
    for taken in range(_MOST_IMPULSES):
        end_at_given_edges(batch, t, which)
        if not (equation.impulse or equation.stopping):
            break
        x = batch.places(which)
        is_spent = once and taken
        action = policy.actions_after_impulse(t, x) if is_spent else policy.actions(t, x, margins)
        acts = np.flatnonzero((action != WAIT) & batch.alive[which])
        which, action = acts if isinstance(which, slice) else which[acts], action[acts]
        if equation.stopping and (action == STOP).any():
            _stop(batch, policy, equation.stopping, t, which[action == STOP], margins)
        if not (equation.impulse and (action == IMPULSE).any()):
            break
        which = which[action == IMPULSE]
        is_push = batch.barriers.push_at(t, batch.places(which))
        pushed, which = which[is_push], _take_impulse(batch, policy, t, which[~is_push])
        moved, margins = moved or len(which) + len(pushed) > 0, None
        which = np.union1d(which, _push(batch, t, pushed)) if len(pushed) else which
        if not len(which):
            break
    _end_those_that_leave(batch, policy, t, everyone)
    return moved


def act_on_absorbing_edges(batch: Batch, policy: Policy, t: float) -> None:
    """A path that has come to such an edge acts or passes it, before an event can turn it back."""
    for edge in batch.equation.edges():
        if edge.absorbs and edge.waits:
            arrived = batch.alive & (edge.overshoot(batch.x[edge.axis]) >= 0)
            if arrived.any():
                act(batch, policy, t, np.flatnonzero(arrived))


def _end_those_that_leave(batch: Batch, policy: Policy, t: float, which: Which) -> None:
    """A path that waits on an absorbing edge passes it at once, if noise or drift leads across."""
    for edge in batch.equation.edges():
        if edge.absorbs and edge.waits and edge.given:
            on = batch.alive[which] & (edge.overshoot(batch.x[edge.axis][which]) >= 0)
            if len(paths := np.arange(batch.size)[which][on]):
                batch.x[edge.axis][paths] = edge.place
                x, state = batch.places(paths), batch.equation.states[edge.axis]
                env = batch.env(t, x, policy.controls(t, x))
                leaves = (state.volatility(env) != 0) | (edge.outward * state.drift(env) > 0)
                batch.end(paths[leaves & ~_is_pushed(batch, policy, t, x)], t, edge.given)


def stop_if_better_than_ending(batch: Batch, policy: Policy, t: float) -> None:
    """At the last moment the best choice needs no policy, whose last step may not be kept."""
    equation = batch.equation
    is_free = policy.threshold is None and not policy.problem._equation.forced
    if equation.stopping and is_free:
        ending = equation.terminal.raw(batch.env(policy.problem.horizon, batch.x))
        is_better = equation.stopping.raw(batch.env(t, batch.x)) > ending
        batch.end(np.flatnonzero(batch.alive & is_better), t, equation.stopping)


def end_at_given_edges(batch: Batch, t: float, which: Which) -> None:
    for edge in batch.equation.edges():
        if edge.gives_value and edge.given:
            out = batch.alive[which] & (edge.overshoot(batch.x[edge.axis][which]) >= 0)
            ended = np.arange(batch.size)[which][out]
            batch.end(ended, t, edge.given)


def _stop(
    batch: Batch,
    policy: Policy,
    reward: Coefficient,
    t: float,
    which: Array,
    margins: Margins | None,
) -> None:
    """A path that stops just short of a discontinuity in the reward is paid as if it got there."""
    if policy.line is not None and margins and np.any(margin := margins.distances[policy.line]):
        x, name = batch.x[policy.line], batch.equation.states[policy.line].name
        boxed = policy.problem._equation.stopping or reward  # The structure knows this one.
        for place in analyse(policy.problem).axes[policy.line].breakpoints.of(boxed).steps:
            near = which[(np.abs(x - place) <= margin)[which]]
            tried = place + np.array([0, -1, 1]) * SOLVE_ROUNDING * (abs(place) or 1)
            paid = reward.raw(batch.env(t, batch.places(near), {name: tried[:, None]}))
            x[near] = tried[np.broadcast_to(paid, (len(tried), len(near))).argmax(axis=0)]
    allowed = reward.raw(batch.env(t, batch.places(which))) != -np.inf
    batch.end(which[np.broadcast_to(allowed, which.shape)], t, reward)


def _push(batch: Batch, t: float, which: Array, times: int = 1) -> Array:
    """Moves the paths that lie beyond a barrier so many `times` their distance to it.

    Returns those that have gone over a cell, as they may have met another acting region.
    """
    barriers = batch.barriers
    which = which[barriers.policy.actions(t, batch.places(which)) == IMPULSE]
    if not len(which := which[barriers.push_at(t, batch.places(which))]):
        return which
    x = batch.places(which)
    choices = barriers.choices(t, x, times * barriers.move(t, x))
    which, after, reward = _outcome(batch, t, which, choices)
    if not len(which):
        return which
    x = batch.places(which)
    if not choices:  # A rule has fixed them, so its own move is taken so many times.
        after, reward = [a + times * (b - a) for a, b in zip(x, after, strict=True)], times * reward
    made = barriers.difference(np.array(after), x)
    batch.pay(which, np.fmax(reward, barriers.reward_in_slivers(t, x, made, is_short=times > 1)))
    batch.pushed += np.abs(made).sum(axis=1)
    batch.move(which, after)
    return which[barriers.crosses_a_cell(made)]


def _take_impulse(batch: Batch, policy: Policy, t: float, which: Array) -> Array:
    """Takes the impulses that are allowed from the paths' own states, and returns their paths."""
    if not len(which):
        return which
    # A path that overshot into a forbidden region acts from the border, where it still could.
    batch.move(which, policy.brought_back(t, batch.places(which)))
    choices = _kept_in_box(batch, t, which, policy.choices(t, batch.places(which)))
    which, after, reward = _outcome(batch, t, which, choices)
    batch.pay(which, reward)
    batch.log(which, after, batch.impulses)
    batch.move(which, after)
    waits = batch.now - batch.last_impulse[which]
    batch.waits.append(waits[(waits > 0) & (batch.last_impulse[which] <= batch.last_wait)])
    batch.last_impulse[which] = batch.now
    return which


def _kept_in_box(
    batch: Batch, t: float, which: Array, choices: Mapping[str, Array]
) -> Mapping[str, Array]:
    """A node's choice may lead out of the box from a path beside it. It is then cut short."""
    impulse, x = batch.equation.impulse, batch.places(which)
    if not impulse or len(impulse.choices) != 1 or impulse.choices[0].count:
        return choices
    (choice,), env = impulse.choices, batch.env(t, x)

    def is_inside(z: Array) -> Array:
        found = np.ones(len(which), bool)
        for axis, to in impulse.to.items():
            found &= batch.box[axis].admits(to.raw({**env, choice.name: z}))
        return found

    far = choices[choice.name]
    if (inside := is_inside(far)).all():
        return choices
    near = np.where(inside, far, np.clip(0.0, *(end.raw(env) for end in choice.ends)))
    for _ in range(_BISECTIONS):
        middle = (near + far) / 2
        inside = is_inside(middle)
        near, far = np.where(inside, middle, near), np.where(inside, far, middle)
    return {choice.name: near}


def _outcome(
    batch: Batch, t: float, which: Array, choices: Mapping[str, Array]
) -> tuple[Array, list[Array], Array]:
    """The paths from which these choices are allowed, where they lead, and what they earn."""
    after, impulse = batch.places(which), batch.equation.impulse
    assert impulse
    env = batch.env(t, after, choices)
    allowed = np.ones(len(which), bool) & (impulse.allowed(env) != 0)
    allowed &= impulse.reward.raw(env) != -np.inf
    for axis, to in impulse.to.items():
        target = np.broadcast_to(to(env, allowed), which.shape)
        allowed &= batch.box[axis].admits(target)
        after[axis] = batch.box[axis].held(target)
    reward = np.broadcast_to(impulse.reward(env, allowed), which.shape)
    return which[allowed], [x[allowed] for x in after], reward[allowed]
