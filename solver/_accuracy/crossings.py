"""Which edges the state would cross, were it not held in."""

from functools import reduce

import numpy as np

from .._base.expression import Quantity, symbols_of
from .._discretise.sizes.quadrature import sizes_of
from .._discretise.terms.constraints import SpeedLimit, speed_limit, steered_edges
from .._iteration.run import Run
from .._problem.edges import Edge

_MOST_TIMES = 25


def cut_offs(run: Run) -> list[Edge]:
    """The edges that only cut off a domain that goes on."""
    return [
        edge
        for edge in continuous_edges(run)
        if edge.may_cut
        and (edge.is_open or edge.true_end is not None or is_crossed_regardless(run, edge))
    ]


def unbounded_edges(run: Run) -> list[Edge]:
    """The cut-offs to which the model gives no place."""
    return [edge for edge in continuous_edges(run) if edge.true_end is not None]


def continuous_edges(run: Run) -> list[Edge]:
    return [e for e in run.mesh.equation.edges() if e.axis in run.mesh.structure.continuous]


def is_crossed_regardless(run: Run, edge: Edge) -> bool:
    """Whether noise, drift or an event crosses it somewhere, whatever the controls are."""
    return noise_crosses(run, edge) or drift_crosses(run, edge) or events_cross(run, edge)


def is_steered(run: Run, edge: Edge) -> bool:
    return edge in steered_edges(run.tables.dynamics, run.tables.waiting.decisions)


def noise_crosses(run: Run, edge: Edge) -> bool:
    volatility = run.tables.dynamics.volatilities[edge.axis]
    if symbols_of(volatility) & run.tables.waiting.decisions.symbols:
        return any((limit.variance > 0).any() for limit in _speed_limits(run, edge))
    return _holds_on(run, edge, volatility != 0)


def drift_crosses(run: Run, edge: Edge) -> bool:
    if is_steered(run, edge):
        return any(limit.all_leave.any() for limit in _speed_limits(run, edge))
    return _holds_on(run, edge, edge.outward * run.tables.dynamics.drifts[edge.axis] > 0)


def _sample_times(run: Run) -> list[float]:
    """A few if the generator depends on the time, and more if the drift or the noise does."""
    line, dynamics = run.timeline, run.tables.dynamics
    if not run.tables.waiting.timed:
        return [0.0]
    motion = (*dynamics.drifts, *dynamics.volatilities)
    count = _MOST_TIMES if any("t" in symbols_of(part) for part in motion) else 3
    return [*map(float, np.unique(line.times[np.linspace(0, len(line) - 1, count).astype(int)]))]


def _speed_limits(run: Run, edge: Edge) -> list[SpeedLimit]:
    decisions = run.tables.waiting.decisions
    return [speed_limit(run.mesh, decisions, edge, t, False) for t in _sample_times(run)]


def _holds_on(run: Run, edge: Edge, condition: Quantity) -> bool:
    samples = (sample for t in _sample_times(run) for sample in run.tables.sampled(condition, t))
    return any((run.mesh.on(edge) * sample).any() for sample in samples)


def events_cross(run: Run, edge: Edge) -> bool:
    """Under every control that is tried. An event whose rate is 0 crosses nothing."""
    context = run.tables.dynamics.context
    for event in run.mesh.equation.events:
        if edge.axis not in event.to:
            continue
        with np.errstate(all="ignore"):
            sized = (context.with_values(sizes) for _, sizes in sizes_of(context, event))
            passed = (edge.is_passed(there.unchecked(event.to[edge.axis])) for there in sized)
            crosses = reduce(np.logical_or, passed)
            if event.rate:
                crosses = np.logical_and(crosses, context.unchecked(event.rate) > 0)
            times = _sample_times(run) if event.rate else run.mesh.structure.dates
            is_timed = "t" in symbols_of(crosses)
            for t in times[:: 1 + len(times) // 8] if is_timed else [0.0]:
                if all(sample.any() for sample in run.tables.sampled(crosses, t)):
                    return True
    return False
