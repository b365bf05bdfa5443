"""An event's random sizes as a quadrature with positive weights.

The rule is Gauss's, in panels of even width. It is of high order only if the integrand is smooth in
each panel, so a panel also ends at each *cut*: where the event's formulas have a step or a corner,
and where its target meets an edge. Most cuts move with the node, and some with the control, so each
node has a rule of its own. That takes far fewer points than one rule that is fine everywhere.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise, product

import numpy as np
from numpy.polynomial.legendre import leggauss

from ..._base.arrays import Array
from ..._base.expression import Quantity, equals, substituted, symbols_of, where
from ..._base.tolerances import SAME, TINY
from ..._problem.coefficient import Coefficient
from ..._problem.edges import Edge
from ..._problem.equation import Shock
from ..._problem.laws import LAWS, Continuous
from ..._problem.problem import stationary
from ..._structure.random_sizes import WHOLE_SPAN, Variable
from ..._structure.structure import Structure
from ..context import Context
from .countable import forbid, values_of

_GAUSS = leggauss(4)
_PANEL = len(_GAUSS[0])
_POINTS_PER_ROOT = 3  # With a horizon, for each √(intervals): 60 on the default grid.
_POINTS_PER_DOUBLING = 8  # With none, for each doubling of the intervals: 72 on the default grid.
_POINTS_WITHOUT_GRID = 400  # With discrete states alone, nothing refines the rule.
# Beside a long list or a large count it has fewer, which keeps the event within its limit.
_COMBINATIONS_WITHOUT_GRID, _LEAST_WITHOUT_GRID = 50_000, 40
# A wide law has at least so many panels, and one more for each doubling of the intervals past 32.
_WIDE_PANELS, _WIDE_INTERVALS = 3, 32
# They narrow a cut down to 1e-5 of the range, and the secant then squares that.
_BISECTIONS = 16
_SCAN_FOR_ROOTS = 17
_MOST_CLOSE_CUTS = 64
_MOST_MOVING_BREAKS = 4  # Each costs as much as a few panels.

Values = dict[str, Quantity]  # Of an event's sizes, by name.
Gap = Callable[[Context], Quantity]  # What changes its sign at a cut.
Probe = Callable[[Quantity], Quantity]  # A gap as a function of u.


@dataclass(frozen=True)
class _Variable(Variable):
    given: tuple[Quantity, ...] = ()  # What the law has prepared from its parameters, at the nodes.

    def values(self, u: Quantity) -> Values:
        size = self.law.size(u, *self.given)
        return dict.fromkeys(self.names, np.float64(0)) | {self.names[0]: size}


def _panels(
    structure: Structure, event: Shock, law: Continuous, intervals: Sequence[int], points: int
) -> int:
    """Along one variable, before any cut. A number of `points` other than 0 is the caller's."""
    refined, sizes = structure.continuous, structure.sizes[event.key]
    afforded = _COMBINATIONS_WITHOUT_GRID / sizes.combinations
    total: float = points or min(_POINTS_WITHOUT_GRID, max(afforded, _LEAST_WITHOUT_GRID))
    finest = 4 * _POINTS_WITHOUT_GRID
    if refined and not points:
        finest = max(intervals[n] for n in [n for n in refined if n in event.to] or refined)
        total = _POINTS_PER_ROOT * math.sqrt(finest)
        if stationary(structure.problem):
            total = min(max(total, finest / 2), _POINTS_PER_DOUBLING * math.log2(finest + 1))
    count = len(sizes.variables)
    each = total if count < 2 else (_POINTS_PER_ROOT * total) ** (1 / count)
    # Twice the points must give each variable another panel, or the error would not show.
    least = (points // (2 * _PANEL)).bit_length()
    if law.is_wide and not points:
        # Three variables cannot afford a panel more for each doubling, and get one for every other.
        least = _WIDE_PANELS + (finest // (2 * _WIDE_INTERVALS)).bit_length() // max(count - 1, 1)
    return max(math.ceil(each / _PANEL), least)


def combinations(
    structure: Structure, event: Shock, intervals: Sequence[int], points: int = 0
) -> int:
    """About how many combinations of the sizes' values are taken at each node."""
    sizes = structure.sizes[event.key]
    total = sizes.combinations
    for variable in sizes.variables:
        panels = _panels(structure, event, variable.law, intervals, points)
        total *= _PANEL * (panels + len(_fixed_cuts(event, variable, panels)) + 1)
    return total


def sizes_of(context: Context, event: Shock) -> Iterator[tuple[Quantity, Values]]:
    """Each combination of the sizes' values, after its probability."""
    for size in (size for size in event.sizes if size.law in LAWS):
        for fault in LAWS[size.law].faults(*map(context, size.parameters)):
            forbid(context, size, fault)
    mesh = context.mesh
    variables = [
        _Variable(**vars(own), given=own.law.prepared(*map(context.unchecked, own.parameters)))
        for own in mesh.structure.sizes[event.key].variables
    ]

    def extended(weight: Quantity, known: Values, done: int) -> Iterator[tuple[Quantity, Values]]:
        if done == len(variables):
            yield weight, known
            return
        there, own = context.with_values(known), variables[done]
        panels = _panels(mesh.structure, event, own.law, mesh.resolution, mesh.points)
        for share, u in _rule(there, event, variables[done:], panels):
            yield from extended(weight * share, known | own.values(u), done + 1)

    countable = [size for size in event.sizes if not size.continuous]
    for chosen in product(*(values_of(context, size) for size in countable)):
        values = {size.name: value for size, (_, value) in zip(countable, chosen, strict=True)}
        yield from extended(math.prod((weight for weight, _ in chosen), start=1.0), values, 0)


def _rule(
    context: Context, event: Shock, variables: Sequence[_Variable], panels: int
) -> list[tuple[Quantity, Quantity]]:
    """The probabilities and the places u of the first variable's points."""
    law, count = variables[0].law, _PANEL * panels
    low, high = law.span(count)
    fixed = _fixed_cuts(event, variables[0], panels)
    moving = list(_moving_cuts(context, event, variables, low, high))
    if not law.fades or fixed or moving:
        ends: list[Quantity] = sorted([*np.linspace(low, high, panels + 1), *fixed])
        for cut in moving:  # This inserts it in order, wherever it lies.
            ends = [low, *(np.minimum(np.maximum(cut, a), b) for a, b in pairwise(ends)), high]
        widths = [(a, b - a) for a, b in pairwise(ends)]
        points = [
            (width * weight, start + width * ((1 + place) / 2))
            for start, width in widths
            for place, weight in zip(*_GAUSS, strict=True)
        ]
    else:  # The trapezoidal rule then converges faster than any power.
        points = [(1.0, low + (high - low) * (n + 0.5) / count) for n in range(count)]
    weights = [width * law.density(u, *variables[0].given) for width, u in points]
    scale = 1 / sum(weights)
    return [(weight * scale, u) for weight, (_, u) in zip(weights, points, strict=True)]


def _fixed_cuts(event: Shock, variable: Variable, panels: int) -> list[float]:
    """Those that are the same at all nodes. Of very many, one is kept between two points."""
    low, high = variable.law.span(_PANEL * panels)
    are_few = len(variable.cuts) <= _MOST_CLOSE_CUTS and len(event.sizes) == 1
    places = 1 / SAME if are_few else _PANEL * panels
    kept = {round(cut * places): cut for cut in reversed(variable.cuts)}
    return [cut for cut in kept.values() if low < cut < high]


def _moving_cuts(
    context: Context, event: Shock, variables: Sequence[_Variable], low: float, high: float
) -> Iterator[Quantity]:
    """Along the first variable. Integrating over the later ones leaves a corner at their ends."""
    own, later = variables[0], variables[1:]
    corners = product(*(other.law.sharp_ends for other in later))
    for corner, gap in product(corners, _gaps(context, event, own)):
        fixed: Values = {}
        for other, end in zip(later, corner, strict=True):
            fixed |= other.values(np.clip(end, *other.law.span(WHOLE_SPAN)))

        def gap_at(u: Quantity, gap: Gap = gap, fixed: Values = fixed) -> Quantity:
            return gap(context.with_values(fixed | own.values(u)))

        ends = [np.float64(low), *_between_roots(context, gap_at, low, high), np.float64(high)]
        for bracket in pairwise(ends):
            if not equals(cut := _root(gap_at, *bracket), low):
                yield cut


def _gaps(context: Context, event: Shock, variable: _Variable) -> Iterator[Gap]:
    """V has a step at an absorbing edge, and at most a corner at others.

    With a horizon those are left uncut, as the rule is then paid for in every step. Along a state
    that only events and impulses move, V also keeps the steps and corners of the pay-off at T.
    """
    problem = context.mesh.problem
    for axis, target in event.to.items():
        for edge in context.mesh.edges(axis) if target.depends_on(variable.names) else ():
            if edge.absorbs or (stationary(problem) and not (edge.is_open or edge.wraps)):
                yield partial(_overshoot, edge, target)
        state = problem._equation.states[axis]
        if target.depends_on(variable.names) and state.values is None and not state.moves:
            breaks = context.mesh.structure.axes[axis].breakpoints.of(problem._equation.terminal)
            for place in (*breaks.steps, *breaks.kinks)[:_MOST_MOVING_BREAKS]:
                yield partial(_distance, place, target)
    for gap in variable.gaps[:_MOST_MOVING_BREAKS]:
        yield partial(_recorded_gap, gap)


def _overshoot(edge: Edge, target: Coefficient, context: Context) -> Quantity:
    return edge.overshoot(context.unchecked(target))


def _distance(place: float, target: Coefficient, context: Context) -> Quantity:
    return context.unchecked(target) - place


def _recorded_gap(gap: Quantity, context: Context) -> Quantity:
    return substituted(gap, context.env)


def _between_roots(context: Context, gap: Probe, low: float, high: float) -> list[Array]:
    """At each node, a place past the first root, if at any there are two, as in x − j².

    A gap that depends on the time or on a control is taken to be monotone.
    """
    if symbols_of(gap(np.float64(low))):
        return []
    u = np.linspace(low, high, _SCAN_FOR_ROOTS)
    scan = u.reshape(-1, *[1] * len(context.mesh.axes))
    crossings = np.diff(gap(scan) + 0 * scan >= 0, axis=0)
    return [u[1 + crossings.argmax(axis=0)][None]] if crossings.sum(axis=0).max() > 1 else []


def _root(gap: Probe, low: Quantity, high: Quantity) -> Quantity:
    """Where the gap reaches 0, at each node; or `low`, if it has one sign at both ends."""
    starts_out = gap(low) >= 0
    crosses = starts_out != (gap(high) >= 0)
    if equals(crosses, 0):
        return low
    start, width = low, high - low
    for _ in range(_BISECTIONS):
        width = width / 2
        start = start + width * ((gap(start + width) >= 0) == starts_out)
    before, after = np.abs(gap(start)), np.abs(gap(start + width))
    share = before / (before + after + TINY)
    return where(crosses, start + width * where(share <= 1, share, 0.5), low)
