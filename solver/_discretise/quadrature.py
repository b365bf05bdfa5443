"""An event's random sizes as a quadrature with positive weights, which is refined with the grid.

The value may have kinks, on which Gauss's rules of high degree gain nothing. So the rules here
spread their points evenly, and are still of high order where the value is smooth.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import product

import numpy as np

from .._base.arrays import Array
from .._base.errors import InputError
from .._base.expression import Quantity
from .._problem.equation import Shock, Size
from .._problem.problem import Problem, stationary
from .site import Site

_WIDEST = 7.0  # Standard deviations. Beyond them lies a probability of 3e-12.
# An exponential size is −3 × mean × log(1 − u), with u of density 3(1 − u)². That falls quickly
# enough at u = 1 to tame the logarithm.
_TAIL_POWER = 3
_POINTS_PER_ROOT = 3  # A size gets this many points for each √(intervals): 60 on the default grid.
_WEIGHT_ROUNDING = 1e-9


def points_for(problem: Problem, event: Shock, intervals: Sequence[int]) -> list[int]:
    """How many values are taken of each size.

    With no horizon there are no time steps to pay for, and the points keep up with the nodes.
    """
    finest = max(intervals[axis] for axis in event.to) if event.to else max(intervals)
    total = max(_POINTS_PER_ROOT * math.sqrt(finest), finest / 2 if stationary(problem) else 0)
    continuous = sum(size.law != "values" for size in event.sizes)
    each = total if continuous < 2 else (_POINTS_PER_ROOT * total) ** (1 / continuous)
    return [
        len(size.parameters) // 2 if size.law == "values" else 2 * math.ceil(each / 2)
        for size in event.sizes
    ]


def sizes_of(site: Site, event: Shock) -> Iterator[tuple[Quantity, dict[str, Quantity]]]:
    """Each combination of the sizes' values, after its probability."""
    counts = points_for(site.mesh.problem, event, site.mesh.resolution)
    rules = [_rule(site, size, n) for size, n in zip(event.sizes, counts, strict=True)]
    for combination in product(*rules):
        values = {
            size.name: value for size, (_, value) in zip(event.sizes, combination, strict=True)
        }
        yield math.prod((weight for weight, _ in combination), start=1.0), values


def _rule(site: Site, size: Size, count: int) -> list[tuple[Quantity, Quantity]]:
    given = [site(parameter) for parameter in size.parameters]

    def forbid(fails: Quantity, cause: str) -> None:
        key = size.parameters[0].key
        site.forbid(
            fails,
            lambda place: InputError(f"{key}: {cause}{f' at {place}' if place else ''}.", key),
            [name for parameter in size.parameters for name in parameter.names],
        )

    if size.law == "values":
        values, weights = given[:count], given[count:]
        for weight in weights:
            forbid(weight < 0, "give weights of at least 0; one is negative")
        forbid(
            abs(sum(weights) - 1) > _WEIGHT_ROUNDING, "make the weights add up to 1; they do not"
        )
        return list(zip(weights, values, strict=True))
    if size.law == "normal":
        mean, deviation = given
        forbid(deviation < 0, "give a standard deviation of at least 0; it is negative")
        # The trapezoidal rule, with the step at which its two errors, aliasing and tails, balance.
        step = min(math.sqrt(2 * math.pi / count), 2 * _WIDEST / count)
        z = step * (np.arange(count) - (count - 1) / 2)
        density, points = np.exp(-z * z / 2), [mean + deviation * value for value in z]
    elif size.law == "exponential":
        forbid(given[0] < 0, "give a mean of at least 0; it is negative")
        u = _gauss_panels(count)
        density, z = (1 - u) ** (_TAIL_POWER - 1), -np.log1p(-u)
        points = [given[0] * value for value in z / np.average(z, weights=density)]
    else:
        low, high = given
        forbid(low > high, "put the lower end first; it is the greater")
        density, points = np.ones(count), [low + (high - low) * u for u in _gauss_panels(count)]
    return list(zip(density / density.sum(), points, strict=True))


def _gauss_panels(count: int) -> Array:
    """Points in (0, 1) of equal weight: Gauss's two in each of count / 2 panels."""
    pair = 0.5 + np.array([-0.5, 0.5]) / math.sqrt(3)
    return (np.arange(count // 2)[:, None] + pair).ravel() / (count // 2)
