"""What is wanted of every solve on the way to one answer."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from .._base.arrays import Array, finite, largest_finite
from .._base.limits import Watch
from .._discretise.planning.defaults import by_dimension
from .._discretise.planning.memory import megabytes_for
from .._discretise.scheme import Scheme
from .._iteration.iterate import iterate
from .._iteration.record import Keep
from .._iteration.run import Run
from .._problem.problem import Problem
from .._problem.statement import core_of

MATTERS = 1e-3  # A doubt matters if it changes the answer by this share, or changes the rule.
# An answer counts as at least these shares of the values around it, and of the largest answer.
_NEGLIGIBLE, _MINOR = 1e-4, 1e-2
_ITERATION_SHARE = 1 / 25  # Of the tolerance, for what policy iteration leaves on each grid.
_USED_SHARE = 1 / 4  # That is a bound on every node and step at once. Seldom is more of it used.
# With no tolerance given, by the number of continuous states: its share of V, and the work.
_SHARES, _BUDGETS = (3e-5, 3e-5, 1e-3), (0.1, 0.1, 5.0)
_WITH_EVENTS = 1.0  # The least budget if there are events, which make every grid dearer.
_LOOSEST_RULE = 1e-2  # As a share of the answer: a looser tolerance asks no less of the rule.


@dataclass(frozen=True)
class Request:
    """The value at the points `at`. `tol` is 0 on a given grid, and until `share` has been sized.

    given:      the place of each edge in the model itself, by its key.
    share:      the tolerance as a share of the answer, where the caller has given none.
    budget:     the work after which refinement stops. It is counted by `seconds_for`.
    is_checked: whether further solves may be spent on the answer's error and on doubts.
    """

    at: Array
    tol: float
    method: str
    keep: Keep
    is_checked: bool
    given: Mapping[str, float]
    share: float
    budget: float

    @property
    def first_share(self) -> float:
        """How much of the progress goes to a given grid, before its checks."""
        return 0.8 if self.is_checked else 1.0

    def sizes(self, run: Run) -> Array:
        """That of each answer, in its own unit. One that is nearly 0 is sized by its neighbours."""
        around = run.record.value[0] if run.average is None else run.equations.waiting.reward
        typical = np.abs(finite(around[run.mesh.flat(run.mesh.in_core)])).mean()
        answers = np.abs(run.answers(self.at))
        most = largest_finite(answers)
        least = max(_NEGLIGIBLE * typical, _MINOR * most)
        return np.maximum(np.where(np.isinf(answers), most or typical, answers), least)

    def sized(self, run: Run) -> "Request":
        """With an absolute tolerance, for answers of about this run's size."""
        return self if self.tol else replace(self, tol=self.share * float(self.sizes(run).min()))

    def switch_tolerances(self, run: Run, points: Array, axes: Array | None = None) -> Array:
        """Moving a switch point by a share d of its distance costs about d² of the answer.

        The points lie along these `axes`, or else along the one continuous state.
        """
        cores = np.array([*map(core_of, run.mesh.problem.states.values())])
        low, high = cores[run.mesh.order[-1] if axes is None else axes].T
        origin, size = np.clip(0.0, low, high), self.sizes(run).max()
        share = self.tol / size if self.tol < _LOOSEST_RULE * size else _LOOSEST_RULE
        return math.sqrt(share) * np.maximum(np.abs(points - origin), (high - low) / 100) / 10

    def iterate(self, scheme: Scheme, watch: Watch) -> Run:
        return self._solve(scheme, self.method, self.keep, watch, None)

    def trial(self, scheme: Scheme, watch: Watch, start: Run | None = None) -> Run:
        """A solve of which only the answers are wanted."""
        return self._solve(scheme, "fast", 1, watch, start)

    def again(self, scheme: Scheme, watch: Watch, start: Run | None, only_first: bool) -> Run:
        """A solve like an earlier one, of which perhaps `only` the `first` slice is wanted."""
        return self._solve(scheme, "fast", 1 if only_first else None, watch, start)

    def _solve(
        self, scheme: Scheme, method: str, keep: Keep, watch: Watch, start: Run | None
    ) -> Run:
        watch.look(megabytes_for(scheme.mesh.problem, [len(x) - 1 for x in scheme.mesh.axes]))
        with watch.in_force():
            return iterate(scheme, method, keep, watch, _ITERATION_SHARE * self.tol, start)

    def left_by_iteration(self, run: Run) -> float:
        """About what policy iteration has left. It is alike on all grids, and so never shows."""
        return _USED_SHARE * run.stepper.accuracy.absolute * len(run.timeline)

    def answers(self, run: Run) -> Array:
        """An infinite one counts as 0. So it is exact if all grids agree, and else far off."""
        return finite(run.answers(self.at))


def request_for(
    problem: Problem, at: Array, tol: float | None, method: str, keep: Keep, is_checked: bool
) -> Request:
    share, budget = (by_dimension(table, problem) for table in (_SHARES, _BUDGETS))
    budget = max(budget, _WITH_EVENTS * bool(problem.events))
    given = {edge.key: edge.place for edge in problem._equation.edges()}
    return Request(
        at, tol or 0.0, method, keep, is_checked, given, share, math.inf if tol else budget
    )
