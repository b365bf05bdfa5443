"""Random sizes that need no quadrature, as each of their values is taken: lists and Poisson counts.

A count has a window of consecutive values at each node. The window stands still while the time
passes, so only the weights change, and it is equally long at all nodes.
"""

from collections.abc import Iterable

import numpy as np

from ..._base.arrays import Array
from ..._base.errors import InputError
from ..._base.expression import Quantity, evaluate, symbols_of
from ..._base.tolerances import SAME
from ..._problem.equation import Size
from ..._problem.laws import LAWS, Fault, Poisson
from ..._problem.problem import Problem
from ..._structure.dates import dates
from ..._structure.discontinuities import sample_points
from ..context import Context

_TIMES = 257  # At so many times, and on and between the dates, a mean's extremes are looked for.
_PLACES = 256  # At so many points of the box, the plan tries the length of a window.
_LOST = 10 * SAME  # A window may miss so much probability. Less would not exceed its rounding.


def forbid(context: Context, size: Size, fault: Fault) -> None:
    key = size.parameters[0].key
    context.forbid(
        fault.holds,
        lambda place: InputError(f"{key}: {fault.words(place=place)}", key),
        [name for parameter in size.parameters for name in parameter.names],
    )


def values_of(context: Context, size: Size) -> list[tuple[Quantity, Quantity]]:
    """Each value, after its probability."""
    given = [context(parameter) for parameter in size.parameters]
    if isinstance(law := LAWS.get(size.law), Poisson):
        return _counts(context, size, law, given[0])
    values, weights = given[: len(given) // 2], given[len(given) // 2 :]
    for weight in weights:
        forbid(
            context, size, Fault(weight < 0, "a weight is negative", "Give weights of at least 0.")
        )
    is_off = abs(sum(weights) - 1) > SAME
    forbid(context, size, Fault(is_off, "the weights do not add up to 1", "Make them add up to 1."))
    return list(zip(weights, values, strict=True))


def count_of(problem: Problem, size: Size) -> int:
    """About how many values are taken at each node."""
    if isinstance(law := LAWS.get(size.law), Poisson):
        return len(_sampled_window(problem, size, law))
    return len(size.parameters) // 2


def fixed_values(problem: Problem, size: Size) -> list[Array]:
    """Those that are the same everywhere. A count's likeliest at the point of interest lead."""
    if isinstance(law := LAWS.get(size.law), Poisson):
        values = _sampled_window(problem, size, law)[:, 0]
        mean = size.parameters[0].raw(sample_points(problem, 1) | {"t": np.float64(0)})
        return list(values[np.argsort(np.abs(values - mean))])
    if size.continuous or any(parameter.names for parameter in size.parameters):
        return []
    return [value.raw({}) for value in size.parameters[: len(size.parameters) // 2]]


def _counts(
    context: Context, size: Size, law: Poisson, mean: Quantity
) -> list[tuple[Quantity, Quantity]]:
    times = _times(context.mesh.problem) if symbols_of(mean) else [0.0]
    values = _window(law, (evaluate(mean, {"t": t}) if symbols_of(mean) else mean for t in times))
    chances = law.chances(values, mean)
    total = sum(chances)
    cause, remedy = "the mean has a peak too brief to be found", "Write it as an event on a date."
    forbid(context, size, Fault(total < 1 - _LOST, cause, remedy))
    scale = 1 / total
    return [(chance * scale, value) for chance, value in zip(chances, values, strict=True)]


def _times(problem: Problem) -> Array:
    times = np.union1d(np.linspace(0, problem.horizon, _TIMES), dates(problem))
    return np.union1d(times, (times[:-1] + times[1:]) / 2)


def _window(law: Poisson, means: Iterable[Array]) -> Array:
    """The values that are likely under any of these means, along a new first index."""
    least, most = np.array(np.inf), np.array(-np.inf)
    for mean in means:
        least, most = np.fmin(least, mean), np.fmax(most, mean)
    (first, _), (_, last) = law.likely(least), law.likely(most)
    return np.add.outer(np.arange(np.max(last - first) + 1), first)


def _sampled_window(problem: Problem, size: Size, law: Poisson) -> Array:
    """The window at some points of the box, of which the point of interest is the first."""
    (mean,), key = size.parameters, ("window", size.parameters[0].key)
    if key not in problem._memo:
        env = sample_points(problem, _PLACES if set(mean.names) - {"t"} else 1)
        times = _times(problem) if "t" in mean.names else [np.float64(0)]
        problem._memo[key] = _window(law, (np.atleast_1d(mean.raw(env | {"t": t})) for t in times))
    return problem._memo[key]
