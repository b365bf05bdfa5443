"""Solving again with one edge moved.

Every trial keeps the nodes of the first, and only adds nodes beyond the edge. So their answers
differ by the edge's effect alone. That effect can fall as slowly as a small power of the edge's
distance. The added cells therefore grow geometrically, and a place is named by the logarithm u of
its distance. See `_structure.reach.Way`.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._base.arrays import Array, largest_finite
from .._base.errors import InputError, SolveError
from .._base.limits import Watch
from .._base.tolerances import ROUNDING, TINY
from .._iteration.reading.switches import switches_at_start
from .._iteration.run import Run
from .._problem.edges import Edge
from .._structure.box import landmarks
from .._structure.reach import reach, way_beyond
from .crossings import is_steered
from .request import Request

SHARE = 1 / 8  # Of the tolerance, for each cut-off.
_RARE = 12.0  # The rarity of the place to which an edge first moves. See `_structure.reach`.
_LEAST_MOVE = math.log(2)
_IF_DECIDED = math.log(16)  # The first move, if decisions set how far the state gets.
_FOR_THE_RULE, _LAST_MARK = math.log(256), math.log(1e4)  # No first move is for a further landmark.
_RETREATS = 4  # So often a move is halved, if the problem has no solution that far out.
# In u, the widest added cell with one continuous state and with several, and their growth.
_LINE_CELL, _PLANE_CELL, _GROWTH = 0.01, 0.35, 1.3
# Far values drown the answers in an iterative solver's rounding, but may still grow by the first
# factor. One tridiagonal solve is safe, if V grows by less than the second from node to node.
_LARGER, _STEEPEST = 100.0, 1.17


@dataclass(frozen=True)
class Trial:
    u: float
    place: float
    run: Run
    answers: Array

    @cached_property
    def switches(self) -> Array:
        return switches_at_start(self.run)


class Mover:
    """For one edge, with the others where they are. `last` is the furthest trial so far.

    `obstacle` says why the problem could not be solved further out, if it could not.
    """

    def __init__(self, run: Run, edge: Edge, request: Request, watch: Watch) -> None:
        self.edge, self.request, self.watch, self.mesh = edge, request, watch, run.mesh
        self.way = way_beyond(run.mesh.problem, edge, request.at)
        self.cell = _LINE_CELL if len(run.mesh.structure.continuous) == 1 else _PLANE_CELL
        self.nodes = run.mesh.axes[edge.axis][:: edge.outward]
        place = float(self.nodes[-1])
        self.first = self.last = Trial(self.way.to(place), place, run, request.answers(run))
        self.obstacle = ""

    def outward(self) -> Iterator[Trial]:
        """The first move goes past all that the state is likely to reach. Each other doubles u."""
        u, ceiling, retreats = max(self._first_move(), self.first.u + _LEAST_MOVE), np.inf, 0
        while retreats <= _RETREATS:
            u = min(u, self.way.farthest, (self.last.u + ceiling) / 2)
            if u < self.last.u + self.cell:
                return
            if trial := self.trial(u):
                self.last = trial
                yield trial
                u, retreats = 2 * trial.u, retreats + (ceiling < np.inf)
            else:
                ceiling, retreats = u, retreats + 1

    def _first_move(self) -> float:
        problem, edge, run, at = self.mesh.problem, self.edge, self.first.run, self.request.at
        point = at[(edge.outward * at[:, edge.axis]).argmax()].tolist()
        inside = self.nodes[edge.outward * (self.nodes - point[edge.axis]) > 0]
        x = np.r_[point[edge.axis], inside, self.way.at(self._added(_PLANE_CELL / 4))]
        likely = self.way.to(np.nan_to_num(reach(problem, edge, point, x, _RARE), nan=edge.place))
        if is_steered(run, edge) or run.stepper.acts[run.mesh.flat(run.mesh.on(edge))].all():
            likely = min(likely, _IF_DECIDED)
        if math.isinf(self.request.given[edge.key]) and run.record.axis.size and problem.can_act:
            likely = max(likely, _FOR_THE_RULE)  # It is wanted where the state never gets, too.
        marks = (u for u in map(self.way.to, landmarks(problem, edge.state)) if u < _LAST_MARK)
        return max([likely, *(u + _LEAST_MOVE for u in marks)])

    def _added(self, widest: float) -> Array:
        """The u of all the nodes that may be added. Their cells grow from the size of the last."""
        cell = np.abs(np.diff(self.nodes[-3:])).max()
        pace = abs(self.way.at(self.first.u + _LINE_CELL) - self.nodes[-1]) / _LINE_CELL
        first = min(cell / (pace + TINY), widest)
        growing = first * _GROWTH ** np.arange(math.log(widest / first, _GROWTH))
        rest = np.full(max(math.ceil((self.way.farthest - self.first.u) / widest), 1), widest)
        return self.first.u + np.cumsum(np.append(growing, rest))

    def trial(self, u: float) -> Trial | None:
        """At the first node from u on, or the last before it if that is inward. None if unsound."""
        mesh, edge = self.mesh, self.edge
        if u > self.first.u:
            added = self._added(self.cell)
            added = added[: np.searchsorted(added, u) + 1]
            u, nodes = float(added[-1]), np.append(self.nodes, self.way.at(added))
        else:
            nodes = self.nodes[edge.outward * (self.nodes - self.way.at(u)) <= 0]
            points = self.request.at[:, edge.axis]
            if len(nodes) < 3 or (edge.outward * (points - nodes[-1]) > 0).any():
                return None
            u = self.way.to(nodes[-1])
        axes = tuple(np.unique(nodes) if n == edge.axis else x for n, x in enumerate(mesh.axes))
        scheme = replace(self.first.run.scheme.as_first_guess(), mesh=replace(mesh, axes=axes))
        sized = self.request.sized(self.last.run)
        try:
            run = replace(sized, tol=SHARE * sized.tol).trial(scheme, self.watch, self.last.run)
        except (InputError, SolveError) as error:
            self.watch.look()
            self.obstacle = str(error)
            return None
        trial = Trial(u, float(nodes[-1]), run, self.request.answers(run))
        return trial if u <= self.last.u or self._is_sound(trial) else None

    def _is_sound(self, trial: Trial) -> bool:
        first, last, size = (largest_finite(t.run.value) for t in (self.first, self.last, trial))
        tol, durations = self.request.sized(trial.run).tol, self.mesh.structure.durations
        tol *= 1.0 if trial.run.average is None else durations.crossing
        if size <= max(tol / ROUNDING, _LARGER * first):
            return True
        is_line = len(self.mesh.axes) == 1 and not self.mesh.equation.events
        is_tridiagonal = is_line and not durations.is_undiscounted
        cells = (trial.u - self.last.u) / self.cell
        return is_tridiagonal and math.log(size / (last + TINY)) < cells * math.log(_STEEPEST)
