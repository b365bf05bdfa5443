"""A solution with one continuous state, as a one-state solution for each regime.

A regime is one combination of the values of the discrete states. Nothing lies between two regimes,
so each gets a curve of its own and no figure is a map across them.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from solver import Solution

from .chart import NUMERICAL, in_full, styled
from .view import View, frame, is_discrete, nearest

_MOST_CURVES = 10  # Beyond this, neither colours nor dashes tell curves apart.


@dataclass(frozen=True)
class Regime:
    """`name` is empty if there is no other. `own` marks that of the point of interest.

    `place` is the point of interest moved into this regime, with all the states of the whole.
    """

    solution: Solution
    view: View
    name: str = ""
    place: tuple[float, ...] = ()
    own: bool = True
    colour: str = NUMERICAL
    dash: str = "solid"


def _fixed_states(solution: Solution, view: View) -> list[int]:
    """The states that tell regimes apart. There are none beside two continuous states."""
    others = [n for n in range(len(solution.states)) if n != view.plane[0]]
    return others if all(is_discrete(solution, n) for n in others) else []


def _regime(solution: Solution, view: View, values: dict[int, float]) -> Regime:
    named = {solution.states[n]: value for n, value in values.items()}
    name = ", ".join(f"{state} = {in_full(value)}" for state, value in named.items())
    along = view.plane[0]
    place = tuple(values.get(n, x) for n, x in enumerate(view.at))
    if is_discrete(solution, along):
        return Regime(solution, replace(view, at=place), name, place)
    labels = {key: label for key, label in view.labels.items() if key not in named}
    # A closed form is that of all the states, and its switch points are those of one regime.
    alone = replace(
        view, labels=labels, at=(view.at[along],), plane=(0,), exact=None, exact_switches=()
    )
    return Regime(solution.regime(**named), alone, name, place)


def regimes(solution: Solution, view: View) -> list[Regime]:
    """Each regime, or an even choice of too many, with one frame that suits them all."""
    fixed = _fixed_states(solution, view)
    if not fixed:
        return [Regime(solution, view)]
    own = tuple(float(solution.axes[n][nearest(solution.axes[n], view.at[n])]) for n in fixed)
    every = list(product(*(solution.axes[n].tolist() for n in fixed)))
    places = np.linspace(0, len(every) - 1, min(len(every), _MOST_CURVES)).round().astype(int)
    places[nearest(places, every.index(own))] = every.index(own)
    chosen = [every[place] for place in places]
    found = [_regime(solution, view, dict(zip(fixed, row, strict=True))) for row in chosen]
    ends = np.array([frame(r.solution, r.view, r.view.plane[0]) for r in found])
    span = (float(ends.min()), float(ends.max()))
    return [
        replace(r, view=replace(r.view, span=span), own=row == own, colour=colour, dash=dash)
        for (r, colour, dash), row in zip(styled(found), chosen, strict=True)
    ]


def own_regime(found: Sequence[Regime]) -> Regime:
    return next(regime for regime in found if regime.own)


def curves_note(solution: Solution, view: View, found: Sequence[Regime]) -> str:
    """A sentence that says so, if some regimes have no curve."""
    total = np.prod([len(solution.axes[n]) for n in _fixed_states(solution, view)], dtype=int)
    return f" Of {total:,} regimes, {len(found)} are drawn." if total > len(found) else ""
