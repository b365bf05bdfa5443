"""A batch of paths from the start to the horizon.

In each step one acts, between that date's events that come first and its others. Random events take
half the step, the diffusion takes all of it, and random events take the other half. That is
Strang's splitting, which is of second order. Just before a date or the horizon one may act once
more, since a right that ends there may be worth using only at the last moment.
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from ..._base.arrays import Array
from ..._base.limits import Progress
from .acting import (
    act,
    act_at_start_of,
    act_on_absorbing_edges,
    end_at_given_edges,
    stop_if_better_than_ending,
)
from .batch import ALL, Batch
from .diffusion import diffuse, within_limits
from .events import Events
from .policy import Policy
from .times import Step
from .window import Window


def run(
    batch: Batch,
    policy: Policy,
    times: Array,
    seed: Sequence[int],
    window: Window | None,
    tick: Progress,
) -> None:
    # Events draw from a stream of their own, so that the noise is the same under any policy.
    noise, chance = (np.random.Generator(np.random.SFC64(s)) for s in (seed, [*seed, 1]))
    events = Events(batch, policy, chance)
    for number, (start, end) in enumerate(pairwise(times.tolist())):
        step, batch.now = Step(start, end), start
        batch.record()
        if not batch.alive.any():
            continue
        if window:
            window.observe(number, batch.payoff, batch.x)
        inside = step.just_after_start
        if policy.is_date(start):
            events.on_date(start, first=True)
        controls = policy.controls(inside, batch.x)
        moved = act_at_start_of(step, batch, policy, controls)
        # A barrier may leap on a date, and what it then takes in has not diffused past it.
        if policy.is_date(start) and (events.on_date(start, first=False) or batch.barriers.exist):
            act(batch, policy, inside, ALL)
            moved = True
        events.at_random(inside, step.length / 2)
        if moved or events.causes:
            controls = policy.controls(inside, batch.x)
        batch.time_alive += step.length * np.count_nonzero(batch.alive)
        diffuse(batch, step, within_limits(batch, policy, step, controls), noise)
        batch.now = end
        act_on_absorbing_edges(batch, policy, step.just_before_end)
        events.at_random(step.just_before_end, step.length / 2)
        if policy.is_date(end) or end == policy.problem.horizon:
            act(batch, policy, step.last_moment, ALL)
        if end == policy.problem.horizon and not policy.is_date(end):
            stop_if_better_than_ending(batch, policy, step.last_moment)
        tick(number / len(times))
    batch.record()
    if batch.now == policy.problem.horizon:
        _finish(batch, policy, events)


def _finish(batch: Batch, policy: Policy, events: Events) -> None:
    horizon = batch.now
    end_at_given_edges(batch, horizon, ALL)
    if policy.is_date(horizon):
        events.on_date(horizon, first=True)
        act(batch, policy, horizon, ALL)
        events.on_date(horizon, first=False)
    batch.pay(ALL, batch.equation.terminal(batch.env(horizon, batch.x), batch.alive))
