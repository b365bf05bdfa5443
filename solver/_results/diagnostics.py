"""Signs, in a finished solution, that the grid or the model is not what was meant."""

from collections.abc import Iterator

import numpy as np

from .._discretise.discontinuities import breaks
from .._problem.problem import SIDES, Problem, choices, stationary
from .solution import Solution


def doubts(problem: Problem, solution: Solution) -> Iterator[str]:
    for check in (_edge_acts, _islands, _missed_breaks):
        yield from check(problem, solution)


def _edge_acts(problem: Problem, solution: Solution) -> Iterator[str]:
    """At t = 0 an edge node acts of its own accord or by force, and its neighbour waits."""
    x, name = solution.axes[0], solution.states[0]
    only = "Only" if stationary(problem) else "At t = 0 only"
    for edge, side in zip((x[0], x[-1]), SIDES, strict=True):
        if edge in solution.switch_nodes[0]:
            remedy = "or the grid cannot resolve it. Use more intervals, or a wider range."
            if getattr(problem.states[name], side) == "intervene":
                remedy = "as it forces the impulse. If that is not meant, widen the range."
            yield (
                f"{only} the edge {name} = {edge:g} acts, so the edge sets the switch "
                f"point, {remedy}"
            )


def _islands(problem: Problem, solution: Solution) -> Iterator[str]:
    """The acting region at t = 0 looks broken up by the few values of a choice."""
    sampled = [name for name, choice in choices(problem).items() if choice.range]
    nodes = np.searchsorted(solution.axes[0], solution.switch_points)
    if sampled and (np.diff(nodes) <= 4).sum() >= 2:
        yield (
            f"Waiting and acting alternate from node to node. The values tried for {sampled[0]} "
            "are likely too far apart for this grid: raise its points, or lower nx."
        )


def _missed_breaks(problem: Problem, solution: Solution) -> Iterator[str]:
    lines = dict(zip(solution.states, solution.axes, strict=True), t=solution.step_times)
    missed = [
        f"{name} = {x:.6g}"
        for name, nodes in lines.items()
        for x in breaks(problem, name)
        if np.abs(nodes - x).min() > 1e-9 * np.ptp(nodes)
    ]
    if missed:
        yield (
            f"The model jumps between nodes, at {', '.join(missed[:3])}, which makes an error "
            "that refining may not reveal. Check with other values of nx and nt."
        )
