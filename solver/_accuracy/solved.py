"""What a solve hands to its checks, whether it used one grid or many."""

from collections.abc import Callable
from dataclasses import dataclass

from .._base.limits import Watch
from .._iteration.run import Run
from .._problem.problem import Problem
from .._results.solution import Solution
from .._structure.structure import Structure
from .box import Box
from .request import Request


@dataclass(frozen=True, kw_only=True)
class Solved:
    """The `solution` was read from `run`. Further solves are timed by `watch`.

    cheap:       the run on whose grid a suspicion is first tried. It may be the same.
    box:         the cut-offs that the solver has placed.
    why_stopped: what kept the error from being found, or from meeting the tolerance.
    diverges:    whether the answer grows ever faster as the grid is refined.
    restated:    solves the model anew with a change, as a caller would who made it.
    """

    request: Request
    watch: Watch
    run: Run
    solution: Solution
    cheap: Run
    box: Box
    why_stopped: str = ""
    diverges: bool = False
    restated: Callable[[Callable[[Problem], Problem]], Solution] | None = None

    @property
    def structure(self) -> Structure:
        return self.run.mesh.structure

    @property
    def problem(self) -> Problem:
        return self.run.mesh.problem
