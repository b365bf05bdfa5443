"""Giving up: a way to stop, at a penalty that stands for an infinite loss.

It is offered where one may not wait, and where waiting loses for ever. The penalty is so far above
any finite value that a policy avoids it if it can. Any chance of an infinite loss makes the value
infinite, so the infinite nodes are those that lead to a giving-up one on the graph of the policy.

That is too strict for a state that drifts with no noise. Upwinding and implicit steps make its
path random, so the chain may stray where the state itself never would. The chance of that tends to
0 or to 1 as the grid is refined. So only the model's own noise is followed on the graph. For the
rest, a node is infinite if failure is more likely than not, and otherwise it gets the value of the
paths that succeed (Doob's h-transform).

Where that chance shows, the value is not corrected. It is of first order, and of order ½ on a path
that touches the rim of the infinite region.
"""

from contextlib import suppress

import numpy as np

from ..._base.arrays import Array
from ..._base.expression import equals
from ..._discretise.scheme import Tables
from ..._kernels.layout import GIVEN, NEGLIGIBLE, STOP, WAIT, Switches
from ..correction import with_rewards
from ..graph import Links, leading_to, links_of
from ..linear.solvers import PolicySolver
from ..run import Infinite
from ..step.feasibility import Stuck, forbidden_nodes, make_policy_feasible
from ..step.sizes import DETERRENT, most_to_pay
from ..stepper import Stepper, landed

# With no noise, any penalty above the finite values deters. A larger one only makes the policy shy
# of the noise that the grid adds.
MILD = 2.0
SURE = DETERRENT**-0.5  # A policy that loses this share of the penalty has no way to avoid it.
_UNSEEN = 1e-4  # A share of the value that is small beside the error of upwinding.


def is_deterministic(tables: Tables) -> bool:
    diffuses = not all(equals(sigma, 0) for sigma in tables.dynamics.volatilities)
    return not (diffuses or tables.mesh.equation.has_jumps)


class Penalty:
    """What `horizon` and `endless` have in common. While `size` is 0, all values are finite."""

    def __init__(self, stepper: Stepper, solver: PolicySolver) -> None:
        self.stepper, self.solver, self.equations = stepper, solver, stepper.equations
        mesh, tables = stepper.mesh, stepper.tables
        self.size, self.factor = 0.0, DETERRENT  # The factor is over the finite values.
        self.smeared, self.is_deterministic = mesh.structure.transported, is_deterministic(tables)
        self.decides = mesh.problem.can_act or bool(mesh.equation.controls)
        self.failure = np.zeros(mesh.nodes)  # The policy's chance of giving up.
        self.doubtful = np.zeros(mesh.nodes, bool)

    @property
    def offered(self) -> Array:
        return (self.equations.stopping > -np.inf) & ~self.stepper.may_stop

    @property
    def gives_up(self) -> Array:
        return (self.equations.action == STOP) & ~self.stepper.may_stop

    def make_feasible(self) -> None:
        """Once any node is stuck, one may give up wherever one may not wait."""
        if not self.size:
            with suppress(Stuck):
                make_policy_feasible(self.stepper)
                return
        self.offer(forbidden_nodes(self.stepper))
        make_policy_feasible(self.stepper)

    def offer(self, nodes: Array) -> None:
        size = most_to_pay(self.stepper)
        if not self.size:
            size = self._first_size(size)
            self.stepper.limit_slack(size, size)
        self.equations.stopping[nodes & ~self.stepper.may_stop] = 0.0
        self.deter(size)

    def _first_size(self, size: float) -> float:
        return size if size > NEGLIGIBLE else 1.0

    def deter(self, size: float) -> None:
        """Raises the penalty to a deterrent beside finite values of this size."""
        self.resize(max(self.size, self.factor * size))

    def resize(self, size: float) -> None:
        self.size = size
        self.equations.stopping[self.offered] = -size

    def is_sure(self, table: Array) -> Array:
        return table < -SURE * self.size

    def lost(self) -> Array:
        """The nodes that give up, and those that the model's own noise can take to one."""
        mesh, action = self.stepper.mesh, self.equations.action
        links = links_of(self.equations, 0.0)
        if not self.smeared:  # Waiting also leads to the same node one step later.
            return leading_to(links, self.gives_up | (action == WAIT) & (self.failure > 0))
        steps = [mesh.stride(n) * k for n in self.smeared for k in (1, len(mesh.axes[n]) - 2)]
        by_noise = ~np.isin(np.abs(links.end - links.start), steps) & (action[links.start] == WAIT)
        return leading_to(Links(links.start[by_noise], links.end[by_noise]), self.gives_up)

    @property
    def greatest_risk(self) -> float:
        """Among the finite values."""
        return float(self.failure[self.failure <= 0.5].max(initial=0.0))

    def weigh(self, lost: Array, rate: float, earned_later: Array | None = None) -> Array:
        """Finds the chance of failure, and returns what is earned on the other paths.

        At this `rate` a path leaves the step, for the last `failure` and `earned_later` if there is
        a later step.
        """
        equations, nothing = self.equations, np.zeros(len(lost))
        action = np.where(lost, STOP, equations.action).astype(np.int8)
        failure = with_rewards(equations, nothing, nothing, 1.0 * lost)
        failure = failure._replace(action=action, row_sum=nothing + rate)
        if earned_later is not None:
            failure.rhs[:] = rate * self.stepper.at_feet(self.failure)
        self.solver.solve(failure, 0.0)
        self.failure = np.clip(failure.value, 0.0, 1.0)

        def if_successful(reward: Array) -> Array:
            return np.where(np.isfinite(reward) & ~lost, reward, 0.0) * (1 - self.failure)

        rewards = (equations.waiting.reward, equations.impulse.reward, equations.stopping)
        earned = with_rewards(equations, *map(if_successful, rewards))._replace(action=action)
        if earned_later is None:
            earned.rhs[:] = if_successful(equations.rhs)
        else:
            earned.rhs[:] = rate * self.stepper.at_feet(earned_later)
        self.solver.solve(earned, 0.0)
        return earned.value

    def given_success(self, earned: Array) -> Array:
        return earned / np.maximum(1 - self.failure, 0.5)

    def mark_infinite(self, earned: Array | None, level: float = 0.0) -> None:
        """Rewrites the step that was just finished. `earned` is from `weigh`, if it is smeared."""
        record, step = self.stepper.record, self.stepper.record.step[0] - 1
        slot, infinite = record.slot[step], self.failure > 0.5
        self._drop_switches(step, infinite)
        if slot < 0:
            return
        if earned is not None and DETERRENT * self.greatest_risk > _UNSEEN:
            self._keep_uncorrected(slot, level + self.given_success(earned), level)
        record.value[slot, infinite], record.action[slot, infinite] = -np.inf, GIVEN
        obstacle = record.obstacle[slot]  # It may be an impulse into the infinite region.
        obstacle[infinite | (obstacle < level - self.size / MILD**0.5)] = -np.inf

    def find_lost(self) -> tuple[Array, Array]:
        """The lost nodes, and those of them that are sure to give up."""
        lost = self.lost()
        sure = lost & self.is_sure(self.equations.value)
        self.doubtful = lost & ~sure & (self.decides and not self.is_deterministic)
        return lost, sure

    def _drop_switches(self, step: int, infinite: Array) -> None:
        """The edge of the infinite region is no switch point."""
        if switches := self.stepper.switches:
            last = switches.pop()
            node, side = last.node.astype(int), last.side.astype(int)
            real = (last.step != step) | ~(infinite[node] | infinite[node - side])
            switches.append(Switches(*(column[real] for column in last)))

    def _keep_uncorrected(self, slot: int, value: Array, level: float) -> None:
        """The correction and the sharpened decisions would show the penalty's curvature."""
        stepper, equations, record = self.stepper, self.equations, self.stepper.record
        record.value[slot], rows = value, equations.impulse
        intervened = rows.reward + landed(rows, value)
        intervened[landed(rows, self.failure) > 0.5] = -np.inf
        stopping = np.where(stepper.may_stop, level + equations.stopping, -np.inf)
        obstacle = np.maximum(intervened, stopping).clip(max=value)
        record.obstacle[slot] = np.where(equations.action == WAIT, obstacle, value)
        for own, kept in zip(stepper.system[:2], (record.controls, record.choices), strict=True):
            kept.values[slot] = own.best[own.option, :, np.arange(len(value))].T

    def findings(self, forbidden: bool, endless: bool) -> Infinite:
        nodes, risk = np.isinf(self.stepper.record.value[0]), self.failure * bool(self.smeared)
        return Infinite(nodes, risk, self.doubtful, forbidden, endless)
