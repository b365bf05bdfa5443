"""Estimated errors of the model's outputs, and of the boundary with several continuous states.

A fitted point does not converge at a steady order, so it is not extrapolated. Each direction's part
is its last change, or half of the one before if that is more. That is the error at first order.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._base.arrays import Array
from .._iteration.reading.collect import solution_of
from .._iteration.run import Run
from .._results.boundaries import Crossings, between_lines
from .._results.solution import Solution
from .grid_hierarchy import Group


class Boundaries(NamedTuple):
    """One grid's `lowest` crossings by state, and its outputs with their `unseen` errors."""

    axes: Sequence[Array]
    lowest: Mapping[str, Array]
    outputs: Array
    unseen: Array


def boundaries_of(run: Run, at: Array) -> Boundaries | None:
    problem = run.mesh.problem
    if not (problem.outputs or (problem.can_act and run.mesh.structure.continuous[1:])):
        return None
    own = solution_of(run, at, slices=None if problem.outputs else 1)
    read = np.reshape([own._output(output)[:2] for output in problem.outputs.values()], (-1, 2))
    return Boundaries(own.axes, own._lowest, *read.T)


def _part(series: Sequence[Array]) -> Array:
    """It is infinite for a point that the last coarser grid does not have."""
    *_, before, last = np.abs(np.diff([series[0], *series], axis=0))
    return np.fmax(np.nan_to_num(last, nan=np.inf), before / 2)


def output_parts(series: Mapping[Group, Sequence[Boundaries]]) -> dict[Group, Array]:
    return {group: _part([own.outputs for own in grids]) for group, grids in series.items()}


def output_errors(series: Mapping[Group, Sequence[Boundaries]]) -> Array:
    """NaN for an output that does not exist."""
    fine = next(iter(series.values()))[-1]
    return np.linalg.norm([*output_parts(series).values()], axis=0) + fine.unseen


def with_boundary_errors(
    solution: Solution, series: Mapping[Group, Sequence[Boundaries]], outputs: Mapping[str, Mapping]
) -> Solution:
    """`series` has each group's boundaries on ever finer grids, of which this is the last."""
    lowest = {}
    for name, table in solution._lowest.items():
        n = solution.states.index(name)
        lines = np.ix_(*solution.axes[:n], *solution.axes[n + 1 :])

        def on_these_lines(own: Boundaries, name: str = name, n: int = n) -> Array:
            others = [*own.axes[:n], *own.axes[n + 1 :]]
            return between_lines(others, Crossings(*own.lowest[name].squeeze(n + 1)), lines).points  # noqa: B023

        parts = [_part([*map(on_these_lines, grids)]) for grids in series.values()]
        lowest[name] = table.copy()
        lowest[name][1] += np.expand_dims(np.linalg.norm(parts, axis=0), n)
    solution = replace(solution, _lowest=lowest)
    values, errors = {}, dict(zip(outputs, output_errors(series).tolist(), strict=True))
    for name, output in outputs.items():  # At t = 0 the solution has an estimate of its own.
        values[name], error, _ = solution._output(output)
        errors[name] = errors[name] if output.get("at", {}).get("t") else error
    return replace(solution, outputs=values, output_errors=errors)
