"""What to doubt in a distribution, and what it means where there is no proper one."""

from collections.abc import Iterator

import numpy as np

from ..._base.arrays import Array
from ..._base.diagnostic import Diagnostic
from ..._base.notation import brief, in_full, percent
from ..._problem.edges import Edge
from ..simulation.policy import missing_slices
from .forward import ForwardSolution
from .layout import Layout

_NOTABLE = 1e-3  # A smaller share of the paths is not worth a warning.
_EDGE_BAND = 0.05  # Mass is near an edge within this share of both the range and the nodes.
_DEEP_IN_TAIL = 0.1  # With more than this share beyond a tail's last node, the state is fading.
_SHOWN_CLASSES = 4
_EARLIER = "To see an earlier time, give it on the Distribution tab, or as until in Python."


def diagnostics(layout: Layout, forward: ForwardSolution) -> Iterator[Diagnostic]:
    stopped = forward.stopped[-1]
    if stopped >= _NOTABLE:
        when = "In the long run" if layout.is_long_run else f"By t = {in_full(layout.until)}"
        rest = "The means and deviations are those of the rest."
        if not forward.mass[-1].any():
            rest = "No distribution is left." + f" {_EARLIER}" * layout.is_long_run
        yield Diagnostic(
            "paths-stopped", None, f"{when}, {percent(stopped)} of the paths have stopped. {rest}"
        )
    if layout.is_long_run:
        yield from _dying_out(layout, forward)
        yield from _several_classes(layout, forward)
    if forward.unsettled >= _NOTABLE:
        yield Diagnostic(
            "long-run-too-far",
            None,
            f"The long run is too far off to compute: {percent(forward.unsettled)} of the mass "
            "depends on passages that are extremely rare, as over a high barrier. These numbers "
            f"may be far out. {_EARLIER}",
        )
    for edge in layout.policy.problem._equation.edges():
        if edge.axis in layout.policy.continuous:
            yield from _piling_up(layout, forward, edge)
    yield from missing_slices(layout.policy)


def _dying_out(layout: Layout, forward: ForwardSolution) -> Iterator[Diagnostic]:
    mesh, mass, classes = forward.mesh, forward.shares[-1, :-1], forward.classes[:-1]
    for tail in layout.tails:
        edge, beyond = tail.edge, tail.steps_from_edge(mesh) <= 1
        gone = mass[beyond & ~np.isin(classes, classes[~beyond])].sum()
        if gone >= _NOTABLE:
            yield Diagnostic(
                "dies-out",
                edge.key,
                f"In the long run {edge.state} dies out on {percent(gone)} of the paths: it tends "
                f"to {in_full(edge.place)} and does not come back. They have no long-run "
                "distribution but that point.",
            )
        elif (deep := mass[beyond].sum()) >= _DEEP_IN_TAIL:
            yield Diagnostic(
                "dies-out",
                edge.key,
                f"In the long run {edge.state} dies out, or nearly so: {percent(deep)} of the "
                f"mass lies within {brief(tail.gap, 1)} of {in_full(edge.place)}, where the grid "
                "ends.",
            )


def _several_classes(layout: Layout, forward: ForwardSolution) -> Iterator[Diagnostic]:
    """A class that only lies along an edge does not count, unless paths end there."""
    mesh, classes = forward.mesh, forward.classes[:-1]
    inner = ~mesh.flat(mesh.on_any(lambda edge: edge.axis in layout.policy.continuous))
    for tail in layout.tails:
        inner &= tail.steps_from_edge(mesh) > 1
    closed = classes >= 0
    shares = np.bincount(classes[closed], forward.shares[-1, :-1][closed])
    reached = np.flatnonzero(shares >= _NOTABLE)
    if len(np.union1d(reached, classes[closed & inner])) < 2 or not shares.any():
        return
    largest = np.sort(shares[shares > 0])[::-1]
    listed = ", ".join(map(percent, largest[:_SHOWN_CLASSES]))
    ending = ". This start reaches one of them."
    if len(largest) > 1:
        more = ", ..." * (len(largest) > _SHOWN_CLASSES)
        ending = f" and on chance. From this start they get {listed}{more} of the paths."
    yield Diagnostic(
        "several-long-runs",
        None,
        f"There are several long-run distributions. Which one holds depends on the start{ending}",
    )


def _piling_up(layout: Layout, forward: ForwardSolution, edge: Edge) -> Iterator[Diagnostic]:
    """At an edge that may only cut off the domain."""
    nodes, mass = forward.mesh.axes[edge.axis], forward.marginal(edge.axis)
    near = _near_cut_off(layout, edge, nodes)
    if not layout.is_long_run and near[np.abs(nodes - layout.start[edge.axis]).argmin()]:
        mass = mass[-1:]  # Having started there is not piling up.
    if (share := mass[:, near].sum(axis=1).max()) >= _NOTABLE:
        unbounded = ", and there may be no long-run distribution" * layout.is_long_run
        yield Diagnostic(
            "mass-at-edge",
            edge.key,
            f"{'' if layout.is_long_run else 'Up to '}{percent(share)} of the mass lies at or "
            f"near the {edge.side} edge of {edge.state}, at {brief(edge.place, 4, edge.width)}, "
            "which holds it in. If that edge only cuts off an unbounded domain, the numbers depend "
            f"on it{unbounded}: widen the range.",
        )


def _near_cut_off(layout: Layout, edge: Edge, nodes: Array) -> Array:
    """The nodes at which mass shows that the edge holds the state in; none if it is meant to."""
    distance, none = np.abs(nodes - edge.place), np.zeros(len(nodes), bool)
    fades = any((t.edge.axis, t.edge.side) == (edge.axis, edge.side) for t in layout.tails)
    if fades or not edge.may_cut:
        return none
    equation, env = layout.problem._equation, layout.on_edge(edge)
    state = equation.states[edge.axis]
    if np.any(state.volatility.raw(env)):
        return distance <= min(_EDGE_BAND * np.ptp(nodes), np.quantile(distance, _EDGE_BAND))
    if state.drift.depends_on(list(layout.problem.controls)):
        # A floor such as a borrowing limit, or a store that is full at the start, is meant to bind.
        meant = edge.outward < 0 or (
            layout.start[edge.axis] == edge.place and not layout.is_long_run
        )
        return none if meant else distance == 0
    # An event that sets the state to the edge itself, as a restart does, is not held in by it.
    targets = (event.to[edge.axis] for event in equation.events if edge.axis in event.to)
    event_driven = any(to.names or to.raw(env) != edge.place for to in targets)
    return (
        distance == 0 if event_driven or np.any(edge.outward * state.drift.raw(env) > 0) else none
    )
