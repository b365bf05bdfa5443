"""The box on which the cut-offs have come to rest, and what they leave in the answer."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._base.arrays import Array
from .._iteration.reading.switches import switches_at_start, switches_of
from .._iteration.run import Run
from .._iteration.stepper import landed
from .._kernels.layout import IMPULSE
from .._problem.edges import Edge
from .._problem.problem import Problem, stationary
from .._problem.statement import CutState, core_of
from .._results.switches import is_at_start
from .._structure.box import on_box
from .policy_errors import counterparts
from .request import MATTERS, Request

_HOPELESS = 0.05  # An error of this share of the answer is not just a coarse trial's own fault.
_ROOMY = 8  # A core is too wide if it is so many times as wide as the rule needs.


@dataclass(frozen=True)
class CutOff:
    """An edge, and the `error` that it leaves in the answers from where it ends up.

    switches: those of the trial at t = 0, each with the error that the edge leaves in it. That is
              NaN for a stray one, which only the edge has made.
    moves:    each place that was tried, and the first answer with the edge there.
    obstacle: why the problem could not be solved further out, if it could not.
    """

    edge: Edge
    error: float
    switches: Array
    moves: Sequence[tuple[float, float]]
    obstacle: str


@dataclass(frozen=True)
class Box:
    """The cut-offs, and the trial `run` with all of them in their places."""

    run: Run
    cut_offs: Sequence[CutOff] = ()

    @property
    def error(self) -> float:
        return sum(each.error for each in self.cut_offs)

    @cached_property
    def problem(self) -> Problem:
        """The run's own, on this box."""
        mesh = self.run.mesh
        return on_box(mesh.problem, mesh.axes, [*map(self._core, range(len(mesh.axes)))])

    def _core(self, axis: int) -> tuple[float, float]:
        """If the solver chose the range of the one continuous state, the rule sets its core too.

        With no discount, the motion sets no length, so the rule may make it narrower as well.
        """
        mesh = self.run.mesh
        state, box = list(mesh.problem.states.values())[axis], mesh.axes[axis][[0, -1]]
        is_chosen = isinstance(state, CutState) or (box != state.range).any()
        core, at = core_of(state), mesh.problem.at[axis]
        if not (is_chosen and axis == mesh.order[-1] and len(places := self._places_of_rule())):
            return core
        needed = np.clip([at, *(2 * places - at)], *box)
        is_unscaled = stationary(mesh.problem) and mesh.equation.discount.is_zero
        if is_unscaled and 0 < _ROOMY * np.ptp(needed) < np.ptp(core):
            sides = zip(mesh.equation.states[axis].edges, core, strict=True)
            needed = np.append(needed, [x for edge, x in sides if edge.true_end is None])
        else:
            needed = np.append(needed, core)
        return needed.min(), needed.max()

    def _places_of_rule(self) -> Array:
        """At t = 0: the switch points, and where the impulses from them land."""
        run, mesh = self.run, self.run.mesh
        found = self.without_strays(switches_of(run), run)
        found = found[found["step"] == 0]
        nodes = found["run_node"][run.equations.action[found["run_node"]] == IMPULSE]
        targets = landed(run.equations.impulse, mesh.flat(mesh.coordinate(mesh.order[-1])))[nodes]
        return np.append(found["point"][is_at_start(found, run.record.axis)], targets)

    def unsettled(self, request: Request) -> CutOff | None:
        """A cut-off whose error matters, and is past the tolerance."""
        least = max(MATTERS * request.sizes(self.run).max(), request.sized(self.run).tol)
        return next((each for each in self.cut_offs if each.error > least), None)

    def is_hopeless(self, request: Request) -> bool:
        is_large = self.error > _HOPELESS * request.sizes(self.run).max()
        return is_large and bool(self.unsettled(request))

    def serves(self, run: Run, request: Request) -> bool:
        """Whether it leaves room in the tolerance, and its trial was anything like this run."""
        apart = np.abs(request.answers(run) - request.answers(self.run))
        if self.cut_offs and (apart > request.sizes(run) / 2 + request.tol).any():
            return False
        switches = switches_at_start(run)
        known = (counterparts(switches, each.switches) >= 0 for each in self.cut_offs)
        return self.error <= request.tol / 2 and all(found.all() for found in known)

    def errors_of(self, switches: Array) -> Array:
        """What the cut-offs leave in the switch points of any grid on this box, or NaN."""
        errors = np.zeros(len(switches))
        for each in self.cut_offs:
            errors += np.append(each.switches["error"], 0.0)[counterparts(switches, each.switches)]
        return errors

    def without_strays(self, switches: Array, run: Run) -> Array:
        """A run's switches. The errors of those at t = 0 gain what the cut-offs leave."""
        first = np.flatnonzero(is_at_start(switches, run.record.axis))
        errors = self.errors_of(switches[first])
        switches["error"][first] += errors
        return np.delete(switches, first[np.isnan(errors)])
