"""Discrete states that switch as a Markov chain: Σⱼ qᵢⱼ (V(j) − V(i))."""

from ..._base.errors import InputError
from ..._base.expression import Quantity, times
from ..._problem.coefficient import Coefficient
from ..context import Context
from ..row import Row
from .dynamics import Dynamics


def markov_chains(dynamics: Dynamics) -> Row:
    mesh, row = dynamics.mesh, Row()
    for axis, state in enumerate(dynamics.equation.states):
        for (start, end), coefficient in state.rates.items():
            here = mesh.index(axis) == start
            rate = checked_rate(dynamics.context, coefficient, here & dynamics.free)
            row += Row(near={(end - start) * mesh.stride(axis): times(here, rate)})
    return row


def checked_rate(context: Context, coefficient: Coefficient, needed: Quantity) -> Quantity:
    rate = context(coefficient, needed)
    context.forbid(
        (rate < 0) & needed,
        lambda place: InputError(
            f"{coefficient.key} is negative{f' at {place}' if place else ''}, but a rate is at "
            "least 0. Guard it with max(…, 0), or narrow the range.",
            coefficient.key,
        ),
        coefficient.names,
    )
    return rate
