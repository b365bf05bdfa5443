"""Events and the switches of Markov chains.

While the drift and the noise are held still, random events are simulated exactly (Gillespie's
method). Each path has a standard exponential budget, which its total rate uses up. When it runs
out, one of the causes is drawn in proportion to its rate.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..._base.arrays import Array
from ..._base.errors import InputError, LimitError
from ..._problem.coefficient import Coefficient, Env, describe
from ..._problem.equation import Equation, Shock, Size
from ..._problem.laws import LAWS, Poisson
from ..._structure.structure import analyse
from .acting import act, end_at_given_edges
from .batch import Batch
from .policy import Policy

_MOST_IN_A_ROW = 500  # Events of one path in half a step.


@dataclass(frozen=True)
class Switch:
    """A chain's move from one value of the state on `axis` to another."""

    axis: int
    name: str
    origin: float
    target: float
    rate: Coefficient


Cause = Shock | Switch


def random_causes(equation: Equation) -> list[Cause]:
    switches = [
        Switch(axis, state.name, state.values[i], state.values[j], rate)
        for axis, state in enumerate(equation.states)
        if state.values is not None
        for (i, j), rate in state.rates.items()
    ]
    return [*switches, *(event for event in equation.events if event.rate)]


def rates(causes: list[Cause], env: Env, needed: Array | bool = True) -> Iterator[Array]:
    for cause in causes:
        assert cause.rate
        applies = env[cause.name] == cause.origin if isinstance(cause, Switch) else True
        rate = cause.rate(env, needed & applies) * applies
        if np.any(negative := (rate < 0) & needed):
            key, where = cause.rate.key, describe(env, negative, cause.rate.names)
            raise InputError(f"{key} is negative at {where}. Guard it with max.", key)
        yield np.maximum(rate, 0)


class Events:
    """Makes events happen to a batch. One acts straight after each, if the policy says so."""

    def __init__(self, batch: Batch, policy: Policy, random: np.random.Generator) -> None:
        self.batch, self.policy, self.random = batch, policy, random
        self.causes = random_causes(batch.equation)
        self.budget = random.standard_exponential(batch.size if self.causes else 0)

    def on_date(self, t: float, first: bool) -> bool:
        """Those before, or else after, the decisions of date t. Returns whether there are any."""
        batch, everyone = self.batch, np.arange(self.batch.size)
        calendar = analyse(batch.barriers.policy.problem).calendar
        due = calendar.due(batch.equation.events, t, first)
        for event in due:
            self._strike(event, everyone, batch.env(t, batch.places(everyone)))
            end_at_given_edges(batch, t, everyone)
        return bool(due)

    def at_random(self, t: float, duration: float) -> None:
        """Lets so much time pass for the events alone, with their formulas taken at time t."""
        if not self.causes:
            return
        batch, which = self.batch, np.arange(self.batch.size)
        left = np.full(batch.size, duration)
        for _ in range(_MOST_IN_A_ROW):
            x = batch.places(which)
            env = batch.env(t, x, self.policy.controls(t, x))
            total = sum(rates(self.causes, env, batch.alive[which]), np.zeros(len(which)))
            self.budget[which] -= total * left
            struck = self.budget[which] < 0
            if not struck.any():
                return
            which, total = which[struck], total[struck]
            left = -self.budget[which] / total
            self.budget[which] = self.random.standard_exponential(len(which))
            self._strike_one_each(which, _part(env, struck), total)
            act(batch, self.policy, t, which)
        raise LimitError(
            f"A path meets more than {_MOST_IN_A_ROW} events in a time of {duration:.2g}, which is "
            "past the limit. Model so frequent a move as a drift and a volatility.",
            "events",
        )

    def _strike_one_each(self, which: Array, env: Env, total: Array) -> None:
        batch = self.batch
        draw, below = self.random.random(len(which)) * total, np.zeros(len(which))

        for cause, rate in zip(self.causes, rates(self.causes, env, False), strict=True):
            chosen = (below <= draw) & (draw < below + rate)
            below += rate
            if not chosen.any():
                continue
            if isinstance(cause, Switch):
                batch.x[cause.axis][which[chosen]] = cause.target
            else:
                self._strike(cause, which[chosen], _part(env, chosen))

    def _strike(self, event: Shock, which: Array, env: Env) -> None:
        batch = self.batch
        env = {**env, **{size.name: self._draw(size, env, len(which)) for size in event.sizes}}
        alive = batch.alive[which]
        which, env = which[alive], _part(env, alive)
        targets, after = batch.places(which), batch.places(which)
        for axis, to in event.to.items():
            targets[axis] = np.broadcast_to(to(env), which.shape)
            side = batch.box[axis]
            # The solver has refused any count that leaves a state's values with more than a tail.
            is_counted = any(s.law == Poisson.name and s.name in to.names for s in event.sizes)
            after[axis] = (
                side.held(targets[axis]) if is_counted else side.landing(targets[axis], to.key)
            )
        batch.pay(which, event.reward(env))
        there, crossings, recorded = batch.env(env["t"], targets), [], list(after)
        for edge in batch.equation.edges():
            x = targets[edge.axis]
            if not edge.is_open and (outside := edge.is_passed(x)).any():
                beyond = edge.continued(x, batch.given(edge, there, outside))
                crossings.append((outside, beyond))
                ends = outside & (beyond.factor == 0)  # The record shows where these landed.
                recorded[edge.axis] = np.where(ends, x, recorded[edge.axis])
        batch.log(which, recorded, batch.events)
        batch.move(which, after)
        for outside, beyond in crossings:
            batch.cross(which, outside, beyond)

    def _draw(self, size: Size, env: Env, count: int) -> Array:
        if size.law == "values":
            return self._draw_listed(size, env, count)
        given = (parameter(env) for parameter in size.parameters)
        return LAWS[size.law].draw(self.random, count, *given)

    def _draw_listed(self, size: Size, env: Env, count: int) -> Array:
        """One value at a time, since a table of all values for all paths can take gigabytes."""
        half = len(size.parameters) // 2
        values, weights = size.parameters[:half], size.parameters[half:]
        draw, below = self.random.random(count), np.zeros(())
        drawn = np.broadcast_to(values[0](env), count)
        for weight, value in zip(weights, values[1:], strict=False):
            below = below + weight(env)
            drawn = np.where(below <= draw, value(env), drawn)
        return drawn


def _part(env: Env, mask: Array) -> Env:
    return {name: value[mask] if np.ndim(value) else value for name, value in env.items()}
