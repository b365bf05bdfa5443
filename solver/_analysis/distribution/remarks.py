"""What belongs to a distribution besides its numbers."""

from collections.abc import Iterator

import numpy as np

from ..._base.diagnostic import Diagnostic
from ..._base.notation import brief, in_full, percent
from .forward import FEW_PATHS, ForwardSolution
from .layout import Layout

_DEEP_IN_TAIL = 0.1  # With more than this share beyond a tail's last node, the state is fading.
_SHOWN_CLASSES = 4
_EARLIER = "To see an earlier time, give it on the Distribution tab, or as until in Python."


def remarks(layout: Layout, forward: ForwardSolution) -> Iterator[Diagnostic]:
    stopped = forward.stopped[-1]
    if stopped >= FEW_PATHS:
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


def _dying_out(layout: Layout, forward: ForwardSolution) -> Iterator[Diagnostic]:
    mesh, mass, classes = forward.mesh, forward.shares[-1, :-1], forward.classes[:-1]
    for tail in layout.tails:
        edge, beyond = tail.edge, tail.steps_from_edge(mesh) <= 1
        gone = mass[beyond & ~np.isin(classes, classes[~beyond])].sum()
        if gone >= FEW_PATHS:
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
    reached = np.flatnonzero(shares >= FEW_PATHS)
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
