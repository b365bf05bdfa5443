"""An event's random sizes: which are integrated over, and where the integrand is not smooth."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from .._base.arrays import Array
from .._base.expression import Expression, Quantity, steps_of, substituted, symbol
from .._problem.coefficient import Coefficient
from .._problem.equation import Shock, Size
from .._problem.laws import LAWS, Continuous, Poisson
from .._problem.problem import Problem
from .roots import breakpoints_of, is_discontinuous, trigger_of
from .samples import sample_points
from .sums import sum_in

WHOLE_SPAN = 1025  # So many points span all of a law that matters. Cuts are sought between them.
_TIMES = 257  # At so many times, and on and between the dates, a mean's extremes are looked for.
_PLACES = 256  # At so many points of the box, the length of a count's window is tried.


@dataclass(frozen=True)
class Variable:
    """A continuous size, or a sum of several, as a function of its law's own variable u.

    A sum's other `names` are 0. The event's formulas have a step or a kink at the `cuts` in u,
    which are the same everywhere. They also have one wherever one of the `gaps` changes its sign,
    as j − x does in j > x.
    """

    names: tuple[str, ...]
    law: Continuous
    parameters: tuple[Coefficient, ...]
    cuts: tuple[float, ...] = ()
    gaps: tuple[Quantity, ...] = ()


@dataclass(frozen=True)
class RandomSizes:
    """The sizes that need no quadrature have about `combinations` of values at each node.

    The event `has_moving_step` if it may be discontinuous in a size elsewhere than at fixed cuts.
    """

    variables: tuple[Variable, ...]
    combinations: int
    has_moving_step: bool


def random_sizes(problem: Problem, event: Shock, dates: Sequence[float]) -> RandomSizes:
    forms = {c: c.form() for c in (*event.to.values(), event.reward)}
    steps, continuous = steps_of(forms.values()), [s for s in event.sizes if s.continuous]
    if total := sum_in(problem, event):
        variables = [_variable(steps, tuple(size.name for size in total.parts), total, ())]
    else:
        variables = [
            _variable(steps, (s.name,), s.continuous, s.parameters)
            for s in event.sizes
            if s.continuous
        ]
    has_moving_step = any(
        any(map(is_discontinuous, _moving(steps, size.name, _is_fixed(size.parameters))))
        or any(form is None and size.name in c.names for c, form in forms.items())
        for size in continuous
    )
    counts = (_count(problem, size, dates) for size in event.sizes if not size.continuous)
    return RandomSizes(tuple(variables), math.prod(counts), has_moving_step)


def _is_fixed(parameters: Sequence[Coefficient]) -> bool:
    return not any(parameter.names for parameter in parameters)


def _moving(steps: Sequence[Expression], name: str, is_fixed: bool) -> Iterator[Expression]:
    """The steps in a size whose breakpoints differ from one place to another."""
    return (s for s in steps if name in s.symbols and (len(s.symbols) > 1 or not is_fixed))


def _variable(
    steps: Sequence[Expression],
    names: tuple[str, ...],
    law: Continuous,
    parameters: tuple[Coefficient, ...],
) -> Variable:
    name, is_fixed, cuts = names[0], len(names) == 1 and _is_fixed(parameters), list[float]()
    if is_fixed:
        size = law.size(symbol(name), *law.prepared(*(each.raw({}) for each in parameters)))
        for step in steps:
            if step.symbols == {name} and trigger_of(step):
                scan = np.linspace(*law.span(WHOLE_SPAN), WHOLE_SPAN)
                cuts += breakpoints_of(substituted(step, {name: size}), name, scan)
    triggers = filter(None, map(trigger_of, _moving(steps, name, is_fixed)))
    single = [each for each in triggers if each.levels is not None and len(each.levels) == 1]
    single.sort(key=lambda each: not each.is_discontinuous)
    gaps = tuple(each.argument - each.levels[0] for each in single if each.levels is not None)
    return Variable(names, law, parameters, tuple(sorted(cuts)), gaps)


def _count(problem: Problem, size: Size, dates: Sequence[float]) -> int:
    if not isinstance(law := LAWS.get(size.law), Poisson):
        return len(size.parameters) // 2
    (mean,) = size.parameters
    env = sample_points(problem, _PLACES if set(mean.names) - {"t"} else 1)
    times = trial_times(problem, dates) if "t" in mean.names else [np.float64(0)]
    return len(window_of(law, (np.atleast_1d(mean.raw(env | {"t": t})) for t in times)))


def trial_times(problem: Problem, dates: Sequence[float]) -> Array:
    times = np.union1d(np.linspace(0, problem.horizon, _TIMES), dates)
    return np.union1d(times, (times[:-1] + times[1:]) / 2)


def window_of(law: Poisson, means: Iterable[Array]) -> Array:
    """The values that are likely under any of these means, along a new first index."""
    least, most = np.array(np.inf), np.array(-np.inf)
    for mean in means:
        least, most = np.fmin(least, mean), np.fmax(most, mean)
    (first, _), (_, last) = law.likely(least), law.likely(most)
    return np.add.outer(np.arange(np.max(last - first) + 1), first)
