"""Problems with no horizon, whose discount is 0 or too small to damp anything.

A policy's matrix is then singular, or nearly so. So the inequality is solved as the limit of long
implicit steps of length τ, each of which is an ordinary discounted problem:

    (Vⁿ − V)/τ + supₐ (LᵃV + fᵃ) = g.

That is value iteration with the resolvent in place of the transition matrix. Each step shrinks the
error by about the chain's relaxation time over τ, and the limit does not depend on τ. On any class
of nodes that the policy never leaves, the least and the greatest of g + (V − Vⁿ)/τ bound its
average reward (Odoni 1969).

For a total reward, g = 0. For the average, g is moved until V stands still, which is relative value
iteration (White 1963). With a small discount r, g is r times a constant that is taken out of V, so
that the differences of V keep their digits.

A chain that very seldom ends, or seldom passes between two regions, has a V so large that rounding
hides the rewards in its rows. Only the tridiagonal solver, which never subtracts, can follow it
there, and only if nothing is decided from the differences of V.

Otherwise a total is refused past about 10¹⁴ times the reward of one move, and an average if its
regions meet less than about once in 10¹⁰ moves.
"""

from collections.abc import Callable

import numpy as np

from ..._base.arrays import Array, largest_finite
from ..._base.errors import SolveError
from ..._base.expression import symbols_of
from ..._base.tolerances import ROUNDING, SAME, SOLVE_ROUNDING
from ..._discretise.scheme import Tables
from ..._kernels.correction import begin_correction
from ..._kernels.layout import FAR, LOCAL, NEGLIGIBLE, STOP, WAIT, Equations
from ..._problem.problem import averaged
from ..._structure.scales import LONG_STEP
from ..correction import with_rewards
from ..graph import closed_classes
from ..linear.direct import Singular, lu_solve
from ..linear.solvers import PolicySolver
from ..run import Limit
from ..step.growth import too_seldom_ending, unbounded
from ..step.sizes import DETERRENT, size_of_rewards
from ..stepper import RELATIVE_ACCURACY, Stepper, Take
from .discount import take_again

_LONGER = 1e3  # The factor by which a step grows, if the last one left too much.
# Crossing times. Past the first, rounding hides all rewards. The second is for a solve that keeps
# its digits, and stays clear of overflow.
_LONGEST, _LONGEST_IF_EXACT = 1e18, 1e60
_BLURRED = RELATIVE_ACCURACY**0.5  # The share of the rewards that rounding may hide in an average.
_MOST_STEPS = 40
_CORRECTING_STEPS = 3  # Of a linear problem whose solution is itself a small correction.


class NeverEnds(Exception):
    """In the classes at `nodes`, the policy loses for ever. `losing` has all that lose at all."""

    def __init__(self, nodes: Array, losing: Array, rewards: float) -> None:
        self.nodes, self.losing, self.rewards = nodes, losing, rewards


def first_step(tables: Tables) -> float:
    """One infinite step will do, unless the discount is too small to damp a long one."""
    length = LONG_STEP * tables.mesh.structure.durations.crossing
    weak = (np.abs(decay) * length < 1 for decay in tables.sampled(tables.decay))
    return length if any((found & tables.dynamics.free).any() for found in weak) else np.inf


def _has_fixed_discount(tables: Tables) -> bool:
    """Whether it is positive, and no control changes what is discounted or lost."""
    discount = tables.dynamics.context.unchecked(tables.mesh.equation.discount)
    if symbols_of(tables.decay) or symbols_of(discount):
        return False
    return bool(np.all((discount > 0) & (tables.decay > 0) | ~tables.dynamics.free))


class LongRun:
    """Steers a stepper whose first policy is in place.

    `counted` gives the nodes by whose values the steps are judged.
    """

    def __init__(
        self, stepper: Stepper, solver: PolicySolver, take: Take, counted: Callable[[], Array]
    ) -> None:
        self.stepper, self.solver, self._take, self._counted = stepper, solver, take, counted
        mesh, equation, steps = stepper.mesh, stepper.mesh.equation, stepper.tables.steps
        self.time, self.rewards = mesh.structure.durations.crossing, size_of_rewards(stepper)
        self.length, self._effort = steps.size, steps.effort[0]
        self.is_average = averaged(mesh.problem)
        # The tridiagonal solver keeps the digits of V. Only a decision can then lose them.
        self._is_tridiagonal = len(stepper.equations.waiting.weight) == FAR
        self._is_exact = self._is_tridiagonal and not (equation.controls or equation.impulse)
        self.level = 0.0  # The average, or the constant that is taken out of V.
        self.persistence = 1.0
        stepper.equations.least_rate[0] = 1 / self.time
        stepper.limit_slack(self.rewards, self.rewards)

    def solve(self) -> Limit:
        """Raises `NeverEnds`. It may be called again, once there are more ways to stop."""
        if self.is_average or _has_fixed_discount(self.stepper.tables):
            return self._relative_value()
        try:
            self._total_reward()
        except Singular:
            value = np.abs(self.stepper.equations.value)
            raise too_seldom_ending(self.stepper, value == value.max()) from None
        return Limit()

    def _step(self, source: Array | float, keep: bool = False, is_calm: bool = False) -> Array:
        """Returns the change in the value. If little should change, searches stay local."""
        stepper = self.stepper
        stepper.tables.steps.effort[0] = LOCAL if is_calm and not keep else self._effort
        take_again(stepper, self._take, source, keep)
        return stepper.equations.value - stepper.equations.last

    def _total_reward(self) -> None:
        """The steps start afresh from 0 until one is long, so that resting for ever is worth 0."""
        stepper, value = self.stepper, self.stepper.equations.value
        long, remembers, is_calm = self.time / RELATIVE_ACCURACY, False, False
        self.length[0] = max(self.length[0], long / _LONGER)
        while self.length[0] < (_LONGEST_IF_EXACT if self._is_exact else _LONGEST) * self.time:
            history = value * remembers
            self._step((history - value) / self.length[0], remembers, is_calm)
            self._polish()
            classes = closed_classes(stepper.equations, self.time)
            losing = self._losing(classes, history)
            is_calm = not losing.any()
            if (hopeless := losing & (value < -DETERRENT * self.rewards)).any():
                raise NeverEnds(np.isin(classes, classes[hopeless]), losing, self.rewards)
            size, change = largest_finite(value[self._counted()]), np.abs(value - history)
            stepper.limit_slack(min(size, self.rewards), size)
            # Where the chain never ends, rounding in its rows adds up over the whole step.
            drift = ROUNDING * self.length[0] * stepper.equations.diagonal * np.abs(value)
            allowed = RELATIVE_ACCURACY**0.5 * np.maximum(np.abs(value), size) + NEGLIGIBLE
            unsettled = losing | (change > allowed + drift[classes >= 0].max(initial=0.0))
            if remembers and not unsettled.any():
                return
            if remembers or losing.any() or self.length[0] < long / 2:
                self.length[0], remembers = _LONGER * self.length[0], False
            else:
                remembers = True
        raise too_seldom_ending(stepper, unsettled)

    def _polish(self) -> None:
        """Iterative refinement, if the process lasts so long that a linear solve loses its digits.

        The residual keeps them, as it is formed from differences of V. So does the tridiagonal
        solver.
        """
        stepper, equations, safe = self.stepper, self.stepper.equations, self._counted()
        lost = ROUNDING * (equations.diagonal * np.abs(equations.value))[safe].max(initial=0.0)
        if self._is_tridiagonal or lost <= _LONGER**-2 * self.rewards / self.time:
            return
        for _ in range(_CORRECTING_STEPS):
            stepper.refresh_gains()
            lumps = stepper.work.intervened - equations.value
            error = with_rewards(equations, stepper.work.gain, lumps, np.zeros(stepper.mesh.nodes))
            change = lu_solve(self.solver.csr(error), self.solver.matrix.constant, stepper.watch)
            for table in (equations.value, stepper.record.value[0]):
                table += change

    def _losing(self, classes: Array, history: Array) -> Array:
        """The nodes of the classes whose average reward is negative. A positive one is refused."""
        equations = self.stepper.equations
        nodes = np.flatnonzero((classes >= 0) & (equations.action == WAIT))
        rate = (equations.value - history)[nodes] / self.length[0]
        rounding = SAME * np.abs(equations.waiting.reward[nodes]) + NEGLIGIBLE
        rounding += ROUNDING * self.rewards / self.time
        rounding += SOLVE_ROUNDING * equations.diagonal[nodes] * np.abs(history[nodes])
        low, high, margin = (np.full(classes.max() + 2, x) for x in (np.inf, -np.inf, 0.0))
        np.minimum.at(low, classes[nodes], rate)
        np.maximum.at(high, classes[nodes], rate)
        np.maximum.at(margin, classes[nodes], rounding)
        if (gaining := (classes >= 0) & (low > margin)[classes]).any():
            raise unbounded(self.stepper, gaining)
        return (classes >= 0) & (high < -margin)[classes]

    def _relative_value(self) -> Limit:
        stepper, equations, is_average = self.stepper, self.stepper.equations, self.is_average
        charge = np.ones(stepper.mesh.nodes) if is_average else equations.waiting.decay
        error, elapsed, gain, splits = np.inf, 0.0, np.full(stepper.mesh.nodes, np.inf), False
        is_slow = True
        for _ in range(_MOST_STEPS):
            rate = self._step(-self.level * charge, is_calm=not is_slow) / self.length[0]
            safe = self._counted()
            if not safe.any():
                self._step(0.0, keep=True)
                return Limit(average=np.zeros(stepper.mesh.nodes) if is_average else None)
            elapsed, last_gain, gain = elapsed + self.length[0], gain, self.level + rate
            reach = self._reach(charge)
            lasting = np.flatnonzero(safe & (reach <= 2 * reach[safe].min()))
            middle = lasting[np.argsort(equations.value[lasting])[len(lasting) // 2]]
            self.persistence = 1 / reach[middle]
            self.level += self._recentre(equations, middle)
            size = min(largest_finite(equations.value[safe]), self.rewards) or self.rewards
            answer = size / self.time if is_average else max(size, abs(self.level))
            stepper.limit_slack(size, answer)
            enough = min(stepper.accuracy.ceiling[0], RELATIVE_ACCURACY * size) / self.time
            rounding = ROUNDING * np.median((equations.diagonal * np.abs(equations.value))[safe])
            has_drifted = np.ptp(rate[safe]) * elapsed > _LONGER * self.rewards
            is_blurred = is_average and rounding > _BLURRED * self.rewards / self.time
            rounding *= not (self._is_exact and is_blurred)
            rounding += SOLVE_ROUNDING * size / self.time + NEGLIGIBLE
            # Classes with different averages drift apart. Once no move from one to another could
            # still be too costly, each keeps its own average.
            splits = is_average and has_drifted
            if splits and is_blurred and not self._is_exact:
                break
            splits = splits and len(set(closed_classes(equations, self.time)[safe]) - {-1}) > 1
            last_error, error = error, np.abs(gain - last_gain if splits else rate)[safe].max()
            is_slow = error * _LONGER**0.5 > last_error
            if error <= rounding or (is_slow and error <= enough + rounding):
                break
            if is_slow:
                self.length[0] *= _LONGER**0.5
        else:
            raise SolveError(
                f"The long run did not settle in {_MOST_STEPS} steps, most likely because some "
                "rates are far slower than others. Raise the slowest, or give a horizon."
            )
        correction = self._level_of_correction(charge, middle)
        rate = self._step(-self.level * charge, keep=True) / self.length[0]
        if is_average:
            if splits:
                self._undo_drift(elapsed)
            return Limit(0.0, self.level + rate + correction, bool(splits), self.persistence)
        for table in (stepper.record.value, stepper.record.obstacle):
            table += self.level + correction[middle]
        return Limit(self.level, persistence=self.persistence)

    def _reach(self, charge: Array) -> Array:
        """By how much one step's value falls, for each unit that the level rises."""
        stepper = self.stepper
        if self.is_average:
            return self.length[0] * charge
        unit = with_rewards(stepper.equations, charge, 0 * charge, 1.0 * stepper.may_stop)
        self.solver.solve(unit, 0.0)
        return unit.value

    def _recentre(self, equations: Equations, node: int) -> float:
        """Returns Newton's step on the level, after which the value is 0 at the node."""
        value, last = equations.value, equations.last
        rise = float(value[node] - last[node]) * self.persistence
        if not self.is_average:
            rise += last[node]
            equations.stopping[self.stepper.may_stop] -= rise
        value -= value[node]
        return rise

    def _level_of_correction(self, charge: Array, node: int) -> Array:
        """The deferred correction has a level too, at each node. It is bounded as the rest is."""
        stepper, level = self.stepper, 0.0
        correction, error = stepper.correction, stepper.correction.equations
        if not error.value.size:
            return np.zeros(stepper.mesh.nodes)
        error.value[:] = error.source[:] = error.stopping[:] = 0.0
        for _ in range(_CORRECTING_STEPS):
            begin_correction(stepper.equations, correction, stepper.tables.steps, 0)
            self.solver.solve(error, 0.0)
            rate = (error.value - error.last) / self.length[0]
            level += self._recentre(error, node)
            error.source[:] = -level * charge
        most = correction.share * (abs(self.level) + self.rewards / self.time)
        if self.is_average:
            return np.clip(level + rate - rate[node], -most, most)
        correction.peak[0] = abs(self.level)
        if (error.action == STOP).any():  # A kept value is compared with that of stopping.
            error.value[:], level = error.value + level, 0.0
            error.source[:] = error.stopping[:] = 0.0
        return np.full(stepper.mesh.nodes, np.clip(level, -most, most))

    def _undo_drift(self, time: float) -> None:
        """Classes with different averages have drifted apart for this time."""
        equations, record = self.stepper.equations, self.stepper.record
        drift = (equations.value - equations.last) * (1 + time / self.length[0])
        record.obstacle[0] += equations.value - drift - record.value[0]
        record.value[0] = equations.value - drift
        for table in (equations.value, self.stepper.work.intervened):
            table -= drift
