"""The answer as a function of parameters."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import product
from typing import Any

import numpy as np

from .._base.errors import InputError, SolveError
from .._base.limits import DEFAULT_LIMITS, Limits, Progress, Watch, enforce
from .._base.threads import for_one_piece, side_by_side
from .._modelfile.model import NOTHING, Model
from .._solve import solve
from .closed_forms import closed_form


@dataclass(frozen=True)
class SweepPoint:
    """V and the switch points at t = 0, or NaN and the `fault` that leaves a gap.

    The exact values are those of the model's closed form, which for the forest has no horizon.
    """

    value: float = math.nan
    switch_points: list[float] = field(default_factory=list)
    exact_value: float | None = None
    exact_switch_points: list[float] = field(default_factory=list)
    error_estimate: float | None = None
    fault: str | None = None
    warnings: tuple[str, ...] = ()


def sweep_point(
    model: Model,
    values: Mapping[str, float],
    *,
    edges: Mapping[str, str] = NOTHING,
    at: Sequence[float] | float | None = None,
    **options: Any,
) -> SweepPoint:
    """One point of a sweep, with `solve`'s options. It does not raise if the point is ill posed."""
    try:
        problem = model.problem(values, edges=edges)
        where = None if at is None else [np.ravel(at).tolist()]
        solution = solve(problem, at=where, keep=1, **options)
    except (InputError, SolveError) as error:
        return SweepPoint(fault=str(error))
    exact = closed_form(model, values, at=solution.at[0])
    return SweepPoint(
        value=float(solution.values_at[0]),
        switch_points=solution.switch_points,
        exact_value=float(exact.value(0, *solution.at[0])) if exact else None,
        exact_switch_points=exact.switch_points if exact else [],
        error_estimate=solution.error_estimate,
        warnings=solution.warnings,
    )


def sweep(
    model: Model,
    vary: Mapping[str, Sequence[float]],
    values: Mapping[str, float] = NOTHING,
    *,
    limits: Limits = DEFAULT_LIMITS,
    progress: Progress | bool | None = None,
    **options: Any,
) -> list[tuple[dict[str, float], SweepPoint]]:
    """Every combination of the values in `vary`, the last name changing fastest."""
    total = math.prod(len(steps) for steps in vary.values())
    enforce(limits, "sweep_points", total, "vary", "Use fewer values.")
    for name in [*vary, *values]:
        model._parameter_name(name)
    grid = [dict(zip(vary, map(float, row), strict=True)) for row in product(*vary.values())]
    own = for_one_piece(limits) if len(grid) > 1 else limits

    def point(varied: dict[str, float], report: Progress) -> SweepPoint:
        return sweep_point(model, {**values, **varied}, limits=own, progress=report, **options)

    remedy = f"The sweep has {total:,} points. Use fewer, or a higher limit."
    watch = Watch.start(limits, progress, remedy)
    points = side_by_side([partial(point, varied) for varied in grid], watch)
    return list(zip(grid, points, strict=True))
