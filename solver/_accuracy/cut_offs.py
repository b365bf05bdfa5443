"""Moving each cut-off outward until the value and the rule settle.

All trials keep the nodes of one coarse grid and only add nodes beyond its edges, so that their
answers differ by the edge's effect alone. That effect can fall as slowly as a small power of the
edge's distance. So the added cells grow geometrically, and each move doubles the logarithm u of
the distance. The first goes past all that the state is likely to reach, and past its breakpoints.

What is left beyond the last trial is taken as the tail of exp(−a u), with a read from the last two
moves. The box is then the smallest that was tried and that agrees with the last.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._base.arrays import Array, largest_finite
from .._base.errors import InputError, SolveError
from .._base.limits import Watch
from .._base.tolerances import ROUNDING, SOLVE_ROUNDING, TINY
from .._iteration.reading.switches import switches_at_start
from .._iteration.run import Run
from .._problem.edges import Edge
from .._problem.problem import Problem
from .._problem.statement import CutState, core_of
from .._results.switches import SWITCH, is_at_start
from .._structure.box import on_box, past_landmarks
from .._structure.reach import FARTHEST, reach, way_beyond
from .policy_errors import counterparts, points_among
from .request import MATTERS, Request

_SHARE = 1 / 8  # Of the tolerance, for each cut-off.
_RARE = 12.0  # The rarity of the place to which an edge first moves. See `_structure.reach`.
_LEAST_MOVE, _INWARD = math.log(2), math.log(0.9)  # In u.
_IF_ACTING = math.log(16)  # The most for a first move, where one acts before the state gets far.
_USUAL_DECAY, _SLOWEST_DECAY = 0.4, 0.05  # The a that is assumed after one move, and the least.
_RETREATS = 4  # So often a move is halved, if the problem has no solution that far out.
_MOVES_FOR_THE_RULE = 2  # Once the value has settled.
_HOPELESS = 0.05  # As a share of the answer.
_LARGER = 100  # Far values that drown the answers in rounding may still grow by this factor.
_STRAY = 0.25  # A switch point that shifts by this share of its distance follows the edge.
# In u, the widest added cell with one continuous state and with several, and their growth.
_LINE_CELL, _PLANE_CELL, _GROWTH = 0.01, 0.35, 1.3


@dataclass(frozen=True)
class CutOff:
    """Where an edge ends up, and the `error` that it leaves in the answers there.

    switches: those of the trial at t = 0, each with the error that the edge leaves in it. That is
              NaN for a stray one, which only the edge has made.
    moves:    the first answer at each place that was tried.
    obstacle: why the problem could not be solved further out, if it could not.
    """

    edge: Edge
    place: float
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
        """On this box. The core of a range that the solver chose holds the switch points."""
        mesh, cores = self.run.mesh, []
        for axis, state in enumerate(mesh.problem.states.values()):
            (low, high), box = core_of(state), mesh.axes[axis][[0, -1]]
            if axis == mesh.order[-1] and (isinstance(state, CutState) or (box != state.range).any()):
                found = _switches_of(self.run)
                points, at = found["point"][~np.isnan(self.errors_of(found))], mesh.problem.at[axis]
                wanted = np.clip([low, high, *(2 * points - at)], *box)
                low, high = wanted.min(), wanted.max()
            cores.append((low, high))
        return on_box(mesh.problem, mesh.axes, cores)

    def unsettled(self, request: Request) -> CutOff | None:
        """A cut-off whose error matters, and is past the tolerance."""
        least = max(MATTERS * request.sizes(self.run).max(), request.sized(self.run).tol)
        return next((each for each in self.cut_offs if each.error > least), None)

    def is_hopeless(self, request: Request) -> bool:
        """Whether its error is too large to be the coarse trial's own fault."""
        return bool(self.unsettled(request)) and self.error > _HOPELESS * request.sizes(self.run).max()

    def serves(self, run: Run, request: Request) -> bool:
        """Whether it leaves room for the tolerance, and knows all of a finer run's switch points."""
        switches = _switches_of(run)
        known = (counterparts(switches, each.switches) >= 0 for each in self.cut_offs)
        return self.error <= request.tol / 2 and all(found.all() for found in known)

    def without_strays(self, switches: Array, run: Run) -> Array:
        """A run's switches, with what the cut-offs leave in those at t = 0 added to their errors."""
        first = np.flatnonzero(is_at_start(switches, run.record.axis))
        errors = self.errors_of(switches[first])
        switches["error"][first] += errors
        return np.delete(switches, first[np.isnan(errors)])

    def errors_of(self, switches: Array) -> Array:
        """What the cut-offs leave in the switch points of any grid on this box, or NaN."""
        errors = np.zeros(len(switches))
        for each in self.cut_offs:
            own = counterparts(switches, each.switches)
            errors += np.append(each.switches["error"], 0.0)[own]
        return errors


@dataclass(frozen=True)
class _Trial:
    u: float
    run: Run
    answers: Array

    @cached_property
    def switches(self) -> Array:
        return _switches_of(self.run)


def _switches_of(run: Run) -> Array:
    has_rule = run.record.axis.size and run.mesh.problem.can_act
    return switches_at_start(run) if has_rule else np.empty(0, SWITCH)


def settled_box(run: Run, edges: Sequence[Edge], request: Request, watch: Watch) -> Box:
    """Each edge moves in turn. Its move may give another an effect, so all are then tried again."""
    found: dict[Edge, CutOff] = {}
    waiting = list(edges)
    while waiting:
        edge = waiting.pop(0)
        moved, found[edge] = _Search(run, edge, request, watch).settle()
        if Box(moved, [found[edge]]).is_hopeless(request):
            return Box(moved, [found[edge]])
        if moved is not run:
            tol = request.sized(moved).tol
            waiting += [e for e in found if e not in (edge, *waiting) and found[e].error <= tol]
        run = moved
    return Box(run, list(found.values()))


def effect_of(run: Run, edges: Sequence[Edge], request: Request, watch: Watch) -> float:
    """By how much the answers would change, were these edges not there."""
    box = settled_box(run, edges, request, watch)
    return box.error + float(np.abs(request.answers(box.run) - request.answers(run)).max())


def with_edge_at(run: Run, edge: Edge, u: float, request: Request, watch: Watch) -> Run | None:
    """The run with one edge moved by u; None if the problem has no solution there."""
    trial = _Search(run, edge, request, watch).trial(u)
    return trial and trial.run


class _Search:
    """For one edge, with the others where they are. `trials` are in the order of their u."""

    def __init__(self, run: Run, edge: Edge, request: Request, watch: Watch) -> None:
        self.edge, self.request, self.watch, self.mesh = edge, request, watch, run.mesh
        self.way = way_beyond(run.mesh.problem, edge, request.at)
        self.widest = _LINE_CELL if len(run.mesh.structure.continuous) == 1 else _PLANE_CELL
        self.nodes = run.mesh.axes[edge.axis][:: edge.outward]
        self.trials = [_Trial(self.way.to(self.nodes[-1]), run, request.answers(run))]
        self.first, self.obstacle = self.trials[0], ""

    @property
    def sized(self) -> Request:
        return self.request.sized(self.trials[-1].run)

    @property
    def aim(self) -> float:
        return max(_SHARE * self.sized.tol, SOLVE_ROUNDING * np.abs(self.trials[-1].answers).max())

    def settle(self) -> tuple[Run, CutOff]:
        spare = _MOVES_FOR_THE_RULE
        for trial in self._moves():
            self.trials.append(trial)
            if self._error(self.trials[-2]) <= self.aim:
                if not spare or self._has_the_rule(self.trials[-2], strays=False):
                    break
                spare -= 1
        else:  # The edge can go no further, so a step back shows how much it still does.
            last = self.trials[-1]
            is_settled = len(self.trials) > 1 and self._error(self.trials[-2]) <= self.aim
            inner = None if is_settled else self.trial(last.u + min(_INWARD, -2 * self.widest))
            if inner and inner.u < last.u:
                self.trials = [*(t for t in self.trials if t.u < inner.u), inner, last]
        fit = (t for t in self.trials if t.u >= self.first.u and self._error(t) <= self.aim)
        chosen = next((t for t in fit if self._has_the_rule(t, strays=True)), self.trials[-1])
        moves = [(self._place(t), float(t.answers[0])) for t in self.trials]
        switches = chosen.switches.copy()
        switches["error"] = self._switch_errors(chosen)
        place, error = self._place(chosen), self._error(chosen)
        return chosen.run, CutOff(self.edge, place, error, switches, moves, self.obstacle)

    def _place(self, trial: _Trial) -> float:
        return float(trial.run.mesh.axes[self.edge.axis][:: self.edge.outward][-1])

    def _moves(self) -> Iterator[_Trial]:
        u, ceiling, retreats = max(self._first_move(), self.first.u + _LEAST_MOVE), np.inf, 0
        gone = max(math.log(abs(self.way.start - self.way.origin) / self.edge.width), 0.0)
        while retreats <= _RETREATS:
            last = self.trials[-1].u
            u = min(u, FARTHEST - gone, (last + ceiling) / 2)
            if u < last + self.widest:
                return
            if trial := self.trial(u):
                yield trial
                u, retreats = 2 * trial.u, retreats + (ceiling < np.inf)
            else:
                ceiling, retreats = u, retreats + 1

    def _first_move(self) -> float:
        problem, edge = self.mesh.problem, self.edge
        point = self.request.at[(edge.outward * self.request.at[:, edge.axis]).argmax()].tolist()
        inside = self.nodes[edge.outward * (self.nodes - point[edge.axis]) > 0]
        x = np.r_[point[edge.axis], inside, self._tail(_LINE_CELL)[1]]
        rare = np.nan_to_num(reach(problem, edge, point, x, _RARE), nan=edge.place)
        run = self.first.run
        acts = run.stepper.acts[run.mesh.flat(run.mesh.on(edge))].all()
        likely = min(self.way.to(rare), _IF_ACTING if acts else FARTHEST)
        return max(likely, self.way.to(past_landmarks(problem, edge)))

    def _tail(self, widest: float) -> tuple[Array, Array]:
        """The u and the places of all the nodes that may be added."""
        cell = np.abs(np.diff(self.nodes[-3:])).max()
        first = min(cell / abs(self.way.at(self.first.u + 1e-3) - self.nodes[-1]) * 1e-3, widest)
        growing = first * _GROWTH ** np.arange(math.log(widest / first, _GROWTH))
        u = self.first.u + np.cumsum([*growing, *[widest] * math.ceil(FARTHEST / widest)])
        return u, self.way.at(u)

    def trial(self, u: float) -> _Trial | None:
        """None if there is no solution on that box, or if its far values drown the answers."""
        mesh, edge = self.mesh, self.edge
        logs, tail = self._tail(self.widest)
        if u > self.first.u:
            count = np.searchsorted(logs, u) + 1
            u, nodes = float(logs[:count][-1]), np.append(self.nodes, tail[:count])
        else:
            nodes = self.nodes[edge.outward * (self.nodes - self.way.at(u)) <= 0]
            if len(nodes) < 3 or (edge.outward * (self.request.at[:, edge.axis] - nodes[-1]) > 0).any():
                return None
            u = self.way.to(nodes[-1])
        axes = [np.unique(nodes) if n == edge.axis else x for n, x in enumerate(mesh.axes)]
        scheme = replace(self.first.run.scheme.as_first_guess(), mesh=replace(mesh, axes=tuple(axes)))
        try:
            run = replace(self.sized, tol=_SHARE * self.sized.tol).trial(scheme, self.watch, self.trials[-1].run)
        except (InputError, SolveError) as error:
            self.watch.look()
            self.obstacle = str(error)
            return None
        import os
        if os.environ.get("W"): print("  trial", edge.key, f"u={u:.2f} x={nodes[-1]:.4g}", run.mesh.shape, self.request.answers(run), _Trial(u,run,0).switches["point"][:6], f"aim {self.aim:.2g}")
        bearable = max(self.request.sized(run).tol / ROUNDING, _LARGER * largest_finite(self.first.run.value))
        if run.average is None and largest_finite(run.value) > bearable > 0:
            return None
        return _Trial(u, run, self.request.answers(run))

    def _error(self, trial: _Trial) -> float:
        """Its distance from the last trial, and what is left beyond that."""
        last = self.trials[-3:]
        if len(last) < 2:
            return 0.0
        steps = np.diff([each.u for each in last])
        changes = np.abs(np.diff([each.answers for each in last], axis=0)).max(axis=1)
        decay = _USUAL_DECAY
        if len(last) > 2:
            rates = np.log(changes / steps + TINY)
            decay = max((rates[0] - rates[1]) / steps.mean(), _SLOWEST_DECAY)
        left = changes[-1] / math.expm1(min(decay * steps[-1], 50))
        return float(np.abs(trial.answers - last[-1].answers).max() + left)

    def _switch_errors(self, trial: _Trial) -> Array:
        """How far each lies from its place in the last trial, and how far that still moved."""
        last, before = self.trials[-1].switches, self.trials[-2:][0].switches
        shifts = np.abs(last["point"] - points_among(last, before))
        distances = np.abs(last["point"] - self.request.at[0, self.mesh.order[-1]])
        width = self.mesh.equation.states[self.mesh.order[-1]].width
        shifts[~(shifts <= _STRAY * np.maximum(distances, width / 100))] = np.nan
        if len(self.trials) < 2 or self._error(self.trials[-2]) > self.aim:
            shifts = np.nan_to_num(shifts, nan=np.inf)  # The search ended before it could tell.
        apart = np.abs(trial.switches["point"] - points_among(trial.switches, last))
        return np.maximum(apart, np.append(shifts, np.nan)[counterparts(trial.switches, last)])

    def _has_the_rule(self, trial: _Trial, strays: bool) -> bool:
        """Whether it has the switch points of the last trial, and perhaps `strays` far out."""
        last = self.trials[-1]
        errors, wanted = self._switch_errors(trial), self._switch_errors(last)
        points, is_real = trial.switches["point"], ~np.isnan(errors)
        if not (len(points) or len(wanted)):
            return True
        low, high = core_of(self.mesh.problem.states[self.edge.state])
        is_spared = strays & ((points < low) | (points > high))
        is_close = errors <= self.sized.switch_tolerances(last.run, points) / 2
        count = np.count_nonzero(~np.isnan(wanted)) if strays else len(wanted)
        return bool(np.where(is_real, is_close, is_spared).all() and is_real.sum() == count)
