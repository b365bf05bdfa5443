"""One solve, described by plain data that can cross to another process.

Nothing is checked here: pages check what a browser sends, and the solver checks what it is given.
"""

import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import Any, Literal

import numpy as np

import solver

from .codec import digest
from .task import Data

WEB_SECONDS = 2.0  # The processor time that a web worker gives to a solve, or to planning one.


@lru_cache(maxsize=128)  # one slider move asks for the same problem a dozen times
def _problem(
    model: str, values: tuple[Any, ...], edges: tuple[Any, ...], rule: str | None
) -> solver.Problem:
    return solver.parse_model(model).problem(dict(values), edges=dict(edges), rule=rule)


@dataclass(frozen=True)
class Request:
    """`model` is the text of a model file, never a path. Equal meanings make equal requests.

    With `tol` it asks for the answer, which is refined and checked. Without, it asks for one grid's
    solution, which the solver takes as it comes.
    """

    model: str
    values: Mapping[str, float] = field(default_factory=dict)
    edges: Mapping[str, str] = field(default_factory=dict)
    nx: Any = None  # a count, or one per state
    nt: int | None = None
    scheme: str | None = None
    tol: float | Literal["auto"] | None = None
    keep: int | None = None
    at: Sequence[float] | None = None  # the one point to solve for, if it is not the file's
    rule: str | None = None  # the name of the model's rule to follow, in place of the best policy

    def __post_init__(self) -> None:
        values = {name: float(value) for name, value in sorted(self.values.items())}
        counts = np.atleast_1d(self.nx).tolist()
        object.__setattr__(self, "values", values)
        object.__setattr__(self, "edges", dict(sorted(self.edges.items())))
        object.__setattr__(self, "nx", counts[0] if len(counts) == 1 else tuple(counts))
        object.__setattr__(self, "at", self.at and tuple(map(float, self.at)))

    def problem(self) -> solver.Problem:
        return _problem(
            self.model, tuple(self.values.items()), tuple(self.edges.items()), self.rule
        )

    def _given(self) -> Data:
        given = {name: getattr(self, name) for name in ("nx", "nt", "scheme", "tol", "keep")}
        return given | ({"at": self.at} if self.at else {})

    def options(self) -> Data:
        """The keywords for `solver.solve`."""
        return self._given() | ({} if self.tol else {"nx": self.nx or "default", "check": False})

    @lru_cache(maxsize=128)  # noqa: B019 (it is bounded, and requests are small)
    def plan(self, limits: solver.Limits) -> Any:
        """The size of the solve. Raises LimitError if it is past the limits."""
        deadline = time.thread_time() + WEB_SECONDS

        def watch(_: float) -> None:
            if time.thread_time() > deadline:
                raise solver.LimitError(
                    f"Finding this model's dates takes more than the {WEB_SECONDS:g} s that the "
                    "server gives to it. Use fewer or shorter conditions on t, or solve it from "
                    "the command line."
                )

        return solver.plan(self.problem(), nx=self.nx, nt=self.nt, limits=limits, progress=watch)

    def to_json(self) -> Data:
        """The keywords that make this request again."""
        inputs = {"model": self.model, "values": self.values, "edges": self.edges}
        return inputs | self._given() | ({"rule": self.rule} if self.rule else {})

    @cached_property
    def digest(self) -> str:
        return digest(self.to_json())

    def __hash__(self) -> int:
        return hash((self.model, *self.values.items(), *self._given().values()))
