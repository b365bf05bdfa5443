"""A solution as a file that other programs read: CSV or NPZ, format 1."""

import csv
import io
import json
import math
import os
from collections.abc import Mapping
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any

import numpy as np

from ._errors import InputError

if TYPE_CHECKING:
    from ._solution import Solution

FORMAT = 1
_ACTIONS = np.array(["wait", "jump", "stop", "given"])
_ARRAYS = (
    *("times", "values", "obstacle", "actions", "step_times", "iterations"),
    *("switch_curves", "switch_nodes", "switch_sides", "switch_points", "at", "values_at"),
)


def strict(value: Any) -> Any:
    """The value as strict JSON can hold it: infinity and NaN become text."""
    if isinstance(value, Mapping):
        return {key: strict(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [strict(entry) for entry in value]
    return str(value) if isinstance(value, float) and not math.isfinite(value) else value


def _about(solution: "Solution") -> str:
    names = ("states", "horizon", "discount", "error_estimate", "residual", "warnings", "inputs")
    return json.dumps(strict({"format": FORMAT} | {n: getattr(solution, n) for n in names}))


def _policy(solution: "Solution") -> dict[str, Any]:
    groups = {"control": solution.controls, "choice": solution.choices, "target": solution.targets}
    return {f"{kind}_{name}": a for kind, group in groups.items() for name, a in group.items()}


def _write_npz(solution: "Solution", file: IO[bytes]) -> None:
    arrays = {name: getattr(solution, name) for name in _ARRAYS} | _policy(solution)
    arrays |= {f"axis_{n}": x for n, x in zip(solution.states, solution.axes, strict=True)}
    np.savez_compressed(file, format=FORMAT, about=_about(solution), **arrays)


def _write_csv(solution: "Solution", file: IO[str]) -> None:
    # With no comma, semicolon or tab the record stays in one cell, so none can start a formula.
    record = json.dumps(json.loads(_about(solution)), separators=("\0", ":"))
    record = record.replace(",", r"\u002c").replace(";", r"\u003b").replace("\0", ",")
    file.write(f"# {record}\n")
    tables = {"value": solution.values, "obstacle": solution.obstacle, **_policy(solution)}
    writer = csv.writer(file, lineterminator="\n")
    names = ["t", *solution.states, "action", *tables]
    plain = [name if name[0].isalnum() or name[0] == "_" else f"'{name}" for name in names]
    writer.writerow(plain)
    nodes = [x.ravel().tolist() for x in np.meshgrid(*solution.axes, indexing="ij")]
    for k, t in enumerate(solution.times.tolist()):
        cells = [
            np.where(np.isfinite(a[k]), a[k].astype(object), "").ravel() for a in tables.values()
        ]
        actions = _ACTIONS[solution.actions[k].ravel()]
        writer.writerows(zip([t] * len(actions), *nodes, actions, *cells, strict=True))


def save(solution: "Solution", file: Any, format: str | None) -> None:
    named = isinstance(file, str | os.PathLike)
    format = format or (Path(file).suffix[1:].lower() if named else "")
    if format not in ("csv", "npz"):
        raise InputError(
            f"{format!r} is not a format that can be written. Use csv or npz.", "format"
        )
    if named:
        with open(file, "wb") as opened:
            save(solution, opened, format)
    elif format == "npz":
        _write_npz(solution, file)
    elif isinstance(file, io.TextIOBase):
        _write_csv(solution, file)  # type: ignore[arg-type]
    else:
        text = io.TextIOWrapper(file, encoding="utf-8", newline="")
        _write_csv(solution, text)
        text.detach()
