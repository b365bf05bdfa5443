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
"""

from collections.abc import Callable

import numpy as np

from ..._base.arrays import Array
from ..._base.errors import SolveError
from ..._base.tolerances import ROUNDING, SAME, SOLVE_ROUNDING
from ..._kernels.correction import begin_correction
from ..._kernels.layout import FAR, LOCAL, NEGLIGIBLE, STOP, WAIT, Equations
from ..._problem.problem import averaged
from ..correction import with_rewards
from ..graph import closed_classes, leading_to, links_of
from ..linear.direct import Singular, lu_solve
from ..linear.solvers import PolicySolver
from ..penalty import (
    DETERRENT,
    SURE,
    condemn,
    gives_up,
    largest_finite,
    limit_slack,
    raise_penalty,
    size_of_rewards,
)
from ..run import RELATIVE_ACCURACY, Run
from ..step.growth import too_seldom_ending, unbounded

_LONGER = 1e3  # The factor by which a step grows, if the last one left too much.
# Crossing times. Past the first, rounding hides all rewards. The second is for a solve that keeps
# its digits, and stays clear of overflow.
_LONGEST, _LONGEST_IF_EXACT = 1e18, 1e60
_BLURRED = RELATIVE_ACCURACY**0.5  # The share of the rewards that rounding may hide in an average.
_MOST_STEPS = 40
_CORRECTING_STEPS = 3  # Of a linear problem whose solution is itself a small correction.

March = Callable[[bool], None]  # Solves one step. If told to, it corrects the step and keeps it.


class LongRun:
    """Steers a run whose first policy is in place."""

    def __init__(self, run: Run, solver: PolicySolver, march: March) -> None:
        self.run, self.solver, self._march = run, solver, march
        self.time, self.length = run.mesh.structure.durations.crossing, run.tables.steps.size
        self.rewards = size_of_rewards(run)
        self._effort = run.tables.steps.effort[0]
        equation, rows = run.mesh.equation, run.equations.waiting
        self._is_exact = len(rows.weight) == FAR and not (equation.controls or equation.impulse)
        self.level = 0.0  # The average, or the constant that is taken out of V.
        if self.length[0] < np.inf:
            run.equations.least_rate[0] = 1 / self.time
            limit_slack(run, self.rewards, self.rewards)

    def solve(self) -> None:
        """It may be called again, after the penalty has changed."""
        if self.length[0] == np.inf:
            self._step(0.0, keep=True)
        elif averaged(self.run.mesh.problem) or self.run.tables.has_fixed_discount:
            self._relative_value()
        else:
            try:
                self._total_reward()
            except Singular:
                value = np.abs(self.run.equations.value)
                raise too_seldom_ending(self.run, value == value.max()) from None

    def _step(self, source: Array | float, keep: bool = False, is_calm: bool = False) -> Array:
        """Returns the change in the value. If little should change, searches stay local."""
        run, equations = self.run, self.run.equations
        equations.source[:] = source
        if run.penalty.size:
            ruin = DETERRENT * run.penalty.size * (equations.diagonal + 1 / self.time)
            np.copyto(equations.source, -ruin, where=run.penalty.condemned)
        run.record.step[0] = run.record.iterations[0] = run.record.filled[0] = 0
        run.switches.clear()
        run.tables.steps.effort[0] = LOCAL if is_calm and not keep else self._effort
        self._march(keep)
        return equations.value - equations.last

    def _safe(self) -> Array:
        """The nodes at which the penalty hardly shows."""
        run, value = self.run, self.run.equations.value
        if not run.penalty.size:
            return np.ones(len(value), bool)
        return (value > value.max() - SURE * run.penalty.size) & ~gives_up(run)

    def _total_reward(self) -> None:
        """The steps start afresh from 0 until one is long, so that resting for ever is worth 0."""
        run, value = self.run, self.run.equations.value
        long, remembers, is_calm = self.time / RELATIVE_ACCURACY, False, False
        self.length[0] = max(self.length[0], long / _LONGER)
        while self.length[0] < (_LONGEST_IF_EXACT if self._is_exact else _LONGEST) * self.time:
            history = value * remembers
            self._step((history - value) / self.length[0], remembers, is_calm)
            self._polish()
            classes = closed_classes(run.equations, self.time)
            losing = self._losing(classes, history)
            is_calm = not losing.any()
            if (hopeless := losing & (value < -DETERRENT * self.rewards)).any():
                spared = ~leading_to(links_of(run.equations, 0.0), losing | gives_up(run))
                run.penalty.endless |= np.isin(classes, classes[hopeless])
                condemn(run, run.penalty.endless)
                raise_penalty(run, max(self.rewards, largest_finite(value[spared])))
                remembers = False
                continue
            size, change = largest_finite(value[self._safe()]), np.abs(value - history)
            limit_slack(run, min(size, self.rewards), size)
            # Where the chain never ends, rounding in its rows adds up over the whole step.
            drift = ROUNDING * self.length[0] * run.equations.diagonal * np.abs(value)
            allowed = RELATIVE_ACCURACY**0.5 * np.maximum(np.abs(value), size) + NEGLIGIBLE
            unsettled = losing | (change > allowed + drift[classes >= 0].max(initial=0.0))
            if remembers and not unsettled.any():
                return
            if remembers or losing.any() or self.length[0] < long / 2:
                self.length[0], remembers = _LONGER * self.length[0], False
            else:
                remembers = True
        raise too_seldom_ending(run, unsettled)

    def _polish(self) -> None:
        """Iterative refinement, if the process lasts so long that a linear solve loses its digits.

        The residual keeps them, as it is formed from differences of V. So does the tridiagonal
        solver.
        """
        run, equations, safe = self.run, self.run.equations, self._safe()
        lost = ROUNDING * (equations.diagonal * np.abs(equations.value))[safe].max(initial=0.0)
        is_tridiagonal = len(equations.waiting.weight) == FAR
        if is_tridiagonal or lost <= _LONGER**-2 * self.rewards / self.time:
            return
        for _ in range(_CORRECTING_STEPS):
            run.refresh_gains()
            lumps = run.work.intervened - equations.value
            error = with_rewards(equations, run.work.gain, lumps, np.zeros(run.mesh.nodes))
            change = lu_solve(self.solver.csr(error), self.solver.matrix.constant, run.watch)
            for table in (equations.value, run.record.value[0]):
                table += change

    def _losing(self, classes: Array, history: Array) -> Array:
        """The nodes of the classes whose average reward is negative. A positive one is refused."""
        equations = self.run.equations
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
            raise unbounded(self.run, gaining)
        return (classes >= 0) & (high < -margin)[classes]

    def _relative_value(self) -> None:
        run, equations, is_average = self.run, self.run.equations, averaged(self.run.mesh.problem)
        charge = np.ones(run.mesh.nodes) if is_average else equations.waiting.decay
        error, elapsed, gain, splits = np.inf, 0.0, np.full(run.mesh.nodes, np.inf), False
        is_slow = True
        for _ in range(_MOST_STEPS):
            rate = self._step(-self.level * charge, is_calm=not is_slow) / self.length[0]
            safe = self._safe()
            if not safe.any():
                self._step(0.0, keep=True)
                run.average = np.zeros(run.mesh.nodes) if is_average else None
                return
            elapsed, last_gain, gain = elapsed + self.length[0], gain, self.level + rate
            reach = self._reach(charge)
            lasting = np.flatnonzero(safe & (reach <= 2 * reach[safe].min()))
            middle = lasting[np.argsort(equations.value[lasting])[len(lasting) // 2]]
            run.persistence = 1 / reach[middle]
            self.level += self._recentre(equations, middle)
            size = min(largest_finite(equations.value[safe]), self.rewards) or self.rewards
            limit_slack(run, size, size / self.time if is_average else max(size, abs(self.level)))
            enough = min(run.ceiling[0], RELATIVE_ACCURACY * size) / self.time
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
            splits = splits and len(set(closed_classes(run.equations, self.time)[safe]) - {-1}) > 1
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
            self._keep_average(self.level + rate + correction, elapsed * splits)
        else:
            run.level = self.level
            for table in (run.record.value, run.record.obstacle):
                table += self.level + correction[middle]

    def _reach(self, charge: Array) -> Array:
        """By how much one step's value falls, for each unit that the level rises."""
        run = self.run
        if averaged(run.mesh.problem):
            return self.length[0] * charge
        unit = with_rewards(run.equations, charge, 0 * charge, 1.0 * ~run.penalty.offered)
        self.solver.solve(unit, 0.0)
        return unit.value

    def _recentre(self, equations: Equations, node: int) -> float:
        """Returns Newton's step on the level, after which the value is 0 at the node."""
        value, last = equations.value, equations.last
        rise = float(value[node] - last[node]) * self.run.persistence
        if not averaged(self.run.mesh.problem):
            rise += last[node]
            equations.stopping[~self.run.penalty.offered] -= rise
        value -= value[node]
        return rise

    def _level_of_correction(self, charge: Array, node: int) -> Array:
        """The deferred correction has a level too, at each node. It is bounded as the rest is."""
        run, level = self.run, 0.0
        correction, error = run.correction, run.correction.equations
        if not error.value.size:
            return np.zeros(run.mesh.nodes)
        error.value[:] = error.source[:] = error.stopping[:] = 0.0
        for _ in range(_CORRECTING_STEPS):
            begin_correction(run.equations, correction, run.tables.steps, 0)
            self.solver.solve(error, 0.0)
            rate = (error.value - error.last) / self.length[0]
            level += self._recentre(error, node)
            error.source[:] = -level * charge
        most = correction.share * (abs(self.level) + self.rewards / self.time)
        if averaged(run.mesh.problem):
            return np.clip(level + rate - rate[node], -most, most)
        correction.peak[0] = abs(self.level)
        if (run.equations.action == STOP).any():  # A kept value is compared with that of stopping.
            error.value[:], level = error.value + level, 0.0
            error.source[:] = error.stopping[:] = 0.0
        return np.full(run.mesh.nodes, np.clip(level, -most, most))

    def _keep_average(self, average: Array, drifted: float) -> None:
        """`drifted` is the time for which classes with different averages have drifted apart."""
        run, equations, record = self.run, self.run.equations, self.run.record
        run.average, run.splits = average, drifted > 0
        if drifted:
            drift = (equations.value - equations.last) * (1 + drifted / self.length[0])
            record.obstacle[0] += equations.value - drift - record.value[0]
            record.value[0] = equations.value - drift
            for table in (equations.value, run.work.intervened):
                table -= drift
