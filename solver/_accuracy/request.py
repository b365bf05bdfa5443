"""What is wanted of every solve on the way to one answer."""

from dataclasses import dataclass, replace

import numpy as np

from .._base.arrays import Array, finite
from .._base.errors import InputError, SolveError
from .._base.limits import Watch
from .._discretise.planning.memory import megabytes_for
from .._discretise.scheme import Scheme
from .._iteration.iterate import solve_scheme
from .._iteration.methods.howard import accuracy_for
from .._iteration.run import Keep, Run
from .._problem.problem import Problem
from .._structure.structure import analyse

_ITERATION_SHARE = 1 / 25  # Of the tolerance, for what policy iteration leaves on each grid.
_USED_SHARE = 1 / 4  # That is a bound on every node and step at once. Seldom is more of it used.


@dataclass(frozen=True)
class Request:
    """The value at the points `at`. `tol` is 0 if no tolerance was asked for."""

    at: Array
    tol: float
    method: str
    keep: Keep

    def run(self, scheme: Scheme, watch: Watch) -> Run:
        return self._solve(scheme, self.method, self.keep, watch)

    def trial(self, scheme: Scheme, watch: Watch) -> Run:
        """A solve of which only the answers are wanted."""
        return self._solve(scheme, "fast", 1, watch)

    def change_in(self, run: Run, variant: Problem, watch: Watch) -> Array:
        """In each answer, if this problem is solved on the run's grid; 0 if it cannot be."""
        try:
            scheme = replace(
                run.scheme.as_first_guess(), mesh=replace(run.mesh, structure=analyse(variant))
            )
            return self.answers(self.trial(scheme, watch)) - self.answers(run)
        except (InputError, SolveError):
            return np.zeros(len(self.at))

    def _solve(self, scheme: Scheme, method: str, keep: Keep, watch: Watch) -> Run:
        watch.look(megabytes_for(scheme.mesh.problem, [len(x) - 1 for x in scheme.mesh.axes]))
        with watch.in_force():
            return solve_scheme(scheme, method, keep, watch, _ITERATION_SHARE * self.tol)

    def left_by_iteration(self, run: Run) -> float:
        """About what policy iteration has left. It is alike on all grids, and so never shows."""
        return _USED_SHARE * accuracy_for(run).absolute * len(run.timeline)

    def answers(self, run: Run) -> Array:
        """An infinite one counts as 0. So it is exact if all grids agree, and else far off."""
        return finite(run.answers(self.at))
