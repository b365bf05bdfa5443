"""Random sizes that an event only adds up, as in x − y1 − y2, are one size with a law of its own.

A product of rules spends most of its points on sums that it has already met. The law of the sum is
found once, by convolution on a fine lattice, and then needs no more points than any other.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from .._base.arrays import Array
from .._base.expression import Expression, Quantity, steps_of
from .._base.lookups import Take, look_up
from .._base.tolerances import SAME
from .._problem.equation import Shock, Size
from .._problem.laws import Continuous
from .._problem.problem import Problem

# Points of the lattice, and of the table of quantiles. Each leaves an error of about 1e-8 in the
# mean, in proportion to the square of its spacing.
_LATTICE, _QUANTILES = 2**17, 2**14


@dataclass(frozen=True, eq=False)
class Sum(Continuous):
    """The first of the `parts` stands for the sum, and the others are 0.

    The probability below u is 10u³ − 15u⁴ + 6u⁵, which crowds a rule's points into both tails.
    """

    parts: tuple[Size, ...]
    quantiles: Take
    rises: Take

    sharp_ends = (0.0, 1.0)  # It may be bounded.

    def size(self, u: Quantity, *given: Quantity) -> Quantity:
        place = u * _QUANTILES
        index = np.minimum(np.floor(place), _QUANTILES - 1)
        return look_up(self.quantiles, index) + (place - index) * look_up(self.rises, index)

    def density(self, u: Quantity, *given: Quantity) -> Quantity:
        return (u * (1 - u)) ** 2


def sum_in(problem: Problem, event: Shock) -> Sum | None:
    """The event's continuous sizes as one, if their laws are fixed and only one sum is used."""
    parts = tuple(size for size in event.sizes if size.continuous)
    fixed = not any(parameter.names for size in parts for parameter in size.parameters)
    factors = _factors(problem, event, parts) if fixed and len(parts) > 1 else None
    return None if factors is None else _convolved(parts, factors)


def _factors(problem: Problem, event: Shock, parts: Sequence[Size]) -> Array | None:
    """Each size's factor in the sum, with the first as 1. None if any other form is used."""
    results = [c.form() for c in (*event.to.values(), event.reward)]
    if any(result is None for result in results):
        return None
    names, used = [size.name for size in parts], list(results)
    linear: dict[int, Array] = {}  # The factors in each step that is linear in the sizes.
    for step in steps_of(results):
        if step.operation is None:
            linear[id(step)] = np.array([float(name in step.symbols) for name in names])
        elif (own := _linear_step(step, linear, len(names))) is not None:
            linear[id(step)] = own
        else:
            used += step.arguments
    sums = [linear[id(step)] for step in used if id(step) in linear and linear[id(step)].any()]
    if not sums or not all(found[0] for found in sums):
        return None
    first, *others = (found / found[0] for found in sums)
    return first if all(np.allclose(other, first, SAME, 0) for other in others) else None


def _linear_step(step: Expression, linear: Mapping[int, Array], count: int) -> Array | None:
    """Whatever is not linear has been counted as a use, and adds no factors of its own."""
    left, right = (linear.get(id(step.arguments[n]), np.zeros(count)) for n in (0, -1))
    numbers = [a for a in step.arguments if not isinstance(a, Expression) and not np.ndim(a)]
    if step.operation is np.add:
        return left + right
    if step.operation is np.subtract:
        return left - right
    if step.operation is np.negative:
        return -left
    if step.operation is np.multiply and numbers:
        return (left + right) * numbers[0]
    if step.operation is np.divide and numbers and not right.any() and numbers[0] != 0:
        return left / numbers[0]
    return None


def _convolved(parts: tuple[Size, ...], factors: Array) -> Sum | None:
    """None if there is nothing random to add, or the lattice is too coarse for one of the laws."""
    samples = []
    for size, factor in zip(parts, factors, strict=True):
        law, given = size.continuous, [parameter.raw({}) for parameter in size.parameters]
        assert law
        if any(fault.holds for fault in law.faults(*given)) or not law.fits_lattice(*given):
            return None
        u, prepared = np.linspace(*law.span(_LATTICE), _LATTICE + 1), law.prepared(*given)
        cells = np.broadcast_to(law.density((u[:-1] + u[1:]) / 2, *prepared), _LATTICE)
        below = np.append(0.0, np.cumsum(cells)) / cells.sum()
        sizes = factor * law.size(u, *prepared)
        samples.append((sizes, below) if factor >= 0 else (sizes[::-1], 1 - below[::-1]))
    spacing = sum(np.ptp(sizes) for sizes, _ in samples) / (_LATTICE - 2 * len(parts))
    if not spacing > 0:
        return None
    spectrum, start = np.ones(_LATTICE // 2 + 1, complex), 0.0
    for sizes, below in samples:
        if not np.ptp(sizes):
            start += sizes[0]
            continue
        ends = sizes[0] + spacing * np.arange(_LATTICE + 1)
        spectrum = spectrum * np.fft.rfft(np.diff(np.interp(ends, sizes, below)))
        start += sizes[0] + spacing / 2
    below = np.append(0.0, np.cumsum(np.maximum(np.fft.irfft(spectrum), 0)))
    u = np.linspace(0, 1, _QUANTILES + 1)
    wanted = np.clip(u**3 * (10 - 15 * u + 6 * u * u), SAME**1.5, 1 - SAME**1.5) * below[-1]
    quantiles = np.interp(wanted, below, start + spacing * (np.arange(_LATTICE + 1) - 0.5))
    return Sum(parts, Take(quantiles), Take(np.diff(quantiles)))
