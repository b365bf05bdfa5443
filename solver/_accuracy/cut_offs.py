"""Moving each cut-off outward until the value and the rule settle.

What is left beyond the last trial is taken as the tail of exp(−a u), where u is the logarithm of
the edge's distance and a is read from the last two moves. The edge is then put at about the nearest
place at which the answers and the switch points agree with those of the last trial.
"""

import math
from collections.abc import Sequence

import numpy as np

from .._base.arrays import Array
from .._base.limits import Watch
from .._base.tolerances import SOLVE_ROUNDING, TINY
from .._iteration.run import Run
from .._problem.edges import Edge
from .._problem.statement import core_of
from .box import Box, CutOff
from .moves import SHARE, Mover, Trial
from .policy_errors import counterparts, points_among
from .request import Request

_INWARD = math.log(0.9)
_USUAL_DECAY, _SLOWEST_DECAY = 0.4, 0.05  # The a that is assumed after one move, and the least.
_MOVES_FOR_THE_RULE = 2  # Once the value has settled.
_STRAY = 0.25  # A switch point that shifts by this share of its distance follows the edge.
_NEAR_ENOUGH = 1.0  # In u, or a quarter of u if that is more: no nearer place is looked for.


def settled_box(run: Run, edges: Sequence[Edge], request: Request, watch: Watch) -> Box:
    """Each edge moves in turn. Its move may give another an effect, so all are then tried again.

    If one is far from settling, no box is better than the first.
    """
    found: dict[Edge, CutOff] = {}
    first, waiting = run, list(edges)
    while waiting:
        edge = waiting.pop(0)
        moved, found[edge] = _Search(Mover(run, edge, request, watch)).settle()
        if Box(moved, [found[edge]]).is_hopeless(request):
            return Box(first, [found[edge]])
        if moved is not run:
            tol = request.sized(moved).tol
            waiting += [e for e in found if e not in (edge, *waiting) and found[e].error <= tol]
        run = moved
    return Box(run, list(found.values()))


def effect_of(run: Run, edges: Sequence[Edge], request: Request, watch: Watch) -> float:
    """By how much the answers would change, were these edges not there."""
    box = settled_box(run, edges, request, watch)
    return box.error + float(np.abs(request.answers(box.run) - request.answers(run)).max())


class _Search:
    """`trials` are in the order of their u. The last stands for the problem with no cut-off."""

    def __init__(self, mover: Mover) -> None:
        self.mover, self.mesh, self.trials = mover, mover.mesh, [mover.first]

    @property
    def request(self) -> Request:
        return self.mover.request.sized(self.trials[-1].run)

    def settle(self) -> tuple[Run, CutOff]:
        self._move_out()
        chosen, mover = self._nearest(), self.mover
        switches = chosen.switches.copy()
        switches["error"] = self._switch_errors(chosen)
        moves = [(trial.place, float(trial.answers[0])) for trial in self.trials]
        return chosen.run, CutOff(mover.edge, self._error(chosen), switches, moves, mover.obstacle)

    def _move_out(self) -> None:
        spare = _MOVES_FOR_THE_RULE
        for trial in self.mover.outward():
            self.trials.append(trial)
            if self._has_settled:
                if not spare or self._has_the_rule(self.trials[-2], strays=False):
                    return
                spare -= 1
        if not self._has_settled:  # The edge can go no further. A step back shows what it does.
            last = self.trials[-1]
            inner = self.mover.trial(last.u + min(_INWARD, -2 * self.mover.cell))
            if inner and inner.u < last.u:
                self.trials = [*(trial for trial in self.trials if trial.u < inner.u), inner, last]

    def _nearest(self) -> Trial:
        """The first trial that will do, or one between it and the last that will not."""

        def will_do(trial: Trial) -> bool:
            return self._has_the_value(trial) and self._has_the_rule(trial, strays=True)

        outward = [trial for trial in self.trials if trial.u >= self.mover.first.u]
        if not (chosen := next(filter(will_do, outward), None)):
            return self.trials[-1]
        inner = max((trial.u for trial in outward if trial.u < chosen.u), default=chosen.u)
        while chosen.u - inner > max(_NEAR_ENOUGH, chosen.u / 4):
            middle = (inner + chosen.u) / 2
            if (trial := self.mover.trial(middle)) and will_do(trial):
                chosen = trial
            else:
                inner = middle
        return chosen

    @property
    def _has_settled(self) -> bool:
        return len(self.trials) > 1 and self._has_the_value(self.trials[-2])

    def _has_the_value(self, trial: Trial) -> bool:
        rounding = SOLVE_ROUNDING * np.abs(trial.answers).max()
        return bool(self._error(trial) <= max(SHARE * self.request.tol, rounding))

    def _error(self, trial: Trial) -> float:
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
        left = changes[-1] * math.exp(-decay * steps[-1]) / -math.expm1(-decay * steps[-1])
        return float(np.abs(trial.answers - last[-1].answers).max() + left)

    def _last_shifts(self) -> Array:
        """How far the last move took each switch point. It is NaN for one that follows the edge."""
        last, before = self.trials[-1].switches, self.trials[-2:][0].switches
        shifts, along = np.abs(last["point"] - points_among(last, before)), self.mesh.order[-1]
        distances = np.abs(last["point"] - self.mover.request.at[0, along])
        least = self.mesh.equation.states[along].width / 100
        is_unknown = ~(shifts <= _STRAY * np.maximum(distances, least))
        shifts[is_unknown] = np.nan if self._has_settled else np.inf
        return shifts

    def _switch_errors(self, trial: Trial) -> Array:
        """How far each lies from its place in the last trial, or that still moved; NaN if stray."""
        last = self.trials[-1].switches
        own = counterparts(trial.switches, last)
        points, shifts = (np.append(x, np.nan)[own] for x in (last["point"], self._last_shifts()))
        return np.maximum(np.abs(trial.switches["point"] - points), shifts)

    def _has_the_rule(self, trial: Trial, strays: bool) -> bool:
        """Whether it has the last trial's switch points, and perhaps `strays` past the core."""
        last = self.trials[-1]
        if not (len(trial.switches) or len(last.switches)):
            return True
        errors = self._switch_errors(trial)
        points, is_real = trial.switches["point"], ~np.isnan(errors)
        low, high = core_of(self.mesh.problem.states[self.mover.edge.state])
        is_spared = strays & ((points < low) | (points > high))
        is_close = errors <= self.request.switch_tolerances(last.run, points) / 2
        count = len(last.switches) - strays * np.isnan(self._last_shifts()).sum()
        return bool(np.where(is_real, is_close, is_spared).all() and is_real.sum() == count)
