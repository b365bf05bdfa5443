"""The controls, or the impulse choices, as symbols; and the values at which a search starts."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import islice, product
from typing import NamedTuple

import numpy as np

from ..._base.arrays import Array
from ..._base.errors import InputError
from ..._base.expression import (
    Evaluator,
    Expression,
    Quantity,
    equals,
    steps_of,
    substituted,
    symbol,
    where,
)
from ..._base.lookups import OPTION, Take, look_up
from ..._base.tolerances import SAME, SOLVE_ROUNDING
from ..._problem.equation import Decision
from ..._tables.pieces import knots_of
from ..context import Context

# The kinds of trial point that `_kernels.scan` reads. They are repeated here, and a test compares
# them, as planning a solve must not wait for numba to load.
EVEN, UPWARD, DOWNWARD, KEEP, KNOT = range(5)
FIRST_TRIALS = 3  # For each decision: the two ends of its range, and its anchor.
_FINEST_DECADES = 6  # Trial points come within 1e-6 of the anchor, or that share of a narrow range.
# They are densest within this many powers of ten of 1, where a model's units put most answers.
_DENSE_DECADES = 1.5


@dataclass(frozen=True)
class Continuum:
    """One decision's range. An infinite end is replaced by a distant one, and `open` notes that."""

    name: str
    low: Quantity
    high: Quantity
    open_below: Quantity
    open_above: Quantity

    def is_open(self, t: float) -> bool:
        return any(map(np.any, Evaluator([self.open_below, self.open_above])({"t": t})))

    def at(self, share: float) -> Quantity:
        """A value of ordinary size: an infinite end counts as lying 2 beyond the range's anchor."""
        anchor = np.minimum(np.maximum(0.0, self.low), self.high)
        low = where(self.open_below, anchor - 2, self.low)
        return (1 - share) * low + share * where(self.open_above, anchor + 2, self.high)


class Aim(NamedTuple):
    """A scan gives the decision the value origin + scale · place, for each of these places."""

    decision: str
    origin: Quantity
    scale: Quantity
    places: Array


class Decisions:
    """`values` gives each name as an expression of its own symbol, or of the option's number.

    An option is one combination of the listed values, the last name changing fastest. If deciding
    is `optional`, a range may be empty in places, and deciding is then not `possible`.
    """

    def __init__(
        self,
        decisions: Sequence[Decision],
        context: Context,
        infinity: float,
        optional: bool = False,
    ) -> None:
        counts = [decision.count or 1 for decision in decisions]
        self.options = math.prod(counts)
        self.numbers = np.arange(self.options).reshape(-1, *[1] * len(context.mesh.axes))
        option = symbol(OPTION, self.numbers.shape)
        self.continua: list[Continuum] = []
        self.values: dict[str, Quantity] = {}
        self.possible: Quantity = True
        for n, decision in enumerate(decisions):
            number = np.arange(self.options) // math.prod(counts[n + 1 :]) % counts[n]
            if decision.values:
                listed = [context(value) for value in decision.values]
                self.values[decision.name] = _pick(listed, number, option)
                continue
            may_be_empty = optional and any(end.names for end in decision.ends)
            continuum, is_empty = _continuum(decision, context, infinity, may_be_empty)
            if may_be_empty and not equals(is_empty, 0):
                self.possible = np.logical_and(self.possible, np.logical_not(is_empty))
            if decision.points:
                share = look_up(Take(np.linspace(0, 1, decision.points)[number]), option)
                self.values[decision.name] = (1 - share) * continuum.low + share * continuum.high
            else:
                self.continua.append(continuum)
                self.values[decision.name] = symbol(decision.name)

        self.symbols = frozenset([OPTION, *(continuum.name for continuum in self.continua)])

    def sample(self, share: float) -> dict[str, Quantity]:
        return {continuum.name: continuum.at(share) for continuum in self.continua}

    def knots_in(self, objective: Quantity) -> Iterator[Aim]:
        """An aim at the points of each table of a continuous decision.

        It is exact if the table's argument is linear in the decision. A step is tried on both
        sides.
        """
        for step in steps_of([objective]) if self.continua else ():
            knots, own = knots_of(step), step.symbols & self.symbols
            if not knots or len(own) != 1 or OPTION in own:
                continue
            (name,), points = own, knots.places
            with np.errstate(all="ignore"):
                at_0, at_1 = (substituted(step.arguments[0], {name: np.float64(u)}) for u in (0, 1))
                scale = 1 / (at_1 - at_0)
                origin = -at_0 * scale
            if knots.steps:
                points = np.r_[points, points - SAME * np.abs(knots.nodes).max()]
            yield Aim(name, origin, scale, points)

    def points_at(self, aims: Sequence[Aim]) -> Array:
        """The trial points of these aims, whose numbers are those of the search's maps."""
        names = [continuum.name for continuum in self.continua]
        trials = [np.zeros((0, len(names), 2))]
        for kind, aim in enumerate(aims, KNOT):
            rows = np.tile([KEEP, 0.0], (len(aim.places), len(names), 1))
            rows[:, names.index(aim.decision)] = np.c_[np.full(len(aim.places), kind), aim.places]
            trials.append(rows)
        return np.concatenate(trials)

    def tried(
        self, trial_points: Array, ends: Mapping[str, tuple[Array, Array]]
    ) -> dict[str, Array]:
        """The continuous decisions at every trial point, along a new first index."""
        values = {}
        for n, continuum in enumerate(self.continua):
            low, high = ends[continuum.name]
            kind, share = (trial_points[:, n, k].reshape(-1, *[1] * np.ndim(low)) for k in (0, 1))
            anchor = np.clip(0.0, low, high)
            start = np.where(kind == EVEN, low, anchor)
            end = np.where(kind == DOWNWARD, low, high)
            values[continuum.name] = np.where(
                kind == KEEP, anchor, (1 - share) * start + share * end
            )
        return values


def _pick(listed: list[Quantity], number: Array, option: Expression) -> Quantity:
    if len(listed) == 1:
        return listed[0]
    if not any(isinstance(value, Expression) or np.ndim(value) for value in listed):
        return look_up(Take(np.array(listed)[number]), option)
    picked = listed[0]
    for n, value in enumerate(listed[1:], 1):
        picked = where(look_up(Take(1.0 * (number == n)), option), value, picked)
    return picked


def _continuum(
    decision: Decision, context: Context, infinity: float, may_be_empty: bool
) -> tuple[Continuum, Quantity]:
    key, finite = f"{decision.key}.range", decision.points is not None
    low = context(decision.ends[0], may_be=None if finite else -np.inf)
    high = context(decision.ends[1], may_be=None if finite else np.inf)
    context.forbid(
        False if may_be_empty else low > high,
        lambda place: InputError(
            f"{key} is empty at {place or 'every node'}. Put the lower end first.", key
        ),
        [name for end in decision.ends for name in end.names],
    )
    is_empty = low > high + SOLVE_ROUNDING * np.abs(high)
    high = np.maximum(low, high) if may_be_empty else high
    below, above = low == -np.inf, high == np.inf
    distant_low = where(below, np.minimum(-infinity, 2 * high), low)
    distant_high = where(above, np.maximum(infinity, 2 * low), high)
    return Continuum(decision.name, distant_low, distant_high, below, above), is_empty


@dataclass(frozen=True)
class Extent:
    """How far one decision's range reaches below and above its anchor, at any node."""

    below: float
    above: float
    bounded: bool


@lru_cache(maxsize=32)
def scan_points(extents: tuple[Extent, ...], count: int) -> Array:
    """About `count` trial points for a scan, as (trial points, decisions, [kind, share]).

    The first are each decision's ends and anchor. The rest are in an order in which any few
    consecutive ones are well spread. With several decisions, half of them move all at once.
    """
    size = len(extents)
    if not size:
        return np.zeros((0, 0, 2))
    keep = np.tile([KEEP, 0.0], (size, 1))

    def alone(n: int, trial: Sequence[float]) -> Array:
        row = keep.copy()
        row[n] = trial
        return row

    ends = [(EVEN, 0.0), (EVEN, 1.0)]
    rows = [alone(n, trial) for n in range(size) for trial in [*ends, (UPWARD, 0.0)]]
    own = [_spread(extent, count) for extent in extents]
    if size > 1:  # A gain that needs every decision at an end shows along none of them alone.
        rows += [np.array(corner) for corner in islice(product(ends, repeat=size), count)]
    for k in range(count):
        if size == 1 or k % 2:
            rows.append(alone(k // 2 % size, own[k // 2 % size][k // min(2 * size, size**2)]))
        else:  # Strides of different primes keep the decisions' sequences out of step.
            rows.append(np.array([own[n][k // 2 * (6 * n + 1) % count] for n in range(size)]))
    return np.array(rows)


def _spread(extent: Extent, count: int) -> list[tuple[float, float]]:
    """Points that alternate between even spacing and powers of ten either side of the anchor."""
    sides = [(UPWARD, extent.above), (DOWNWARD, extent.below)]
    sides = [(kind, reach) for kind, reach in sides if reach > 0] or [(UPWARD, 1.0)]
    kinds = [entry for side in sides for entry in [(EVEN, 1.0)] * extent.bounded + [side]]
    tried = dict.fromkeys((EVEN, UPWARD, DOWNWARD), 0)
    trial_points = []
    for k in range(count):
        kind, reach = kinds[k % len(kinds)]
        tried[kind] += 1
        share = _van_der_corput(tried[kind])
        if kind != EVEN:
            top = math.log10(reach)
            low, high = (
                math.asinh(e / _DENSE_DECADES) for e in (min(top, 0) - _FINEST_DECADES, top)
            )
            share = 10 ** (_DENSE_DECADES * math.sinh(low + share * (high - low)) - top)
        trial_points.append((float(kind), share))
    return trial_points


def _van_der_corput(n: int) -> float:
    """1/2, 1/4, 3/4, 1/8, 5/8, ...: the binary digits of n, mirrored at the point."""
    digits = f"{n:b}"
    return int(digits[::-1], 2) / 2 ** len(digits)
