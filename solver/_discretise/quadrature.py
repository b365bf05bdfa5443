"""An event's random sizes as a quadrature with positive weights, which is refined with the grid.

The value may have kinks, on which Gauss's rules of high degree gain nothing. So the rules here
spread their points evenly, and are still of high order where the value is smooth. Where the event's
own formulas have a discontinuity or a corner at a fixed size, as in j > 0.3, a panel ends there.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import product

import numpy as np

from .._base.arrays import Array
from .._base.errors import InputError
from .._base.expression import Quantity
from .._base.tolerances import SAME
from .._problem.equation import Shock, Size
from .._problem.problem import Problem, stationary
from .context import Context
from .discontinuities import breaks_in_size
from .placement import regimes

_WIDEST = 7.0  # Standard deviations. Beyond them lies a probability of 3e-12.
# An exponential size is −3 × mean × log(1 − u), with u of density 3(1 − u)². That falls quickly
# enough at u = 1 to tame the logarithm.
_TAIL_POWER = 3
_POINTS_PER_ROOT = 3  # A size gets this many points for each √(intervals): 60 on the default grid.
_POINTS_WITHOUT_GRID = 400  # With discrete states alone, nothing refines the rule.
_SCAN = np.linspace(0, 1 - 1e-6, 1025)  # Shares of a size's range at which breaks are looked for.


def points_for(problem: Problem, event: Shock, intervals: Sequence[int]) -> list[int]:
    """How many values are taken of each size.

    With no horizon there are no time steps to pay for, and the points keep up with the nodes.
    """
    refined = [n for n in range(len(intervals)) if n not in regimes(problem)]
    total: float = _POINTS_WITHOUT_GRID
    if refined:
        finest = max(intervals[n] for n in [n for n in refined if n in event.to] or refined)
        total = max(_POINTS_PER_ROOT * math.sqrt(finest), finest / 2 if stationary(problem) else 0)
    continuous = sum(size.law != "values" for size in event.sizes)
    each = total if continuous < 2 else (_POINTS_PER_ROOT * total) ** (1 / continuous)
    return [
        len(size.parameters) // 2 if size.law == "values" else 2 * math.ceil(each / 2)
        for size in event.sizes
    ]


def sizes_of(context: Context, event: Shock) -> Iterator[tuple[Quantity, dict[str, Quantity]]]:
    """Each combination of the sizes' values, after its probability."""
    counts = points_for(context.mesh.problem, event, context.mesh.resolution)
    rules = [_rule(context, event, size, n) for size, n in zip(event.sizes, counts, strict=True)]
    for combination in product(*rules):
        values = {
            size.name: value for size, (_, value) in zip(event.sizes, combination, strict=True)
        }
        yield math.prod((weight for weight, _ in combination), start=1.0), values


def _rule(
    context: Context, event: Shock, size: Size, count: int
) -> list[tuple[Quantity, Quantity]]:
    given = [context(parameter) for parameter in size.parameters]

    def forbid(fails: Quantity, cause: str) -> None:
        key = size.parameters[0].key
        context.forbid(
            fails,
            lambda place: InputError(f"{key}: {cause}{f' at {place}' if place else ''}.", key),
            [name for parameter in size.parameters for name in parameter.names],
        )

    if size.law == "values":
        values, weights = given[:count], given[count:]
        for weight in weights:
            forbid(weight < 0, "give weights of at least 0; one is negative")
        forbid(abs(sum(weights) - 1) > SAME, "make the weights add up to 1; they do not")
        return list(zip(weights, values, strict=True))
    u, widths = _gauss_panels(count, cuts := _cuts(context.mesh.problem, event, size))
    if size.law == "normal":
        forbid(given[1] < 0, "give a standard deviation of at least 0; it is negative")
        # Few points cannot cover the whole width. This balances aliasing against the tails.
        reach = min(math.sqrt(math.pi * count / 2), _WIDEST)
        if cuts:
            u, widths = _gauss_panels(count, [0.5 + (c - 0.5) * _WIDEST / reach for c in cuts])
        else:  # The trapezoidal rule, which converges faster than any power.
            u = (np.arange(count) + 0.5) / count
        z = reach * (2 * u - 1)
        density, points = widths * np.exp(-z * z / 2), [given[0] + given[1] * value for value in z]
    elif size.law == "exponential":
        forbid(given[0] < 0, "give a mean of at least 0; it is negative")
        density, z = widths * (1 - u) ** (_TAIL_POWER - 1), -np.log1p(-u)
        # Scaling makes the mean exact, but would move the points across the cuts.
        z = _TAIL_POWER * z if cuts else z / np.average(z, weights=density)
        points = [given[0] * value for value in z]
    else:
        low, high = given
        forbid(low > high, "put the lower end first; it is the greater")
        density, points = widths, [low + (high - low) * share for share in u]
    return list(zip(density / density.sum(), points, strict=True))


def _cuts(problem: Problem, event: Shock, size: Size) -> list[float]:
    """The event's breaks along a size of fixed distribution, in the rule's variable u in (0, 1)."""
    key = ("cuts", event.key, size.name)
    if any(parameter.names for parameter in size.parameters):
        return []
    if key not in problem._memo:
        first, *rest = (float(parameter.raw({})) for parameter in size.parameters)

        def size_at(u: Array) -> Array:
            if size.law == "normal":
                return first + rest[0] * _WIDEST * (2 * u - 1)
            if size.law == "exponential":
                return -_TAIL_POWER * first * np.log1p(-u)
            return first + (rest[0] - first) * u

        breaks = np.array(breaks_in_size(problem, event, size.name, size_at(_SCAN)))
        if size.law == "exponential":
            cuts = -np.expm1(-breaks / (_TAIL_POWER * first))
        else:
            cuts = np.interp(breaks, size_at(_SCAN), _SCAN)
        problem._memo[key] = np.unique(cuts).tolist()
    return problem._memo[key]


def _gauss_panels(count: int, cuts: Sequence[float]) -> tuple[Array, Array]:
    """Gauss's two points in each of count / 2 panels of (0, 1), and their panels' widths.

    Each cut takes the nearest end of a panel, if that is free.
    """
    panels = count // 2
    knots = {round(cut * panels): cut for cut in reversed(cuts) if 0 < round(cut * panels) < panels}
    knots |= {0: 0.0, panels: 1.0}
    ends = np.interp(np.arange(panels + 1), sorted(knots), sorted(knots.values()))
    pair, widths = 0.5 + np.array([-0.5, 0.5]) / math.sqrt(3), np.diff(ends)
    return (ends[:-1, None] + widths[:, None] * pair).ravel(), np.repeat(widths, 2)
