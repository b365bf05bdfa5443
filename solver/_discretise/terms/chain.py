"""Discrete states that switch as a Markov chain: Σⱼ qᵢⱼ (V(j) − V(i))."""

from ..._base.errors import InputError
from ..._base.expression import Quantity, times
from ..._problem.coefficient import Coefficient
from ..row import Row
from ..site import Site
from .setting import Setting


def markov_chains(setting: Setting) -> Row:
    mesh, row = setting.mesh, Row()
    for axis, state in enumerate(setting.equation.states):
        for (start, end), coefficient in state.rates.items():
            here = mesh.index(axis) == start
            rate = checked_rate(setting.site, coefficient, here & setting.free)
            row += Row(near={(end - start) * mesh.stride(axis): times(here, rate)})
    return row


def checked_rate(site: Site, coefficient: Coefficient, needed: Quantity) -> Quantity:
    rate = site(coefficient, needed)
    site.forbid(
        (rate < 0) & needed,
        lambda place: InputError(
            f"{coefficient.key} is negative{f' at {place}' if place else ''}, but a rate is at "
            "least 0. Guard it with max(…, 0), or narrow the range.",
            coefficient.key,
        ),
        coefficient.names,
    )
    return rate
