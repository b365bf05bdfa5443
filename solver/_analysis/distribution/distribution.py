"""The entry point: it checks the request, solves on three grids, and judges their agreement."""

import math
import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import pairwise
from numbers import Real
from typing import Any, Literal

import numpy as np

from ..._base.arrays import Array
from ..._base.diagnostic import Diagnostic
from ..._base.errors import InputError, LimitError, SolverWarning, shown
from ..._base.limits import DEFAULT_LIMITS, Limits, Progress, Watch, enforce
from ..._base.notation import brief, in_full, percent
from ..._base.threads import side_by_side
from ..._discretise.nodes.mesh import Mesh
from ..._discretise.planning.counts import landings_of
from ..._problem.edges import Edge
from ..._problem.problem import Problem, placed, point
from ..._results.solution import Solution
from ..simulation.policy import Policy, check_start, missing_slices
from .accuracy import extrapolated, last_errors, not_settled, policy_errors
from .cut_offs import Settled, settled
from .density import density
from .fading import NoLongRun, ending_of, instead
from .forward import FEW_PATHS, ForwardSolution
from .layout import EFFORTS, SPLITS, Layout
from .remarks import remarks

_MOST_CONTINUOUS_STATES = len(EFFORTS) - 1  # With more, no affordable grid says anything.
_PROGRESS = (0.05, 0.2, 0.9, 1.0)  # About where the finer grids start, and then the last check.
_PAST_THE_POLICY = 0.05  # So many paths may follow controls that are only continued.
_MOSTLY = 0.5  # With more, those controls would decide the long run.
_TOO_RARE = "the state depends on passages too rare to compute, as over a high barrier"
_REMEDY = "The distribution needs that much. Raise the limit, or simulate paths instead."


@dataclass(frozen=True, kw_only=True, eq=False)
class Distribution:
    """Where the state is at the `times`. docs/python-api.md describes each field."""

    states: tuple[str, ...]
    discrete: tuple[str, ...]
    at: tuple[float, ...]
    axes: tuple[Array, ...] = field(repr=False)
    times: Array = field(repr=False)
    mass: Array = field(repr=False)
    density: Array = field(repr=False)
    means: Array = field(repr=False)
    deviations: Array = field(repr=False)
    impulses: Array = field(repr=False)
    stopped: Array = field(repr=False)
    time_between: float
    moved: Array
    errors: Mapping[str, Array] = field(repr=False)
    remarks: tuple[Diagnostic, ...]
    warnings: tuple[Diagnostic, ...]
    solution: Solution = field(repr=False)


def distribution(
    problem: Problem,
    solution: Solution,
    at: Sequence[float] | float | None = None,
    *,
    until: float | Literal["auto"] | None = None,
    limits: Limits = DEFAULT_LIMITS,
    progress: Progress | bool | None = None,
) -> Distribution:
    """The distribution of the state under the solution's policy, starting from the point `at`.

    It is followed up to the time `until`. By default that is the horizon, and with no horizon the
    result is the long run. "auto" is the same, unless the long run has no density: then the
    state is followed for a time that shows how that comes about. `at` is by default the
    solution's first point.

    Raises InputError if the long run is asked for and there is none, as when mass escapes.
    """
    # Imported late: SciPy's sparse matrices are slow to load.
    from .chain import Chains
    from .evolve import long_run, over_time

    is_auto = isinstance(until, str) and until == "auto"
    given = None if is_auto else until
    _check_request(problem, solution, given)
    start = point(problem, solution.at[0] if at is None else at)
    check_start(solution, start)
    end = float(problem.horizon if given is None else given)
    watch = Watch.start(limits, progress, _REMEDY)

    def solved(layout: Layout, split: int, part: Watch, late: bool = False) -> ForwardSolution:
        chains = Chains(layout, layout.mesh(split), late)
        part.tick()
        return long_run(chains) if layout.is_long_run else over_time(layout, chains, split, part)

    def on_all_grids(first: Layout, parts: Sequence[Watch], *notes: Diagnostic) -> Distribution:
        _check_size(first, first.mesh(SPLITS[-1]), limits)
        box = settled(first, partial(solved, part=parts[0]))
        layout, lifetime = box.layout, box.coarse.transient
        if is_auto and lifetime > 0 and (ending := ending_of(layout, box.coarse)):
            return for_a_time(first, parts, ending, lifetime)
        forwards = [box.coarse, *map(partial(solved, layout), SPLITS[1:], parts[1:])]
        if forwards[-1].unsettled >= FEW_PATHS:
            raise NoLongRun(_TOO_RARE)
        on_nodes_only = problem.can_act and len(layout.policy.continuous) > 1
        late = solved(layout, SPLITS[1], parts[-1], late=True) if on_nodes_only else None
        return _summed_up(box, forwards, late, notes)

    def for_a_time(first: Layout, parts: Sequence[Watch], *cause: Any) -> Distribution:
        time, note = instead(first, *cause)
        return on_all_grids(replace(first, until=time), parts, note)

    def follow(report: Progress) -> Distribution:
        own = Watch.start(limits, report, _REMEDY)
        # The first grid is solved an unknown number of times, so it reports no progress.
        parts = [own.part(0, 0), *(own.part(*span) for span in pairwise(_PROGRESS))]
        first = Layout(Policy(problem, solution, None), start, end)
        try:
            return on_all_grids(first, parts)
        except NoLongRun as refusal:
            if not is_auto:
                raise InputError(str(refusal), refusal.key) from None
            return for_a_time(first, parts, refusal.ending)

    # On a thread, since a factorisation can neither look at the clock nor be interrupted.
    with placed(problem):
        (found,) = side_by_side([follow], watch)
    for warning in found.warnings:
        warnings.warn(warning, SolverWarning, stacklevel=2)
    return found


def _may_lie_at(edge: Edge, place: float) -> bool:
    """A solve moves a cut-off outward, and may stop short of a floor."""
    is_moved = edge.may_cut if edge.overshoot(place) > 0 else edge.is_floor
    return is_moved or math.isinf(edge.place) or bool(np.isclose(place, edge.place))


def _check_request(problem: Problem, solution: Solution, until: object) -> None:
    fits = (
        isinstance(solution, Solution)
        and solution.states == tuple(problem.states)
        and solution.horizon == problem.horizon
        and solution.controls.keys() == problem.controls.keys()
        and bool(solution.targets) == bool(problem.impulse)
        and all(
            _may_lie_at(edge, solution.axes[edge.axis][-(edge.outward > 0)])
            for edge in problem._equation.edges()
        )
    )
    if not fits:
        raise InputError(
            "The solution is not one of this problem: its states, ranges, decisions or horizon "
            "differ. Pass what solve(problem) returns.",
            "solution",
        )
    if until is not None and not (isinstance(until, Real) and 0 < float(until) <= problem.horizon):
        raise InputError(
            f"until is {shown(until)}. Give a time above 0, and at most the horizon of "
            f'{in_full(problem.horizon)}, or "auto".',
            "until",
        )
    if (continuous := len(solution._continuous)) > _MOST_CONTINUOUS_STATES:
        raise LimitError(
            f"{continuous} continuous states are past the limit of {_MOST_CONTINUOUS_STATES} for "
            "a distribution. Simulate paths instead.",
            "states",
        )


def _check_size(layout: Layout, mesh: Mesh, limits: Limits) -> None:
    remedy = "The distribution needs that many. Raise the limit, or simulate paths instead."
    times = 1 if layout.is_long_run else len(layout.times(SPLITS[-1]))
    landings = sum(landings_of(mesh.problem, e, mesh.resolution) for e in mesh.equation.events)
    enforce(limits, "nodes", mesh.nodes, "distribution", remedy)
    enforce(limits, "table", mesh.nodes * max(2 * times, landings), "distribution", remedy)


def _past_the_policy(layout: Layout, forward: ForwardSolution) -> Iterator[Diagnostic]:
    policy = layout.policy
    for edge in policy.cut_offs if policy.problem.controls else ():
        last = policy.solution.axes[edge.axis][policy.trusted[edge.axis][edge.outward > 0]]
        beyond = edge.outward * (forward.mesh.axes[edge.axis] - last) > 0
        share = forward.marginal(edge.axis)[-1, beyond].sum()
        fact = (
            f"{percent(share)} of the paths go past {edge.state} = {brief(last, 3)}, beyond which "
            "the solution does not know its controls"
        )
        remedy = "If they come to rest somewhere, solve with a point near there in at."
        if layout.is_long_run and share > _MOSTLY:
            raise NoLongRun(fact, remedy)
        if share > _PAST_THE_POLICY:
            text = f"{fact}. They are continued in a line. Solve with a point further out in at."
            yield Diagnostic("policy-not-kept", "at", text)


def _summed_up(
    box: Settled,
    forwards: Sequence[ForwardSolution],
    late: ForwardSolution | None,
    notes: Sequence[Diagnostic],
) -> Distribution:
    layout, solution, fine = box.layout, box.layout.policy.solution, forwards[-1]
    means, deviations, moved = [], [], []
    for n, nodes in enumerate(fine.mesh.axes):
        mean = extrapolated(forwards, partial(ForwardSolution.mean, axis=n))
        variance = extrapolated(forwards, partial(ForwardSolution.variance, axis=n))
        moved.append(extrapolated(forwards, partial(ForwardSolution.pace, axis=n)).values[-1])
        means.append(np.clip(mean.values, nodes[0], nodes[-1]))
        deviations.append(np.sqrt(np.maximum(variance.values, 0.0)))
    own, inherited = last_errors(forwards, layout), policy_errors(forwards, late)
    for edge, (of_mean, of_variance) in box.infinite.items():
        n = edge.axis
        if of_mean:  # If both tails are so heavy, the sum is NaN, for there is no mean.
            means[n][-1], own["means"][n] = float(means[n][-1]) + edge.outward * math.inf, 0.0
        if of_mean or of_variance:
            deviations[n][-1], own["deviations"][n] = math.inf, 0.0
    counted = extrapolated(forwards, lambda forward: forward.impulses)
    impulses, stopped = np.maximum.accumulate(np.maximum(counted.values, 0.0)), fine.stopped
    going = 1 - stopped[0] if layout.is_long_run else np.trapezoid(1 - stopped, fine.times)
    last = {
        "deviations": np.array(deviations)[:, -1],
        "impulses": impulses[-1],
        "moved": np.maximum(moved, 0.0),
    }
    limited = *not_settled(layout, last, own), *_past_the_policy(layout, fine)
    return Distribution(
        states=solution.states,
        discrete=tuple(solution.discrete),
        at=layout.start,
        axes=fine.mesh.axes,
        times=fine.times,
        mass=fine.mass,
        density=density(layout, fine),
        means=np.stack(means, axis=1),
        deviations=np.stack(deviations, axis=1),
        impulses=impulses,
        stopped=stopped,
        time_between=float(going / impulses[-1]) if impulses[-1] > 0 else math.inf,
        moved=last["moved"],
        errors={name: own[name] + inherited[name] for name in own},
        remarks=(*notes, *remarks(layout, fine)),
        warnings=(*limited, *missing_slices(layout.policy)),
        solution=solution,
    )
