"""What a solve hands to its checks, whether it used one grid or many."""

from dataclasses import dataclass
from typing import NamedTuple

from .._base.arrays import Array
from .._base.limits import Watch
from .._iteration.run import Run
from .._problem.problem import Problem
from .._results.solution import Solution
from .._structure.structure import Structure
from .request import Request


class Noticeable(NamedTuple):
    """The least changes of the answer that count, for each point or for all."""

    change: Array | float
    by_edge: float
    by_order: Array | float  # Of the things that happen on a date.


@dataclass(frozen=True, kw_only=True)
class Solved:
    """The `solution` was read from `run`. Further solves are timed by `watch`.

    cheap:       the run on whose grid a suspicion is first tried.
    sounder:     the one on whose grid it is then measured. It may be the same.
    coarse:      without a tolerance, the run on a grid half as fine, if there is one.
    why_stopped: with a tolerance, what ended the refinement if it fell short.
    """

    request: Request
    watch: Watch
    run: Run
    solution: Solution
    noticeable: Noticeable
    cheap: Run
    sounder: Run
    coarse: Run | None = None
    why_stopped: str = ""

    @property
    def structure(self) -> Structure:
        return self.run.mesh.structure

    @property
    def problem(self) -> Problem:
        return self.run.mesh.problem

    @property
    def tests_edges(self) -> bool:
        """That takes several solves, and so needs a grid that is cheaper than the answer's."""
        return bool(self.request.tol or self.coarse)

    def keys_with(self, code: str) -> set[str | None]:
        """The keys that have had such a warning so far."""
        return {warning.key for warning in self.solution.warnings if warning.code == code}
