"""Infinite values, and what a policy does in the long run."""

from collections.abc import Iterator

import numpy as np

from .._accuracy.solved import Solved
from .._base.arrays import Array
from .._base.diagnostic import Diagnostic
from .._base.errors import InputError
from .._discretise.nodes.grid import interpolate, locate
from .._iteration.graph import Links, closed_classes, leading_to, links_of
from .._iteration.penalty.penalty import is_deterministic
from .._iteration.run import Run
from .._iteration.stepper import RELATIVE_ACCURACY
from .._problem.coefficient import describe


def infinite_values(solved: Solved) -> Iterator[Diagnostic]:
    """Says of an infinite answer what no policy is sure to do from there."""
    run, at = solved.run, solved.request.at
    if not (infinite := np.isinf(run.answers(at))).any():
        return
    cause = "every control that keeps the state in its range is infinitely bad there."
    if duties := _duties(run):
        cause = f"on this grid, no policy is sure to {duties} from there."
    if run.infinite.endless and not run.mesh.equation.stopping:
        cause += ' For the amount per unit of time, set criterion = "average".'
    words = f"The value at {_in_words(run, at[infinite][0])} is infinite: {cause}"
    yield Diagnostic("infinite-value", run.mesh.equation.running.key, words)


def doubtful_infinities(solved: Solved) -> None:
    """Refuses an infinite answer where the search may have missed a safe policy."""
    run, at, mesh = solved.run, solved.request.at, solved.run.mesh
    doubtful = interpolate(mesh.axes, mesh.unflatten(run.infinite.doubtful)[0], at.T) > 0
    if (doubtful := doubtful & np.isinf(run.answers(at))).any():
        raise InputError(
            f"Whether the value at {_in_words(run, at[doubtful][0])} is finite cannot be told. The "
            f"best policy that was found fails to {_duties(run)} by a small chance, and a safe one "
            "may have been missed. Write a large finite cost in place of inf, to weigh the chance.",
            mesh.equation.running.key,
        )


def several_averages(solved: Solved) -> Iterator[Diagnostic]:
    """Says if the average depends on the start."""
    if spread := _averages(solved):
        yield Diagnostic(
            "average-depends-on-start",
            "criterion",
            f"The average depends on where one starts: it is {spread}. The one given is from the "
            "first point asked for. Relative values can be compared only between starts that have "
            "the same average.",
        )


def rare_passages(solved: Solved) -> None:
    """Refuses an average that depends on the start, though every start leads to the same class."""
    run = solved.run
    if spread := _averages(solved):
        classes = closed_classes(run.equations, run.mesh.structure.durations.crossing)
        if len(set(classes[classes >= 0])) < 2:
            raise InputError(
                f"The long-run average cannot be computed. For a very long time it is {spread}, "
                "and the state passes between these regions too seldom to weigh them. Give a long "
                "horizon or a small discount, or a range with stated edges around one region.",
                "criterion",
            )


def _averages(solved: Solved) -> str:
    """The least and the greatest of the averages from all nodes, in words, if they differ.

    An edge does not count unless it is asked about: a stock that is extinct has its own average.
    """
    run, at = solved.run, solved.request.at
    if run.average is None or not run.limit.splits:
        return ""
    mesh, average = run.mesh, 0.0 + run.mesh.equation.as_stated(run.average)
    counts = ~mesh.flat(mesh.on_any(lambda _: True)) | _nearest(run, at)
    counts &= ~run.infinite.nodes
    low, high = average[counts].min(initial=np.inf), average[counts].max(initial=-np.inf)
    if high - low <= RELATIVE_ACCURACY**0.5 * np.ptp(average):
        return ""
    return " and ".join(f"{x:.4g} from {mesh.where(average == x)}" for x in (low, high))


def never_stops(solved: Solved) -> Iterator[Diagnostic]:
    """With no discount, looks whether the chain can end up where it may not stop."""
    run, mesh, equation = solved.run, solved.run.mesh, solved.run.mesh.equation
    if not (equation.stopping and solved.structure.durations.is_undiscounted):
        return
    final = _final_nodes(run, solved.request.at)
    if (final & (run.equations.stopping == -np.inf)).any():
        yield Diagnostic(
            "never-stops",
            equation.stopping.key,
            f"The best policy may never reach a place to stop: it can stay at {mesh.where(final)} "
            "for ever, which costs nothing. If it must arrive, add a small cost per unit of time.",
        )


def averages_of_the_grid(solved: Solved) -> None:
    """Refuses a long run to which only the grid takes the chain: an edge, or all orbits."""
    run, at = solved.run, solved.request.at
    if run.average is None:
        return
    mesh, equation, final = run.mesh, run.mesh.equation, _final_nodes(run, at)
    for edge in equation.edges():
        targets = (event.to[edge.axis] for event in equation.events if edge.axis in event.to)
        is_drawn = mesh.flat(mesh.on(edge))[final].all() and not _nearest(run, at)[final].any()
        if (
            is_drawn
            and final.any()
            and edge.is_floor
            and any(edge.state in t.names for t in targets)
        ):
            raise InputError(
                f"On the grid, {edge.state} stays at 0 for ever once an event has brought it near, "
                "and that sets the long-run average. If events never take it to 0 itself, start "
                f'its range just above, with spacing = "log". If they do, write {edge.side} = '
                '"natural".',
                edge.key,
            )
    moving, decides = sum(s.moves for s in equation.states), equation.controls or equation.impulse
    if moving > 1 and is_deterministic(run.tables) and not decides and final.mean() > 0.5:
        raise InputError(
            "The long-run average cannot be computed. The model has no noise, but the grid's own "
            "noise carries the state from one orbit to another, and no finer grid corrects that. "
            "Give a long finite horizon, and divide the value by it.",
            "criterion",
        )


def _duties(run: Run) -> str:
    """What a policy must do for its value to be finite."""
    key, causes = run.mesh.equation.running.key, []
    if run.infinite.forbidden:
        causes.append(f"stay out of the region where {key} is infinite")
    if run.infinite.endless:
        causes.append("bring the process to an end")
    return " and ".join(causes)


def _final_nodes(run: Run, at: Array) -> Array:
    """The classes of nodes in which the chain ends up for ever, if it starts at the points."""
    mesh = run.mesh
    links = links_of(run.equations, 0.0)
    final = leading_to(Links(links.end, links.start), _nearest(run, at))
    final &= closed_classes(run.equations, mesh.structure.durations.crossing) >= 0
    return final


def _nearest(run: Run, at: Array) -> Array:
    mesh, marked = run.mesh, np.zeros([len(x) for x in run.mesh.axes], bool)
    marked[tuple(index + (share > 0.5) for index, share in map(locate, mesh.axes, at.T))] = True
    return mesh.flatten(marked)


def _in_words(run: Run, point: Array) -> str:
    return describe(dict(zip(run.mesh.problem.states, point, strict=True)), np.ones((), bool))
