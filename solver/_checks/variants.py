"""Solving once more with one thing changed, to see whether the answer rests on it."""

from dataclasses import replace

import numpy as np

from .._accuracy.solved import Solved
from .._base.arrays import Array
from .._base.errors import InputError, SolveError
from .._discretise.scheme import Scheme
from .._iteration.run import Run
from .._problem.problem import Problem
from .._structure.structure import analyse


def answers_under(solved: Solved, scheme: Scheme) -> Array | None:
    """None if the scheme makes no sense, or a limit passes before it is solved."""
    try:
        return solved.request.answers(solved.request.trial(scheme, solved.watch))
    except (InputError, SolveError):
        return None


def change_under(solved: Solved, run: Run, variant: Scheme | Problem) -> Array:
    """The change in each of the run's answers, or 0 if the variant cannot be solved.

    A problem is solved on the run's own grid.
    """
    if isinstance(variant, Problem):
        try:
            mesh = replace(run.mesh, structure=analyse(variant))
        except InputError:
            return np.zeros(len(solved.request.at))
        variant = replace(run.scheme.as_first_guess(), mesh=mesh)
    own, other = solved.request.answers(run), answers_under(solved, variant)
    return np.zeros_like(own) if other is None else other - own


def other_answer(
    solved: Solved, run: Run, change: Array, noticeable: Array | float
) -> float | None:
    """The run's answer after the change, where that shows most; None if it shows nowhere."""
    excess = np.abs(change) - noticeable
    others = solved.request.answers(run) + change
    return float(others[excess.argmax()]) if excess.max() > 0 else None
