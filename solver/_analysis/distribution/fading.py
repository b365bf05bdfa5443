"""A long run that leaves no density, and how long to follow the state instead."""

import math

from ..._base.diagnostic import Diagnostic
from ..._base.errors import InputError
from ..._base.notation import brief, percent
from ..simulation.pace import pace_of
from .forward import FEW_PATHS, ForwardSolution
from .layout import Layout

_ALL = 0.995  # With this share of its mass at one node, a distribution is a point.
_LIFETIMES = 2  # After so many mean times to the end, few paths are still on their way.


class NoLongRun(InputError):
    """The `ending` completes the words "In the long run"."""

    def __init__(self, ending: str, remedy: str = "") -> None:
        super().__init__(
            f"There is no long-run distribution to give: in the long run {ending}. Follow the "
            'state up to a time instead, on the Distribution tab or with until="auto" in Python. '
            f"{remedy}".strip(),
            "until",
        )
        self.ending = ending


def instead(layout: Layout, ending: str, lifetime: float = math.inf) -> tuple[float, Diagnostic]:
    """The time up to which to follow the state, and the remark that says so.

    It is no longer than that in which the discount takes off a factor of e. With neither a discount
    nor a mean `lifetime`, it allows for a few crossings of the core.
    """
    rate = layout.policy.solution.discount
    time = min(_LIFETIMES * lifetime, 1 / rate if rate > 0 else math.inf)
    if math.isinf(time):
        time = _LIFETIMES / pace_of(layout.policy, layout.start).crossings
    until = float(f"{time:.2g}")
    words = f"In the long run {ending}, so the state is followed up to t = {brief(until)} instead."
    return until, Diagnostic("no-long-run-density", None, words)


def ending_of(layout: Layout, long_run: ForwardSolution) -> str:
    """How the long run comes to have no density. It is empty if it has one."""
    stopped, continuous = long_run.stopped[-1], layout.policy.continuous
    if stopped > 1 - FEW_PATHS:
        return "all paths stop"
    places = []
    for n in continuous:
        mass, nodes = long_run.marginal(n)[-1], long_run.mesh.axes[n]
        if mass.max() < _ALL * mass.sum():
            return ""
        node = mass.argmax()
        tails = (tail for tail in layout.tails if tail.edge.axis == n)
        ends = (t.edge.place for t in tails if abs(nodes[node] - t.edge.place) < 2 * t.gap)
        place = brief(next(ends, nodes[node]), 3, layout.policy.widths[n])
        places.append(f"{layout.policy.solution.states[n]} = {place}")
    paths = (
        f"{percent(stopped)} of the paths stop and the rest" if stopped >= FEW_PATHS else "paths"
    )
    return f"{paths} tend to {', '.join(places)}" if places else ""
