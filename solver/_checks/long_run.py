"""Infinite values, and what a policy does in the long run."""

from collections.abc import Iterator

import numpy as np

from .._accuracy.solved import Solved
from .._base.arrays import Array
from .._base.diagnostic import Diagnostic
from .._discretise.nodes.grid import interpolate, locate
from .._iteration.graph import Links, closed_classes, leading_to, links_of
from .._iteration.penalty.penalty import is_deterministic
from .._iteration.run import Run
from .._iteration.stepper import RELATIVE_ACCURACY
from .._problem.coefficient import describe

_NOTABLE = 0.01  # A smaller share of the paths gets no warning.


def infinite_values(solved: Solved) -> Iterator[Diagnostic]:
    """Looks for an infinite answer, and says what no policy is sure to do from there."""
    run, at = solved.run, solved.request.at
    mesh, infinite = run.mesh, np.isinf(run.answers(at))
    if infinite.any():
        advice = ""
        if run.infinite.endless and not mesh.equation.stopping:
            advice = ' For the amount per unit of time, set criterion = "average".'
        elif interpolate(mesh.axes, mesh.unflatten(run.infinite.doubtful)[0], at[infinite][0]) > 0:
            advice = (
                " The best policy that was found fails only by a small chance, so a safe one may "
                "have been missed. A large finite cost in place of inf weighs that chance."
            )
        yield Diagnostic(
            "infinite-value",
            mesh.equation.running.key,
            f"The value at {_in_words(run, at[infinite][0])} is infinite: on this grid, no policy "
            f"is sure to {_duties(run)} from there.{advice}",
        )


def nearly_infinite_values(solved: Solved) -> Iterator[Diagnostic]:
    """Looks for a finite answer that leaves out many paths, which the grid's own noise loses."""
    run, at = solved.run, solved.request.at
    mesh, infinite = run.mesh, np.isinf(run.answers(at))
    risk = interpolate(mesh.axes, mesh.unflatten(run.infinite.risk)[0], at.T) * ~infinite
    if risk.max() > _NOTABLE:
        yield Diagnostic(
            "near-infinite",
            "nx",
            f"From {_in_words(run, at[risk.argmax()])}, {risk.max():.0%} of this grid's paths "
            f"fail to {_duties(run)}, and the value given is that of the others. The "
            "policy takes a detour to spare them, so both it and the value are rough. If that "
            "share does not fall on finer grids, the true value is infinite.",
        )


def several_averages(solved: Solved) -> Iterator[Diagnostic]:
    """Compares the averages from all nodes.

    An edge does not count unless it is asked about: a stock that is extinct has its own average.
    """
    run, at = solved.run, solved.request.at
    if run.average is None or not run.limit.splits:
        return
    mesh, average = run.mesh, 0.0 + run.mesh.equation.as_stated(run.average)
    counts = ~mesh.flat(mesh.on_any(lambda _: True)) | _nearest(run, at)
    counts &= ~run.infinite.nodes
    low, high = average[counts].min(initial=np.inf), average[counts].max(initial=-np.inf)
    if high - low > RELATIVE_ACCURACY**0.5 * np.ptp(average):
        classes = closed_classes(run.equations, mesh.structure.durations.crossing)
        caution = ""
        if len(set(classes[classes >= 0])) < 2:
            caution = (
                " The state does pass between these regions, but too seldom to compute. So the one "
                "average of an endless time is not known, and the error estimate does not cover it."
            )
        yield Diagnostic(
            "average-depends-on-start",
            "criterion",
            f"The average depends on where one starts: it is {low:.4g} from "
            f"{mesh.where(average == low)}, and {high:.4g} from {mesh.where(average == high)}. "
            "The one given is from the first point asked for. Relative values can be compared "
            f"only between starts that have the same average.{caution}",
        )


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


def averages_of_the_grid(solved: Solved) -> Iterator[Diagnostic]:
    """Looks whether the chain ends up where only the grid takes it: an edge, or all orbits."""
    run, at = solved.run, solved.request.at
    if run.average is None:
        return
    mesh, equation, final = run.mesh, run.mesh.equation, _final_nodes(run, at)
    for edge in equation.edges():
        targets = (event.to[edge.axis] for event in equation.events if edge.axis in event.to)
        is_drawn = mesh.flat(mesh.on(edge))[final].all() and not _nearest(run, at)[final].any()
        if is_drawn and final.any() and any(edge.state in target.names for target in targets):
            yield Diagnostic(
                "ends-on-edge",
                edge.key,
                f"In the long run {edge.state} stays on its {edge.side} edge, at "
                f"{edge.place_in_words}. If events can only bring it near to that, the grid has "
                'rounded it there. Then start the range just inside, with spacing = "log".',
            )
    moving = sum(state.moves for state in equation.states)
    if moving > 1 and is_deterministic(run.tables) and not equation.controls and final.mean() > 0.5:
        yield Diagnostic(
            "orbits-mix",
            "criterion",
            "The model has no noise, but the grid's own noise carries the state from one orbit to "
            "another. Unless all starts tend to the same orbit, the average given is a mixture "
            "that no finer grid corrects. Use a long finite horizon.",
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
