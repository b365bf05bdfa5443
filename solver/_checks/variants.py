"""Solving once more with one thing changed, to see whether the answer rests on it."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from .._accuracy.policy_errors import points_among
from .._accuracy.request import MATTERS
from .._accuracy.solved import Solved
from .._base.errors import InputError, Question, Reply, SolveError
from .._base.notation import brief
from .._base.tolerances import SAME
from .._discretise.nodes.grid import locate
from .._discretise.scheme import Scheme
from .._iteration.reading.switches import switches_at_start
from .._iteration.run import Run
from .._problem.problem import Problem, averaged
from .._results.solution import Solution
from .._structure.structure import analyse

Change = Callable[[Problem], Problem]
Variant = Callable[[Scheme], Scheme]

_SUSPECT = 1 / 4  # A change of this share of what matters is measured again, on the answer's grid.
_SHIFT = 0.01  # A switch point that moves by this share of its distance is another rule.


def as_problem(problem: Problem) -> Variant:
    """Another problem, on the same grid."""
    return lambda scheme: replace(scheme, mesh=replace(scheme.mesh, structure=analyse(problem)))


def answer_of(solved: Solved, solution: Solution) -> float:
    answer = float(solution._answers[0])
    return answer if abs(answer) > SAME * solved.request.sizes(solved.run)[0] else 0.0


def answer_after(solved: Solved, change: Change) -> float:
    """What the model gives once it is changed so, on a box of its own; NaN if nothing sound."""
    try:
        solution = solved.restated(change) if solved.restated else solved.solution
    except (InputError, SolveError):
        return math.nan
    answer, scale = answer_of(solved, solution), solved.request.sizes(solved.run)[0]
    return answer if (solution.error_estimate or 0) < max(abs(answer), scale) else math.nan


def matters(solved: Solved, variant: Variant) -> bool:
    """Whether the answer or the rule is another under the variant; False if that has none."""
    for run in dict.fromkeys([solved.cheap, solved.run]):
        try:
            other = solved.request.trial(variant(run.scheme.as_first_guess()), solved.watch)
        except (InputError, SolveError):
            return False
        share = 1 if run is solved.run else _SUSPECT
        if not (changes_value(solved, run, other, share) or _changes_rule(solved, run, other)):
            return False
    return True


def changes_value(solved: Solved, run: Run, other: Run, share: float = 1.0) -> bool:
    request = solved.request
    change = np.abs(request.answers(other) - request.answers(run))
    least = share * MATTERS * request.sizes(run) + request.left_by_iteration(run)
    return bool((change > least).any())


def _changes_rule(solved: Solved, run: Run, other: Run) -> bool:
    """Whether one of the switch points that bound the waiting or acting at the points has moved."""
    if not (run.record.axis.size and run.mesh.problem.can_act):
        return False
    own, theirs = switches_at_start(run), switches_at_start(other)
    moved = np.nan_to_num(points_among(own, theirs) - own["point"], nan=np.inf)
    for point in solved.request.at:
        x, regime = point[run.mesh.order[-1]], _line_of(run, point)
        away = np.where(own["run_node"] // len(run.record.axis) == regime, own["point"] - x, np.nan)
        for side in (away[away < 0][-1:], away[away >= 0][:1]):
            bounds = np.isin(away, side)
            scale = np.maximum(np.abs(away), np.abs(own["point"]))
            if (np.abs(moved) > _SHIFT * scale + own["error"])[bounds].any():
                return True
    return False


def _line_of(run: Run, point: np.ndarray) -> int:
    mesh = run.mesh
    nearest = (index + (share > 0.5) for index, share in map(locate, mesh.axes, point))
    return int(sum(k * mesh.stride(n) for n, k in enumerate(nearest)) // len(run.record.axis))


def question(problem: Problem, doubt: str, replies: Sequence[Reply], advice: str = "") -> Question:
    """The refusal that gives each reply's line and its answer."""
    table, what = (
        replies[0].key.rpartition(".")[0],
        "average" if averaged(problem) else "V",
    )
    figures = max(range(4, 7), key=lambda count: len({brief(r.answer, count) for r in replies}))

    def way(reply: Reply) -> str:
        answer = "no answer" if math.isnan(x := reply.answer) else f"{what} ≈ {brief(x, figures)}"
        return f"{reply.line} if {reply.meaning} ({answer})"

    ways = ", or ".join(map(way, replies))
    error = Question(f"{doubt} Under [{table}], add {ways}.{advice}", replies[0].key)
    error.replies = tuple(replies)
    return error
