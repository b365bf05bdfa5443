"""One solve, described by plain data that can cross a process or come from a browser."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from functools import cached_property, lru_cache
from numbers import Real
from typing import Any

import solver
from solver import InputError

from .codec import digest


def _wrong(key: str, value: object, expected: str) -> InputError:
    return InputError(f"{key} is {value!r:.60}, but it must be {expected}.", key)


def as_number(key: str, value: Any) -> float:
    """Accepts "inf" too, which is how infinity travels through strict JSON."""
    if isinstance(value, Real | str) and not isinstance(value, bool):
        try:
            if not math.isnan(number := float(value)):
                return number
        except (ValueError, OverflowError):
            pass
    raise _wrong(key, value, "a number")


def _as_count(key: str, value: Any) -> int:
    number = as_number(key, value)
    if not number.is_integer() or number < 1:
        raise _wrong(key, value, "a whole number of at least 1")
    return int(number)


def _as_text(key: str, value: Any) -> str:
    if not isinstance(value, str):
        raise _wrong(key, value, "text")
    return value


def _as_counts(key: str, value: Any) -> int | tuple[int, ...]:
    if not isinstance(value, list | tuple):
        return _as_count(key, value)
    counts = tuple(_as_count(key, count) for count in value)
    return counts[0] if len(counts) == 1 else counts


_OPTIONAL: dict[str, Callable[[str, Any], Any]] = {
    "nx": _as_counts,
    "nt": _as_count,
    "scheme": _as_text,
    "tol": as_number,
    "keep": _as_count,
}


def _sorted_items(key: str, table: Any) -> list[tuple[str, Any]]:
    if not isinstance(table, Mapping) or not all(isinstance(name, str) for name in table):
        raise _wrong(key, table, "a table of names")
    return sorted(table.items())


@lru_cache(maxsize=128)  # one slider move asks for the same problem a dozen times
def _problem(model: str, values: tuple[Any, ...], edges: tuple[Any, ...]) -> solver.Problem:
    return solver.parse_model(model).problem(dict(values), edges=dict(edges))


@dataclass(frozen=True)
class Request:
    """`model` is the text of a model file, never a path. Equal meanings make equal requests."""

    model: str
    values: Mapping[str, float] = field(default_factory=dict)
    edges: Mapping[str, str] = field(default_factory=dict)
    nx: Any = None  # a count, or one per state
    nt: int | None = None
    scheme: str | None = None
    tol: float | None = None
    keep: int | None = None

    def __post_init__(self) -> None:
        clean: dict[str, Any] = {
            "model": _as_text("model", self.model),
            "values": {k: as_number(k, v) for k, v in _sorted_items("values", self.values)},
            "edges": {k: _as_text(k, v) for k, v in _sorted_items("edges", self.edges)},
        }
        for name, convert in _OPTIONAL.items():
            if (value := getattr(self, name)) is not None:
                clean[name] = convert(name, value)
        for name, value in clean.items():
            object.__setattr__(self, name, value)

    def problem(self) -> solver.Problem:
        return _problem(self.model, tuple(self.values.items()), tuple(self.edges.items()))

    def options(self) -> dict[str, Any]:
        """The keywords for `solver.solve`."""
        return {name: getattr(self, name) for name in _OPTIONAL}

    @lru_cache(maxsize=128)  # noqa: B019 (it is bounded, and requests are small)
    def plan(self, limits: solver.Limits) -> Any:
        """The size of the solve. Raises LimitError if it is past the limits."""
        return solver.plan(self.problem(), nx=self.nx, nt=self.nt, limits=limits)

    def __hash__(self) -> int:
        return hash(self.digest)

    def to_json(self) -> dict[str, Any]:
        values = {k: v if math.isfinite(v) else str(v) for k, v in self.values.items()}
        return {"model": self.model, "values": values, "edges": dict(self.edges), **self.options()}

    @cached_property
    def digest(self) -> str:
        return digest(self.to_json())

    @classmethod
    def from_json(cls, data: Any) -> "Request":
        names = {spec.name for spec in fields(cls)}
        if not isinstance(data, Mapping) or "model" not in data or not data.keys() <= names:
            raise _wrong("request", data, f"a table with keys among {', '.join(sorted(names))}")
        return cls(**data)
