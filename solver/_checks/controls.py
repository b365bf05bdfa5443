"""Whether a decision gains without limit, so that only the solver's own bounds end its gain."""

from dataclasses import replace

import numpy as np

from .._accuracy.solved import Solved
from .._base.errors import InputError
from .._iteration.run import Run
from .._kernels.layout import IMPULSE, WAIT
from .._problem.equation import Decision
from .variants import matters

_NEARER = 0.1  # An infinite end is moved in to this share of its distance, to see if it matters.


def unbounded_decisions(solved: Solved) -> None:
    """If a control or choice goes to an infinite end of its range, moves that end nearer."""
    if not (unbounded := _decisions_at_infinity(solved.cheap)):
        return
    if matters(solved, lambda own: replace(own, reach=_NEARER * own.reach)):
        names, key = " and ".join(d.name for d in unbounded), f"{unbounded[0].key}.range"
        raise InputError(
            f"There is no best value of {names}: the larger it is in size, the better, so the "
            f"value may be infinite. Give {key} a finite end, or add a cost that grows with it.",
            key,
        )


def divergence(solved: Solved) -> None:
    """Refuses an answer that grows ever faster as the grid is refined."""
    if solved.diverges:
        raise InputError(
            "The value grows without limit as the grid is refined, so it is most likely infinite. "
            "Look for something that is free and can be repeated at once, such as an impulse that "
            "pays out what a reflecting edge puts in, or for a reward with a pole."
        )


def _decisions_at_infinity(run: Run) -> list[Decision]:
    """Those that are, at some node at t = 0, at what stands in for an infinite end."""
    far, names = run.scheme.reach * run.mesh.structure.durations.distant_end / 2, []
    for operator, action in ((run.tables.waiting, WAIT), (run.tables.impulse, IMPULSE)):
        for n, continuum in enumerate(operator.decisions.continua):
            nodes = np.flatnonzero(run.equations.action == action)
            best = operator.search.best[operator.search.option[nodes], n, nodes]
            if continuum.is_open(0.0) and (np.abs(best) > far).any():
                names.append(continuum.name)
    equation = run.mesh.equation
    return [d for d in (*equation.controls, *equation.choices) if d.name in names]
