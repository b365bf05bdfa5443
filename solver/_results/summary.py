"""A solution in words: what it is worth, to the digits that hold, and what to do."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from .._base.arrays import Array, largest_finite
from .._base.notation import brief, percent, with_error
from .._base.tolerances import SAME
from .._kernels.layout import IMPULSE
from .control_switches import ControlSwitch
from .data import SolutionData
from .export import ACTIONS

_PLAIN_FIGURES = 5  # Of a value whose error is not known.


class Row(NamedTuple):
    heading: str
    words: str
    joint: str = ":"  # what stands between them in plain text


def _rounded(value: float, error: float | None, figures: int, span: float = 0.0) -> str:
    """To the digits that hold, or to so many figures if the error is not known."""
    if error is None or error <= abs(value) * 2 * SAME:
        return brief(value, figures, span)
    if error == math.inf:
        return f"{brief(value, 2, span)} (not settled)"
    return with_error(value, error)


def _span(solution: SolutionData, name: str) -> float:
    """The length of the core of a state's axis. A control has none."""
    return float(np.ptp(dict(zip(solution.states, solution.cores, strict=True)).get(name, 0.0)))


def _listed(
    solution: SolutionData,
    values: Mapping[str, float],
    errors: Mapping[str, Array] | None = None,
    n: int = 0,
) -> str:
    """`errors` are those at all the points, of which this is the n-th."""
    return ", ".join(
        f"{name} = {_rounded(x, errors[name][n] if errors else None, 4, _span(solution, name))}"
        for name, x in values.items()
        if np.isfinite(x)
    )


def _impulse(solution: SolutionData, point: Array, n: int | None = None) -> str:
    """`n` is the point's number, if it is one of the solution's own."""
    landing, here = solution.destination(0, *point), dict(zip(solution.states, point, strict=True))
    moved = {name: x for name, x in landing.items() if not math.isclose(x, here[name])}
    errors = None if n is None else solution.target_errors
    where = _listed(solution, moved or landing, errors, n or 0)
    is_coarse = len(solution._continuous) > 1 and not errors
    return f"{solution.labels.get('impulse') or 'Act'}, to {where}" + " on this grid" * is_coarse


def _acting_edges(solution: SolutionData) -> Iterator[Row]:
    """An edge that acts alone is no switch point, but it may be the whole rule."""
    (axis,), point = solution._continuous, solution.at[0].copy()
    name = solution.states[axis]
    for end in np.intersect1d(solution.axes[axis][[0, -1]], solution.switch_nodes[0]):
        point[axis] = end
        if solution.action(0, *point) == IMPULSE:
            node = (0, *(np.abs(x - p).argmin() for x, p in zip(solution.axes, point, strict=True)))
            choices = _listed(solution, {key: x[node] for key, x in solution.choices.items()})
            words = _impulse(solution, point) + f", with {choices}" * bool(choices)
            if solution.singular and solution.destination(0, *point).get(name) == end:
                words = f"{solution.labels.get('impulse') or 'Act'} just enough (a barrier)"
            yield Row(f"At the edge {_listed(solution, {name: end})}", words)


def _best_action(solution: SolutionData, n: int) -> str:
    point, labels = solution.at[n], solution.labels
    action = ACTIONS[solution.action(0, *point)]
    if action == "jump":
        return _impulse(solution, point, n)
    if action == "stop":
        return labels.get("stopping") or "Stop"
    if math.isinf(solution.values_at[n]):
        return "Nothing: no policy has a finite value"
    if action == "given":
        return "Nothing: the value on this edge is given"
    bounds = solution.at_bound(0, *point)
    controls = ", ".join(
        _listed(solution, {name: x}, solution.control_errors, n)
        + (f" (at its {bounds[name]} bound)" if bounds[name] else "")
        for name, x in solution.control(0, *point).items()
        if not np.isnan(x)
    )
    waiting = "Go on" if solution.has_target else "Wait" if _can_act(solution) else ""
    return ", with ".join(filter(None, [waiting, controls]))


def _estimated(value: float, error: float | None) -> str:
    if error is None or not math.isfinite(error):
        return brief(value, _PLAIN_FIGURES)
    return with_error(value, error)


def _value(solution: SolutionData, value: float) -> str:
    if math.isinf(value):
        return "infinite" if value > 0 else "minus infinity"
    if solution.average is None:
        return _estimated(value, solution._answers_error)
    # The relative value is 0 at one point, but for rounding.
    size = largest_finite(solution.values)
    return _estimated(value if abs(value) > SAME * size else 0.0, None)


def _average(solution: SolutionData, average: float) -> Row:
    heading = f"Long-run average {'cost' if solution.minimise else 'reward'}"
    if math.isinf(average):
        return Row(heading, _value(solution, average), " =")
    return Row(heading, f"{_estimated(average, solution._answers_error)} per unit of time", " =")


def _switch_points(solution: SolutionData) -> str:
    errors: Sequence[float | None] = solution.switch_errors or [None] * len(solution.switch_points)
    switches = zip(solution.switch_points, errors, solution.barriers, strict=True)
    span = float(np.ptp(solution.cores[solution._continuous[0]]))
    texts = [_rounded(x, e, 5, span) + " (a barrier)" * barrier for x, e, barrier in switches]
    return ", ".join(texts) or "none"


def _jump(solution: SolutionData, switch: ControlSwitch) -> str:
    name = solution.states[solution._continuous[0]]
    place = _rounded(switch.point, switch.error, 5, _span(solution, name))
    held = "" if switch.held is None else f", where {brief(switch.held, 3)} holds it"
    return f"from {brief(switch.below, 4)} to {brief(switch.above, 4)} at {name} = {place}{held}"


def _can_act(solution: SolutionData) -> bool:
    return bool(solution.labels.keys() & {"impulse", "stopping"})


def _grid(solution: SolutionData) -> str:
    sizes = dict(zip(solution.states, map(len, solution.axes), strict=True))
    regimes = math.prod(sizes.pop(name) for name in solution.discrete)
    intervals = " × ".join(f"{nodes - 1:,}" for nodes in sizes.values())
    parts = [
        f"{intervals} intervals" if sizes else "",
        f"{regimes:,} regimes" if solution.discrete else "",
        f"{len(solution.step_times):,} steps" if math.isfinite(solution.horizon) else "no horizon",
        f"residual {brief(solution.residual, 1)}, {brief(solution.seconds, 2)} s",
    ]
    return ", ".join(filter(None, parts))


def summary(solution: SolutionData, most_points: int | None = None) -> Iterator[Row]:
    timed, name = math.isfinite(solution.horizon), "V"
    if solution.average is not None:
        name = "Relative value V"
        yield _average(solution, solution.average)
    for n, (point, value) in enumerate(
        zip(solution.at[:most_points], solution.values_at, strict=False)
    ):
        pairs = [
            f"{state} = {brief(x, 6, _span(solution, state))}"
            for state, x in zip(solution.states, point, strict=True)
        ]
        place = ", ".join(["t = 0"] * timed + pairs)
        yield Row(f"{name}({place})", _value(solution, value), " =")
        if best := _best_action(solution, n):
            yield Row("By the rule" if solution.inputs.get("rule") else "Best there", best)
    if len(solution._continuous) == 1 and _can_act(solution):
        first = dict(zip(solution.states, solution.at[0], strict=True))
        regime = _listed(solution, {name: first[name] for name in solution.discrete})
        heading = "Switch points" + " at t = 0" * timed + (f" with {regime}" if regime else "")
        yield Row(heading, _switch_points(solution))
        yield from _acting_edges(solution)
    for output, x in solution.outputs.items():
        error = solution.output_errors[output] if solution.output_errors else None
        yield Row(output, "no boundary there" if np.isnan(x) else _rounded(x, error, 4), " =")
    for switch in solution.control_rule:
        yield Row(f"{switch.control} jumps" + " at t = 0" * timed, _jump(solution, switch))
    if share := np.isinf(solution._limits.get("values", solution.values)[0]).mean():
        nodes = "every node" if share == 1 else f"{percent(share, 2)} of the nodes"
        yield Row("Unreachable or forbidden", f"V is infinite at {nodes}" + ", at t = 0" * timed)
    yield from (Row("Note", remark) for remark in solution.remarks)
    yield Row("Grid", _grid(solution))
    has_number = np.isfinite(solution.values_at).any()
    if has_number and solution.error_estimate is None and solution.grid_error != 0:
        known = "Unknown" if solution.grid_error is None else "A rough guess, from a coarser grid"
        yield Row("Error", f'{known}. To refine it, give --tol auto, or tol="auto" in Python.')
    yield from (Row("Warning", warning) for warning in solution.warnings)


def summary_text(solution: SolutionData) -> str:
    return "\n".join(f"{row.heading}{row.joint} {row.words}" for row in summary(solution))
