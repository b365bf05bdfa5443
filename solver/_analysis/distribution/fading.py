"""A long run that leaves no density, and how long to follow the state instead."""

import math
from typing import NamedTuple

import numpy as np

from ..._base.diagnostic import Diagnostic
from ..._base.notation import brief, percent
from .forward import ForwardSolution
from .layout import Layout

_NOTHING = 1e-3  # A smaller share of the paths counts as none.
_ALL = 0.995  # With this share of its mass at one node, a distribution is a point.
_LIFETIMES = 2  # After so many mean times to the end, few paths are still on their way.


class Way(NamedTuple):
    until: float
    note: Diagnostic


def on_the_way(layout: Layout, long_run: ForwardSolution) -> Way | None:
    """None if the long run has a density, or if paths take no time to get there.

    The time is no longer than that in which the discount takes off a factor of e.
    """
    ending, rate = _ending(layout, long_run), layout.policy.solution.discount
    if not (ending and long_run.transient > 0):
        return None
    time = min(_LIFETIMES * long_run.transient, 1 / rate if rate > 0 else math.inf)
    until = float(f"{time:.2g}")
    words = f"In the long run {ending}, so the state is followed up to t = {brief(until)} instead."
    return Way(until, Diagnostic("no-long-run-density", None, words))


def _ending(layout: Layout, long_run: ForwardSolution) -> str:
    stopped, continuous = long_run.stopped[-1], layout.policy.continuous
    if stopped > 1 - _NOTHING:
        return "all paths stop"
    places = []
    for n in continuous:
        mass, nodes = long_run.marginal(n)[-1], long_run.mesh.axes[n]
        if mass.max() < _ALL * mass.sum():
            return ""
        node = mass.argmax()
        tails = (tail for tail in layout.tails if tail.edge.axis == n)
        ends = (t.edge.place for t in tails if abs(nodes[node] - t.edge.place) < 2 * t.gap)
        place = brief(next(ends, nodes[node]), 3, np.ptp(nodes))
        places.append(f"{layout.policy.solution.states[n]} = {place}")
    paths = f"{percent(stopped)} of the paths stop and the rest" if stopped >= _NOTHING else "paths"
    return f"{paths} tend to {', '.join(places)}" if places else ""
