"""Rewards at nodes that lie on, or near, one of their discontinuities.

A node stands for its whole cell. If it takes one side's value, the error is of first order, and 5%
on a digital option. Its cell's mean restores second order (Pooley, Vetzal and Forsyth).
"""

import math
from functools import reduce
from itertools import product

import numpy as np

from ..._base.arrays import Array, distance_to
from ..._base.expression import Quantity, where
from ..._problem.coefficient import Coefficient
from ..._structure.breakpoints import may_be_discontinuous, may_be_infinite
from ..._structure.samples import sample_points
from ..context import Context
from ..nodes.grid import ON_NODE
from ..nodes.mesh import Mesh

# Points at which each half of a cell is sampled along each axis, by the number of axes averaged.
_SAMPLES = (16, 8, 4, 2, 2, 2)
# A cell holds a discontinuity if one gap between samples has this share of its whole variation.
# A kink in the cell's middle gives at most 1/8.
_SUDDEN = 0.25
_ASIDE = 1e-7  # As a share of the cell: where a discontinuity's one-sided limits are read.


def terminal_value(mesh: Mesh) -> Array:
    """The pay-off at T, at each node in memory, averaged over cells that hold a discontinuity."""
    terminal, env = mesh.equation.terminal, mesh.env(mesh.problem.horizon)
    value = mesh.flat(Context(mesh, env)(terminal)).copy()
    states = mesh.equation.states
    axes = [n for n, state in enumerate(states) if state.moves and state.name in terminal.names]
    if not axes or not may_be_discontinuous(terminal):
        return value
    sudden = np.zeros(mesh.nodes, bool)
    for n in axes:
        points = map(_HalfCells(mesh.axes[n], _SAMPLES[1]).point, range(2 * _SAMPLES[1]))
        samples = (terminal.raw(env | {states[n].name: mesh.along(n, x)}) for x in points)
        last, largest, total = next(samples), np.zeros(()), np.zeros(())
        for sample in samples:
            gap = np.abs(sample - last)
            last, largest, total = sample, np.maximum(largest, gap), total + gap
        sudden |= mesh.flat(largest > _SUDDEN * total)
    nodes = np.flatnonzero(sudden)
    index = dict(zip(mesh.order, np.unravel_index(nodes, mesh.shape), strict=True))
    there = {state.name: mesh.axes[n][index[n]] for n, state in enumerate(states)}
    rules = {n: _HalfCells(mesh.axes[n], _SAMPLES[len(axes) - 1], index[n]) for n in axes}
    mean = np.zeros(len(nodes))
    for sample_numbers in product(range(2 * _SAMPLES[len(axes) - 1]), repeat=len(axes)):
        chosen = list(zip(axes, sample_numbers, strict=True))
        moved = {states[n].name: rules[n].point(k) for n, k in chosen}
        weight = math.prod(rules[n].weight(k) for n, k in chosen)
        mean += weight * terminal.raw(env | there | moved)
    value[nodes] = np.where(np.isfinite(mean), mean, value[nodes])
    return value


class _HalfCells:
    """Midpoints over the cells of the `chosen` nodes. An edge node stands only for itself.

    There are `count` in each half of a cell. They are made one at a time, to spare memory.
    """

    def __init__(self, nodes: Array, count: int, chosen: Array | slice = slice(None)) -> None:
        halves = np.diff(nodes) / 2
        below, above = np.r_[0, halves[:-1], 0][chosen], np.r_[0, halves[1:], 0][chosen]
        self._nodes, self._count, self._below, self._above = nodes[chosen], count, below, above
        self._lower = np.divide(below, below + above, out=np.full(len(below), 0.5), where=below > 0)

    def point(self, number: int) -> Array:
        share = (number - self._count + 0.5) / self._count
        return self._nodes + (self._below if share < 0 else self._above) * share

    def weight(self, number: int) -> Array:
        return (self._lower if number < self._count else 1 - self._lower) / self._count


def either_side(context: Context, *coefficients: Coefficient) -> list[tuple[Quantity, Context]]:
    """Weights and contexts just below and just above the nodes that lie on a discontinuity.

    The list is empty if there is no such node. A state that does not diffuse may stay on the
    discontinuity itself, so it keeps the value there.
    """
    mesh = context.mesh
    below: dict[str, Array] = {}
    above: dict[str, Array] = {}
    lower_weight: Quantity = 0.5
    for axis, state in enumerate(mesh.equation.states):
        breaks = mesh.structure.axes[axis].breakpoints
        places = sorted(x for c in coefficients for x in breaks.of(c).steps)
        if state.volatility.is_zero or not places:
            continue
        x = mesh.axes[axis]
        on = distance_to(places, x) <= ON_NODE * state.width
        on[[0, -1]] = False
        down, up = np.diff(x, prepend=x[0]), np.diff(x, append=x[-1])
        below[state.name] = mesh.along(axis, x - _ASIDE * on * down)
        above[state.name] = mesh.along(axis, x + _ASIDE * on * up)
        lower_weight = np.where(
            mesh.along(axis, on), mesh.along(axis, down / (down + up)), lower_weight
        )
    if not below:
        return []
    return [
        (lower_weight, context.with_values(below)),
        (1 - lower_weight, context.with_values(above)),
    ]


def mean_across_discontinuities(
    context: Context, coefficient: Coefficient, needed: Quantity
) -> Quantity:
    """On the rim of a region where it is −∞, a node keeps its own value."""
    if not (sides := either_side(context, coefficient)):
        return context(coefficient, needed, -np.inf)
    mean = sum(weight * side(coefficient, needed, -np.inf) for weight, side in sides)
    own = context.unchecked(coefficient)
    return where(np.logical_and(mean == -np.inf, own < np.inf), own, mean)


def beside_a_thin_wall(context: Context, running: Coefficient) -> Quantity:
    """The nodes nearest to a forbidden region that passes between two allowed ones.

    The chain would step over it. One that lies along an axis has nodes of its own. Any other is
    looked for at a few points between neighbours, so a thinner one can still be crossed.
    """
    mesh, found = context.mesh, np.False_
    axes = [n for n, s in enumerate(mesh.equation.states) if s.moves and s.name in running.names]
    if len(axes) < 2 or not may_be_infinite(running):
        return found
    tried = sample_points(mesh.problem, 1)
    context = context.with_values({name: tried[name][0] for name in mesh.problem.controls})

    def is_allowed(axis: int, x: Array) -> Quantity:
        moved = context.with_values({mesh.equation.states[axis].name: mesh.along(axis, x)})
        return moved.unchecked(running) > -np.inf

    for axis in axes:
        x = mesh.axes[axis]
        for other in (np.r_[x[0], x[:-1]], np.r_[x[1:], x[-1]]):
            shares = np.arange(1, _SAMPLES[2] + 1) / (2 * _SAMPLES[2])
            between = reduce(
                np.logical_and, (is_allowed(axis, x + s * (other - x)) for s in shares)
            )
            found = found | (is_allowed(axis, x) & is_allowed(axis, other) & ~between)
    return found


def best_across_discontinuities(context: Context, coefficient: Coefficient) -> Quantity:
    """A diffusion that reaches a discontinuity crosses it at once, and may stop on either side."""
    best = context(coefficient, may_be=-np.inf)
    for _, side in either_side(context, coefficient):
        best = np.maximum(best, side(coefficient, may_be=-np.inf))
    return best
