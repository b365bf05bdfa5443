"""A solution as a file that other programs read: CSV or NPZ, format 1."""

import io
import json
import os
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

import numpy as np

from .._base.errors import InputError
from .._base.files import whole_file
from .._base.version import __version__
from .data import SolutionData
from .table import strict, write_csv

FORMAT = 1
ACTIONS = np.array(["wait", "jump", "stop", "given"])
_ARRAYS = (
    *("times", "values", "obstacle", "actions", "step_times", "iterations"),
    *("switch_curves", "switch_nodes", "switch_sides", "switch_points", "at", "values_at"),
)


def about(solution: SolutionData) -> dict[str, Any]:
    names = (
        *("states", "horizon", "discount", "error_estimate", "residual", "warnings", "inputs"),
        *("grid_error", "minimise", "discrete", "dates", "singular", "switch_errors", "average"),
        *("remarks", "binding", "outputs", "output_errors"),
    )
    return {"format": FORMAT, "version": __version__} | {
        name: getattr(solution, name) for name in names
    }


def _policy(solution: SolutionData) -> dict[str, Any]:
    groups = {"control": solution.controls, "choice": solution.choices, "target": solution.targets}
    return {f"{kind}_{name}": a for kind, group in groups.items() for name, a in group.items()}


def tables(solution: SolutionData) -> dict[str, Any]:
    """Every array of real numbers over the kept times and the nodes, by its exported name."""
    return {"value": solution.values, "obstacle": solution.obstacle, **_policy(solution)}


def _write_npz(solution: SolutionData, file: IO[bytes]) -> None:
    arrays = {name: getattr(solution, name) for name in _ARRAYS} | _policy(solution)
    arrays |= {} if solution.average is None else {"average": solution.average}
    arrays |= {f"axis_{n}": x for n, x in zip(solution.states, solution.axes, strict=True)}
    np.savez_compressed(file, format=FORMAT, about=json.dumps(strict(about(solution))), **arrays)


def _rows(solution: SolutionData) -> Iterator[tuple[Any, ...]]:
    nodes = [x.ravel().tolist() for x in np.meshgrid(*solution.axes, indexing="ij")]
    values, *others = tables(solution).values()
    for k, t in enumerate(solution.times.tolist()):
        # An infinite value is an answer, but an infinite obstacle only says that one cannot act.
        arrays = [values[k], *(np.where(np.isfinite(a[k]), a[k], np.nan) for a in others)]
        cells = [array.ravel().tolist() for array in arrays]
        actions = ACTIONS[solution.actions[k].ravel()].tolist()
        yield from zip([t] * len(actions), *nodes, actions, *cells, strict=True)


def _write_csv(solution: SolutionData, file: IO[str]) -> None:
    header = ["t", *solution.states, "action", *tables(solution)]
    write_csv(file, header, _rows(solution), about(solution))


def save(solution: SolutionData, file: Any, format: str | None) -> None:
    named = isinstance(file, str | os.PathLike)
    format = format or (Path(file).suffix[1:].lower() if named else "")
    if format not in ("csv", "npz"):
        raise InputError(
            f"{format!r} is not a format that can be written. Use csv or npz.", "format"
        )
    if named:
        with whole_file(file) as opened:
            save(solution, opened, format)
    elif format == "npz":
        _write_npz(solution, file)
    elif isinstance(file, io.TextIOBase):
        _write_csv(solution, file)  # type: ignore[arg-type]
    else:
        text = io.TextIOWrapper(file, encoding="utf-8", newline="")
        _write_csv(solution, text)
        text.detach()
