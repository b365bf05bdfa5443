"""What is wanted of every solve on the way to one answer."""

from dataclasses import dataclass

from .._base.arrays import Array, finite
from .._base.limits import Watch
from .._discretise.planning.memory import megabytes_for
from .._discretise.scheme import Scheme
from .._iteration.iterate import iterate
from .._iteration.record import Keep
from .._iteration.run import Run

_ITERATION_SHARE = 1 / 25  # Of the tolerance, for what policy iteration leaves on each grid.
_USED_SHARE = 1 / 4  # That is a bound on every node and step at once. Seldom is more of it used.


@dataclass(frozen=True)
class Request:
    """The value at the points `at`. `tol` is 0 if no tolerance was asked for.

    If it `compares`, the answer of one grid is compared with that of a grid half as fine.
    """

    at: Array
    tol: float
    method: str
    keep: Keep
    compares: bool

    @property
    def first_share(self) -> float:
        """How much of the progress goes to the one grid, before its comparison."""
        return 0.8 if self.compares else 1.0

    def iterate(self, scheme: Scheme, watch: Watch) -> Run:
        return self._solve(scheme, self.method, self.keep, watch)

    def trial(self, scheme: Scheme, watch: Watch) -> Run:
        """A solve of which only the answers are wanted."""
        return self._solve(scheme, "fast", 1, watch)

    def _solve(self, scheme: Scheme, method: str, keep: Keep, watch: Watch) -> Run:
        watch.look(megabytes_for(scheme.mesh.problem, [len(x) - 1 for x in scheme.mesh.axes]))
        with watch.in_force():
            return iterate(scheme, method, keep, watch, _ITERATION_SHARE * self.tol)

    def left_by_iteration(self, run: Run) -> float:
        """About what policy iteration has left. It is alike on all grids, and so never shows."""
        return _USED_SHARE * run.stepper.accuracy.absolute * len(run.timeline)

    def answers(self, run: Run) -> Array:
        """An infinite one counts as 0. So it is exact if all grids agree, and else far off."""
        return finite(run.answers(self.at))
