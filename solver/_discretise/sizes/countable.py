"""Random sizes that need no quadrature, as each of their values is taken: lists and Poisson counts.

A count has a window of consecutive values at each node. The window stands still while the time
passes, so only the weights change, and it is equally long at all nodes.
"""

from ..._base.errors import InputError
from ..._base.expression import Quantity, evaluate, symbols_of
from ..._base.tolerances import SAME
from ..._problem.equation import Size
from ..._problem.laws import LAWS, Fault, Poisson
from ..._structure.random_sizes import trial_times, window_of
from ..context import Context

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


def _counts(
    context: Context, size: Size, law: Poisson, mean: Quantity
) -> list[tuple[Quantity, Quantity]]:
    mesh = context.mesh
    times = trial_times(mesh.problem, mesh.structure.dates) if symbols_of(mean) else [0.0]
    values = window_of(law, (evaluate(mean, {"t": t}) if symbols_of(mean) else mean for t in times))
    chances = law.chances(values, mean)
    total = sum(chances)
    cause, remedy = "the mean has a peak too brief to be found", "Write it as an event on a date."
    forbid(context, size, Fault(total < 1 - _LOST, cause, remedy))
    scale = 1 / total
    return [(chance * scale, value) for chance, value in zip(chances, values, strict=True)]
