"""Where a problem is solved: nodes in space, steps in time, and the controls that are tried."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .._base.errors import InputError
from .._problem.coefficient import Array, describe
from .._problem.problem import Problem, State, groups
from .impulse_targets import Aim

_CHUNK = 1 << 16  # Table cells evaluated at once.
Cluster = tuple[float, float]


def _stretch(x: Any, clusters: Sequence[Cluster]) -> Any:
    """The coordinate in which nodes are evenly spaced. A width of 0 gives log spacing."""
    if not clusters:
        return x
    return sum(np.arcsinh((x - at) / width) if width else np.log(x - at) for at, width in clusters)


def _unstretch(xi: Array, clusters: Sequence[Cluster], low: float, high: float) -> Array:
    if not clusters:
        return xi
    guides = []
    for at, width in clusters:
        start, end = _stretch(np.array([low, high]), [(at, width)])
        even = np.linspace(start, end, 257)
        guides.append(at + (width * np.sinh(even) if width else np.exp(even)))
    guide = np.sort(np.concatenate(guides))
    x = np.interp(xi, _stretch(guide, clusters), guide)
    for _ in range(3):  # Newton
        density = sum(1 / np.hypot(x - at, width) for at, width in clusters)
        x = x - (_stretch(x, clusters) - xi) / density
    return x


def own_clusters(state: State) -> list[Cluster]:
    return [(0.0, 0.0)] * (state.spacing == "log") + ([state.cluster] if state.cluster else [])


def axis(
    state: State,
    intervals: int,
    *,
    clusters: Sequence[Cluster] | None = None,
    firm: Sequence[float] = (),
    pins: Sequence[float] = (),
    split: int = 1,
) -> Array:
    """`intervals` × `split` intervals, with a node on each pin whose nearest one is free.

    A `firm` pin takes the nearest that is free. Pins take their place among the first `intervals`,
    so doubling `split` nests the grids.
    """
    clusters = own_clusters(state) if clusters is None else clusters
    low, high = map(float, state.range)
    start, end = _stretch(low, clusters), _stretch(high, clusters)
    knots = {0: low, intervals: high}
    for pin in (*firm, *pins):
        if not low < pin < high or min(abs(pin - x) for x in knots.values()) < 1e-9 * (high - low):
            continue
        place = intervals * (_stretch(pin, clusters) - start) / (end - start)
        reach = len(knots) if pin in firm else 0
        nearest = min(max(round(place), 1), intervals - 1)
        near = range(max(1, nearest - reach), min(intervals, nearest + reach + 1))
        free = [(abs(index - place), index) for index in near if index not in knots]
        if free and (reach or 0.05 < place < intervals - 0.05):
            knots[min(free)[1]] = pin
    index, exact = np.array(sorted(knots)) * split, np.array(sorted(knots.values()))
    xi = np.interp(np.arange(intervals * split + 1), index, _stretch(exact, clusters))
    nodes = _unstretch(xi, clusters, low, high)
    nodes[index] = exact
    if not (np.diff(nodes) > 0).all():
        raise InputError(
            f"{len(nodes):,} nodes on [{low:g}, {high:g}] lie closer than rounding. "
            "Use fewer intervals or a wider cluster.",
            "nx",
        )
    return nodes


def time_steps(
    horizon: float, steps: int, graded: bool, dates: Sequence[float] = (), split: int = 1
) -> tuple[Array, Array]:
    """The time that each step back from T reaches, and its δt. A step ends on each of `dates`.

    Graded steps start short, where the value is least smooth.
    """
    power = 2 if graded else 1
    if not dates:  # Equal steps must be equal to the last bit, for a factorisation to be reused.
        sizes = 2 * np.arange(steps) + 1.0 if graded else np.ones(steps)
        times = horizon * (1 - (np.arange(1, steps + 1) / steps) ** power)
        return times, horizon * sizes / steps**power
    shares = {(1 - date / horizon) ** (1 / power): date for date in dates}
    done = axis(State(range=(0, 1)), steps // split, firm=list(shares), split=split)
    times = horizon * (1 - done**power)
    for share, date in shares.items():
        times[done == share] = date
    return times[1:], -np.diff(times)


def locate(nodes: Array, x: Any) -> tuple[Array, Array]:
    """The interval that holds each x, and x's place in it. Rounding is snapped to the node."""
    index = np.clip(np.searchsorted(nodes, x, side="right") - 1, 0, len(nodes) - 2)
    fraction = (x - nodes[index]) / (nodes[index + 1] - nodes[index])
    return index, np.where(fraction < 1e-9, 0.0, np.where(fraction > 1 - 1e-9, 1.0, fraction))


def interpolate(axes: Sequence[Array], values: Array, point: Iterable[Any]) -> Array:
    """Multilinear interpolation at coordinates that broadcast together."""
    located = [locate(nodes, x) for nodes, x in zip(axes, point, strict=True)]
    total: Any = 0.0
    for corner in np.ndindex(*(2,) * len(axes)):
        sides = list(zip(located, corner, strict=True))
        weight = math.prod(share if up else 1 - share for (_, share), up in sides)
        total = total + weight * values[tuple(index + up for (index, _), up in sides)]
    return total


@dataclass(frozen=True)
class Mesh:
    """A problem's nodes as arrays that broadcast to (controls or choices, *memory shape).

    Kernels solve along the axis that is last in memory, so `order` may differ from the states'.
    `samples` places each continuous control and choice in its range, from 0 to 1; or, for the
    choice that is aimed, its targets.
    """

    problem: Problem
    axes: tuple[Array, ...]
    samples: Mapping[str, Array]
    order: tuple[int, ...]
    density: Mapping[str, float] | None = None  # From which `samples` were made, if refined.
    aim: Aim | None = None

    @cached_property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(self.axes[axis]) for axis in self.order)

    @cached_property
    def nodes(self) -> int:
        return math.prod(self.shape)

    def stride(self, axis: int) -> int:
        return math.prod(self.shape[self.order.index(axis) + 1 :])

    def along(self, axis: int, values: Array) -> Array:
        return values.reshape([1, *(-1 if other == axis else 1 for other in self.order)])

    def edge(self, axis: int, side: str) -> tuple[Any, ...]:
        """The index of an edge's nodes in a full array."""
        end = 0 if side == "lower" else -1
        return (slice(None), *(end if other == axis else slice(None) for other in self.order))

    def full(self, values: Any, rows: int = 1) -> Array:
        return np.broadcast_to(values, (rows, *self.shape))

    def unflatten(self, rows: Array) -> Array:
        """(k, N) in memory order, as (k, *shape) in the states' order."""
        return rows.reshape(-1, *self.shape).transpose(0, *(1 + np.argsort(self.order)))

    def flatten(self, values: Array) -> Array:
        return values.transpose(self.order).ravel()

    def env(self, t: Any) -> dict[str, Any]:
        names = enumerate(self.problem.states)
        return {"t": t} | {name: self.along(axis, self.axes[axis]) for axis, name in names}

    def where(self, mask: Array) -> str:
        """The first of the flat nodes in `mask`, in words."""
        return describe(self.env(0.0), mask.reshape(1, *self.shape), list(self.problem.states))

    def counts(self, group: str) -> list[int]:
        """The values tried for each name in `group`: "controls" or "impulse.choices"."""
        return [
            len(self.samples[name] if choice.values is None else choice.values)
            for name, choice in groups(self.problem)[group].items()
        ]

    def pick(self, group: str, index: Array, env: Mapping[str, Any]) -> dict[str, Array]:
        """The group's values in the combinations numbered `index`."""
        picked = {}
        for (name, choice), size in zip(
            reversed(list(groups(self.problem)[group].items())),
            reversed(self.counts(group)),
            strict=True,
        ):
            index, own = np.divmod(index, size)
            terms, key = self.problem._terms, f"{group}.{name}"
            if choice.values is None:
                low, high = (terms[f"{key}.range.{end}"](env) for end in (0, 1))
                if np.any(low > high):
                    where = describe(env, low > high) if np.ndim(low > high) else "every node"
                    raise InputError(
                        f"{key}.range is empty at {where}. Put the lower end first.", f"{key}.range"
                    )
                share = self.samples[name][own]
                if self.aim and self.aim.name == name:
                    share = self.aim.share(self.problem, share, env)
                picked[name] = (1 - share) * low + share * high
            else:
                listed = [terms[f"{key}.values.{n}"](env) for n in range(size)]
                if any(value.ndim for value in listed):
                    picked[name] = sum(np.where(own == n, v, 0.0) for n, v in enumerate(listed))
                else:
                    picked[name] = np.array(listed)[own]
        return dict(reversed(picked.items()))

    def chunks(self, group: str, t: float) -> Iterator[tuple[slice, dict[str, Any]]]:
        """The group's combinations, a few at a time, each with its environment."""
        total, size = math.prod(self.counts(group)), max(1, _CHUNK // self.nodes)
        env = self.env(t)
        for start in range(0, total, size):
            index = np.arange(start, min(start + size, total)).reshape(-1, *[1] * len(self.axes))
            yield slice(start, start + len(index)), env | self.pick(group, index, env)

    def range_keys(self, group: str) -> list[str]:
        return [key for key in self.problem._terms if key.startswith(f"{group}.")]

    def depends(self, keys: Sequence[str], group: str, names: Sequence[str]) -> bool:
        """Whether the terms depend on `names`, themselves or through the ranges in `group`."""
        terms = self.problem._terms
        if any(terms[key].depends_on(groups(self.problem)[group]) for key in keys):
            keys = [*keys, *self.range_keys(group)]
        return any(terms[key].depends_on(names) for key in keys)
