"""The options of `solve`: their checks, their defaults, and their record in a solution."""

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from ._base.arrays import Array
from ._base.errors import InputError, shown, suggest
from ._base.limits import count
from ._problem.problem import Problem, intervals, point, stationary
from ._results.solution import Solution
from ._results.table import strict
from ._structure.structure import analyse

AUTO = "auto"
_DEFAULT_GRID = "default"  # As `nx`: one grid, with the counts of `plan`.
_WORDS = {
    "scheme": ("euler", "bdf2"),
    "method": ("fast", "paper"),
    "stencil": ("auto", "monotone", "central", "one-sided"),
}


@dataclass(frozen=True, kw_only=True)
class Options:
    """As `solve` describes them. With `axes`, `nx` counts their intervals.

    refines: whether the solver chooses the grids. If `tol` is None too, it chooses the tolerance.
    near:    the points asked for, if the solver is free to crowd the nodes of one grid there.
    """

    nx: tuple[int, ...] | None
    nt: int | None
    axes: list[Array] | None
    tol: float | None
    at: Array
    near: Array | None
    scheme: str
    second_order: bool
    method: str
    stencil: str
    keep: int | Sequence[float] | None
    refines: bool
    check: bool

    @property
    def leaves_grid_open(self) -> bool:
        """Whether refinement chooses every grid, the first one too."""
        return self.refines and self.nx is None and self.nt is None


def read_options(
    problem: Problem,
    nx: Any,
    nt: Any,
    axes: Any,
    tol: Any,
    at: Any,
    scheme: str | None,
    method: str,
    stencil: str,
    keep: Any,
    check: bool | None,
) -> Options:
    """Raises InputError for an option that makes no sense, alone or beside another."""
    steps = None if stationary(problem) else nt or problem.nt
    has_grid = any(given is not None for given in (nx, axes, problem.nx, steps))
    refines = tol is not None or not (has_grid or method == "paper")
    if scheme is None:
        # An Euler step along characteristics errs even where V has settled in time.
        is_followed = stencil == "auto" and analyse(problem).followed(stencil)
        scheme = "bdf2" if (refines or is_followed) and method == "fast" else "euler"
    _check_options(tol, axes, nx, scheme=scheme, method=method, stencil=stencil)
    points = _points(problem, at)
    if axes is not None:
        axes = _given_axes(problem, axes)
        nx = [len(x) - 1 for x in axes]
    elif isinstance(nx, str) and nx == _DEFAULT_GRID:
        nx = None
    is_timed = any("t" in output.get("at", {}) for output in problem.outputs.values())
    is_free = nx is None and not problem.nx
    return Options(
        nx=None if nx is None else intervals(problem, nx),
        nt=None if nt is None else count(nt, "nt", 1),
        axes=axes,
        tol=None if tol in (None, AUTO) else float(tol),
        at=points,
        near=points if is_free else None,
        scheme=scheme,
        second_order=scheme == "bdf2" and not stationary(problem),
        method=method,
        stencil=stencil,
        keep=None if is_timed and not np.iterable(keep) else keep,
        refines=refines,
        check=check is None or bool(check),
    )


def inputs_of(problem: Problem, options: Options, solution: Solution) -> Any:
    """What a solution records of its model, its options and the grid on which it ended."""
    inputs = {
        **problem._origin,
        "nx": [len(x) - 1 for x in solution.axes],
        "nt": len(solution.step_times),
        "tol": options.tol or (AUTO if options.refines else None),
        "at": options.at.tolist(),
        "scheme": options.scheme,
        "method": options.method,
        "stencil": options.stencil,
    }
    return strict(inputs)


def _check_options(tol: Any, axes: Any, nx: Any, **options: str) -> None:
    for key, value in options.items():
        if value not in _WORDS[key]:
            raise InputError(
                f"{key} {shown(value)} is unknown. {suggest(str(value), _WORDS[key])}", key
            )
    if options["method"] == "paper" and options["scheme"] != "euler":
        raise InputError("The paper's method has Euler steps only. Use method 'fast'.", "scheme")
    is_word = tol is None or (isinstance(tol, str) and tol == AUTO)
    if not (is_word or (isinstance(tol, Real) and 0 < float(tol) < np.inf)):
        raise InputError(
            f'tol is {shown(tol)}, but it must be a positive number, as in 1e-4, or "auto".', "tol"
        )
    if axes is not None and (tol is not None or nx is not None):
        raise InputError("axes fixes the grid, so leave out nx and tol.", "axes")


def _points(problem: Problem, at: Any) -> Array:
    """One point or several, as rows."""
    if at is None or (not isinstance(at, Real) and not len(at)):
        return np.array([problem.at])
    if isinstance(at, Real) or (len(problem.states) > 1 and isinstance(at[0], Real)):
        at = [at]
    return np.array([point(problem, value) for value in at])


def _given_axes(problem: Problem, axes: Any) -> list[Array]:
    if len(axes) != len(problem.states):
        raise InputError(f"axes needs one array for each of {', '.join(problem.states)}.", "axes")
    nodes = [np.array(x, dtype=float) for x in axes]
    for x, (name, state) in zip(nodes, problem.states.items(), strict=True):
        fits = x.ndim == 1 and len(x) > 2 - state.discrete and np.isfinite(x).all()
        ends = np.where(np.isinf(state.range), x[[0, -1]], state.range) if fits else state.range
        fits = fits and np.allclose(x[[0, -1]], ends, 1e-12, 1e-14)
        if not fits or not (np.diff(x) > 0).all():
            raise InputError(
                f"axes: the nodes of {name} must be at least three, and rise from one end of its "
                f"range {state.range} to the other.",
                "axes",
            )
        if state.values is not None and x.tolist() != sorted(state.values):
            raise InputError(f"axes: {name} is discrete, so give its values, ascending.", "axes")
        x[[0, -1]] = ends
    return nodes
