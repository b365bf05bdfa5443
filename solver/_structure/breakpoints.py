"""The places along a state at which the coefficients are not smooth, so that nodes can lie there.

A discontinuity or a kink between nodes makes an error of no regular order. It can stay the same
over several nested grids, which then agree on a wrong answer, and a short window can be missed
altogether. Whether a place is a step or a kink is read from the formula's values, and not from its
spelling: `abs(x)` and `where(x < 0, -x, x)` have the same kink.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from .._base.arrays import Array, distance_to, groups_of
from .._base.expression import Expression, Quantity, steps_of, symbols_of
from .._base.tolerances import SAME, SOLVE_ROUNDING
from .._problem.coefficient import Coefficient
from .._problem.problem import Problem
from .._problem.statement import State, width_of
from .._tables.pieces import knots_of
from .roots import breakpoints_of, crossings, is_discontinuous, probe_of
from .samples import scan_of

MOST_PLACES = 96  # Along a state, for each coefficient. More would take over the grid.
_NARROW = 1 / 32  # A window narrower than this share of the range gets a node inside it too.

Places = tuple[float, ...]  # Ascending, and inside the range.


class Breaks(NamedTuple):
    steps: Places = ()
    kinks: Places = ()
    sharp: Places = ()  # Those corners of its tables that stand out.


@dataclass(frozen=True)
class Breakpoints:
    """Those along one state, of all coefficients together, and `by_coefficient`.

    A table can have more `corners` than a grid has nodes, so they are listed apart. The `sharp`
    ones stand out from their neighbours. `windows` has a point inside each narrow window between
    two steps, since its ends may be open.
    """

    steps: Places
    kinks: Places
    windows: Places
    corners: Places
    sharp: Places
    by_coefficient: Mapping[Coefficient, Breaks]

    def of(self, coefficient: Coefficient) -> Breaks:
        return self.by_coefficient.get(coefficient, Breaks())

    @property
    def landmarks(self) -> Places:
        """Those that get a node on every grid."""
        return (*sorted({*self.steps, *self.kinks}), *self.windows)


def breakpoints(problem: Problem, name: str, state: State) -> Breakpoints:
    """Within this state's range. A function that cannot be recorded has only its `breaks`."""
    centre = problem.at[list(problem.states).index(name)]
    used = [c for c in problem._equation.coefficients if name in c.names and not state.discrete]
    forms, scan = {c: c.form() for c in used}, scan_of(state)
    given = distinct(state, state.breaks)
    own = {
        c: Breaks(given) if form is None else _breaks(form, name, state, scan, centre)
        for c, form in forms.items()
    }
    steps = distinct(state, [*given, *(x for each in own.values() for x in each.steps)])
    found = np.array([x for each in own.values() for x in each.kinks])
    # The node belongs to the step, on whose own side it must lie to the last place.
    kinks = distinct(state, found[distance_to(steps, found) > SAME * width_of(state)])
    narrow = _NARROW * width_of(state)
    windows = tuple((a + b) / 2 for a, b in pairwise(steps) if b - a < narrow)
    corners: list[float] = []
    for c, form in forms.items():
        for step in steps_of([form]):
            if (knots := knots_of(step)) and step.symbols == {name}:
                corners += crossings(step.arguments[0], knots.places, name, scan)
                more = crossings(step.arguments[0], knots.sharp, name, scan)
                own[c] = own[c]._replace(sharp=(*own[c].sharp, *more))
    sharp = (x for each in own.values() for x in each.sharp)
    return Breakpoints(steps, kinks, windows, distinct(state, corners), distinct(state, sharp), own)


def distinct(state: State, found: Iterable[float]) -> Places:
    """Those inside the range. Several that nearly coincide are one place, midway between them."""
    low, high = state.range
    apart = SAME * width_of(state)
    inside = (x for x in found if low + apart < x < high - apart)
    return tuple((group[0] + group[-1]) / 2 for group in groups_of(inside, apart))


def _breaks(form: Quantity, name: str, state: State, scan: Array, centre: float) -> Breaks:
    """The formula is continuous wherever all its largest parts in this state alone are."""

    def nearest(found: Iterable[float]) -> list[float]:
        return sorted(sorted(found, key=lambda x: abs(x - centre))[:MOST_PLACES])

    parts = [s for s in steps_of([form], lambda s: s.symbols == {name}) if s.symbols == {name}]
    steps: list[float] = []
    kinks: list[float] = []
    for step in steps_of(parts):
        if len(steps) + len(kinks) < MOST_PLACES:
            if is_discontinuous(step):
                steps += breakpoints_of(step, name, scan)
            elif not knots_of(step):
                kinks += breakpoints_of(step, name, scan)
    places = np.array(nearest(distinct(state, steps)))
    jumps = np.zeros(len(places), bool)
    for part in parts if len(places) else ():
        jumps |= _jumps(part, name, places, width_of(state))
    kinks = [*nearest(kinks), *places[~jumps]]
    return Breaks(tuple(places[jumps].tolist()), distinct(state, kinks))


def _jumps(part: Expression, name: str, places: Array, width: float) -> Array:
    """A step keeps its size as one comes a hundred times closer to it."""
    aside = (SAME * width + SOLVE_ROUNDING * np.abs(places)) * np.array([[0, -1, 1, -100, 100]]).T
    values = np.nan_to_num(
        probe_of(part, name)(places + aside), nan=2e99, posinf=1e99, neginf=-1e99
    )
    near, far = np.abs(values[1:] - values[0]).reshape(2, 2, -1)
    return np.asarray((near > far / 2 + SOLVE_ROUNDING * np.abs(values[0])).any(axis=0))


def may_be_discontinuous(coefficient: Coefficient) -> bool:
    form = coefficient.form()
    return form is None or any(map(is_discontinuous, steps_of([form])))


def may_be_infinite(coefficient: Coefficient) -> bool:
    """Whether it names an infinity, as it must to forbid a region."""
    form = coefficient.form()
    parts = (part for step in steps_of([form]) for part in step.arguments)
    return form is None or any(np.isinf(part).any() for part in parts if not symbols_of(part))
