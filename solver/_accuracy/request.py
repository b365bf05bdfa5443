"""What is wanted of every solve on the way to one answer."""

from dataclasses import dataclass

from .._base.arrays import Array
from .._base.limits import Watch
from .._discretise.grid import interpolate
from .._discretise.scheme import Scheme
from .._iteration.discrete import solve_scheme
from .._iteration.run import Keep, Run

_ITERATION_SHARE = 1 / 50  # Of the tolerance, for what policy iteration leaves on each grid.


@dataclass(frozen=True)
class Request:
    """The value at the points `at`. `tol` is 0 if no tolerance was asked for."""

    at: Array
    tol: float
    method: str
    keep: Keep

    def run(self, scheme: Scheme, watch: Watch) -> Run:
        return solve_scheme(scheme, self.method, self.keep, watch, _ITERATION_SHARE * self.tol)

    def trial(self, scheme: Scheme, watch: Watch) -> Run:
        """A solve of which only the answers are wanted."""
        return solve_scheme(scheme, "fast", 1, watch, _ITERATION_SHARE * self.tol)

    def answers(self, run: Run) -> Array:
        return interpolate(run.mesh.axes, run.value, self.at.T)
