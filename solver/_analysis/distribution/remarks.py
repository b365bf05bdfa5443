"""What to doubt in a distribution, and what it means where there is no proper one."""

from collections.abc import Iterator

import numpy as np

from ..._base.arrays import Array
from ..._discretise.mesh import Mesh
from ..._problem.equation import Edge
from .evolve import Course
from .layout import Layout
from .moments import marginal

_NOTABLE = 1e-3  # A smaller share of the paths is not worth a warning.
_EDGE_BAND = 0.05  # Mass is near an edge within this share of both the range and the nodes.
_DEEP_IN_TAIL = 0.1  # With more than this share beyond a tail's last node, the state is fading.
_FEWEST_SLICES = 10  # Fewer kept times do not follow a policy that changes.
_SHOWN_CLASSES = 4


def percent(share: float) -> str:
    return f"{100 * share:.3g}%"


def remarks(layout: Layout, mesh: Mesh, course: Course) -> Iterator[str]:
    stopped = course.mass[-1, -1]
    if stopped >= _NOTABLE:
        when = "In the long run" if layout.is_long_run else f"By t = {layout.until:g}"
        rest = (
            "The means and deviations are those of the rest."
            if course.mass[-1, :-1].any()
            else "No distribution is left. Follow it over time, with a horizon or with until."
        )
        yield f"{when}, {percent(stopped)} of the paths have stopped. {rest}"
    if layout.is_long_run:
        yield from _dying_out(layout, mesh, course)
        yield from _several_classes(layout, mesh, course)
    mass = course.mass[:, :-1].reshape(-1, *mesh.shape)
    for edge in layout.policy.problem._equation.edges():
        if edge.axis in layout.policy.continuous:
            yield from _piling_up(layout, edge, mesh.axes[edge.axis], marginal(mass, edge.axis))
    yield from _missing_slices(layout)


def _dying_out(layout: Layout, mesh: Mesh, course: Course) -> Iterator[str]:
    mass, classes = course.mass[-1, :-1], course.classes[:-1]
    for tail in layout.tails:
        edge, beyond = tail.edge, tail.steps_from_edge(mesh) <= 1
        gone = mass[beyond & ~np.isin(classes, classes[~beyond])].sum()
        if gone >= _NOTABLE:
            yield (
                f"In the long run {edge.state} dies out on {percent(gone)} of the paths: it tends "
                f"to {edge.place:g} and does not come back. They have no long-run distribution but "
                "that point."
            )
        elif (deep := mass[beyond].sum()) >= _DEEP_IN_TAIL:
            yield (
                f"In the long run {edge.state} dies out, or nearly so: {percent(deep)} of the mass "
                f"lies within {tail.gap:.1g} of {edge.place:g}, where the grid ends."
            )


def _several_classes(layout: Layout, mesh: Mesh, course: Course) -> Iterator[str]:
    """A class that only lies along an edge does not count, unless paths end there."""
    classes, inner = course.classes[:-1], np.ones(mesh.nodes, bool)
    for edge in mesh.equation.edges():
        if edge.axis in layout.policy.continuous:
            inner &= ~mesh.flat(mesh.on(edge))
    for tail in layout.tails:
        inner &= tail.steps_from_edge(mesh) > 1
    closed = classes >= 0
    shares = np.bincount(classes[closed], course.mass[-1, :-1][closed])
    reached = np.flatnonzero(shares >= _NOTABLE)
    if len(np.union1d(reached, classes[closed & inner])) < 2 or not shares.any():
        return
    largest = np.sort(shares[shares > 0])[::-1]
    listed = ", ".join(map(percent, largest[:_SHOWN_CLASSES]))
    yield (
        "There are several long-run distributions, and which one a path reaches depends on its "
        f"start{' and on chance' * (len(largest) > 1)}. Those reached from this start hold "
        f"{listed}{', ...' * (len(largest) > _SHOWN_CLASSES)} of the paths."
    )


def _piling_up(layout: Layout, edge: Edge, nodes: Array, mass: Array) -> Iterator[str]:
    """At an edge that may only cut off the domain. `mass` is the marginal along its axis."""
    near = _near_cut_off(layout, edge, nodes)
    if not layout.is_long_run and near[np.abs(nodes - layout.start[edge.axis]).argmin()]:
        mass = mass[-1:]  # Having started there is not piling up.
    if (share := mass[:, near].sum(axis=1).max()) >= _NOTABLE:
        unbounded = ", and there may be no long-run distribution" * layout.is_long_run
        yield (
            f"{'' if layout.is_long_run else 'Up to '}{percent(share)} of the mass lies at or near "
            f"the {edge.side} edge of {edge.state}, at {edge.place:.4g}, which holds it in. If "
            f"that edge only cuts off an unbounded domain, the numbers depend on it{unbounded}: "
            "widen the range."
        )


def _near_cut_off(layout: Layout, edge: Edge, nodes: Array) -> Array:
    """The nodes at which mass shows that the edge holds the state in; none if it is meant to."""
    distance, none = np.abs(nodes - edge.place), np.zeros(len(nodes), bool)
    fades = any((t.edge.axis, t.edge.side) == (edge.axis, edge.side) for t in layout.tails)
    if fades or edge.kind not in ("natural", "proportional", "linear"):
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
    shaken = any(edge.axis in event.to for event in equation.events)
    return distance == 0 if shaken or np.any(edge.outward * state.drift.raw(env) > 0) else none


def _missing_slices(layout: Layout) -> Iterator[str]:
    problem, solution = layout.policy.problem, layout.policy.solution
    if not (problem.controls or problem.can_act):
        return
    too_few = len(solution.times) < min(_FEWEST_SLICES, len(solution.step_times))
    if too_few or not np.isin(solution.dates, solution.times).all():
        yield (
            f"The solution keeps its policy at only {len(solution.times) - 1} of its "
            f"{len(solution.step_times)} steps, and the nearest stands in for the others. Solve "
            "with a larger keep."
        )
