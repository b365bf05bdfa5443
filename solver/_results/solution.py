"""What `solve` returns: its data, and the forms in which that is shown and stored."""

import json
import math
import os
from dataclasses import dataclass, fields
from typing import IO, Any

import numpy as np

from .._base.diagnostic import Diagnostic
from .control_switches import JUMP
from .data import TABLES
from .export import save
from .notebook import summary_html, to_xarray
from .places import WithBoundary
from .summary import summary_text
from .switches import SWITCH
from .thresholds import Threshold, thresholds

_TUPLES = ("axes", "states", "remarks", "warnings", "dates", "discrete", "_listed")
_GROUPS = (*TABLES, "_lowest")  # Each holds arrays by name.
_DIAGNOSTICS = ("remarks", "warnings")
_RECORDS = {"_switches": SWITCH, "_jumps": JUMP}
_ERRORS = ("target_errors", "control_errors")


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Solution(WithBoundary):
    """The value and the policy. docs/python-api.md describes each member."""

    @property
    def thresholds(self) -> list[Threshold]:
        """The switch points at t = 0 in every regime, named."""
        return thresholds(self)

    def save(self, file: str | os.PathLike[str] | IO[Any], format: str | None = None) -> None:
        """Writes "csv" or "npz", by default as the file's name ends, with the inputs recorded."""
        save(self, file, format)

    def to_xarray(self) -> Any:
        """An xarray `Dataset` over t and the states, with the columns of the CSV file."""
        return to_xarray(self)

    def __str__(self) -> str:
        return summary_text(self)

    def _repr_html_(self) -> str:
        return summary_html(self)

    def to_bytes(self) -> bytes:
        """For a cache of this release alone. Use `save` to keep a result."""
        plain = {part.name: getattr(self, part.name) for part in fields(self)}
        arrays = {name: value for name, value in plain.items() if isinstance(value, np.ndarray)}
        arrays |= {f"axes.{n}": nodes for n, nodes in enumerate(plain.pop("axes"))}
        for group in _GROUPS:
            arrays |= {f"{group}.{name}": table for name, table in plain.pop(group).items()}
        for group in _ERRORS:
            plain[group] = plain[group] and {n: e.tolist() for n, e in plain[group].items()}
        layout = {key: (array.dtype.str, array.shape) for key, array in arrays.items()}
        rest = {name: value for name, value in plain.items() if name not in arrays}
        rest |= {name: [(w.code, w.key, w) for w in rest[name]] for name in _DIAGNOSTICS}
        pieces = [
            json.dumps([layout, rest]).encode() + b"\n",
            *(a.tobytes() for a in arrays.values()),
        ]
        return b"".join(piece + bytes(-len(piece) % 8) for piece in pieces)

    @classmethod
    def from_bytes(cls, data: bytes) -> "Solution":
        """The inverse of `to_bytes`. Its arrays are read-only views of `data`."""
        end = data.index(b"\n") + 1
        layout, parts = json.loads(data[:end])
        parts |= {group: {} for group in ("axes", *_GROUPS)}
        for key, (dtype, shape) in layout.items():
            start = end + -end % 8
            array = np.frombuffer(data, _RECORDS.get(key, dtype), math.prod(shape), start)
            array = array.reshape(shape)
            group, _, name = key.partition(".")
            (parts[group] if name else parts)[name or group], end = array, start + array.nbytes
        for group in _ERRORS:
            parts[group] = parts[group] and {n: np.array(e) for n, e in parts[group].items()}
        parts["axes"] = parts["axes"].values()
        parts |= {name: [Diagnostic(*w) for w in parts[name]] for name in _DIAGNOSTICS}
        return cls(**parts | {name: tuple(parts[name]) for name in _TUPLES})
