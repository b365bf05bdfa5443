"""The cross derivatives  Σ aᵢⱼ ∂ᵢ∂ⱼV  for i < j,  where aᵢⱼ = ρᵢⱼ σᵢ σⱼ.

The paper's stencil puts the weight |aᵢⱼ| / (2 hᵢ hⱼ) on the two corners that lie along the
correlation, and takes as much from the neighbours on both axes. It is used wherever those can spare
it, which needs spacings roughly in proportion to the volatilities.

Elsewhere the covariance is written as a sum of diffusions along single directions, by the
factorisation a = L D Lᵀ. The pivot is the axis whose cells are widest for its volatility. Each
direction gets a second difference that goes k cells along its pivot, and ends between nodes on the
other axes. Interpolating there adds a known variance, which falls like 1/k² and is taken out of
those axes' own diffusion. In two states, k = 1 leaves enough for |ρ| ≤ √(8/9) ≈ 0.94, away from the
edges. Past that, k is as large as it must be, until the difference spans the cube root of an axis's
intervals. What is left over is noted as artificial diffusion. It vanishes with the grid, as does
the difference's length, so the stencil is consistent even at |ρ| = 1 (Debrabant and Jakobsen 2013).
Every weight is non-negative for any ρ.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import reduce
from itertools import combinations, product

import numpy as np

from ..._base.errors import InputError
from ..._base.expression import Quantity, equals, times, where
from ..._base.lookups import Locate, Take, look_up
from ..._base.tolerances import SAME, TINY
from ..landing import cell_of, corners
from ..nodes.slivers import is_sliver
from ..row import Entry, Row
from .dynamics import Dynamics
from .spacing import SIGNS, Pair, Spacing

Covariance = dict[tuple[int, int], Quantity]  # With both (i, j) and (j, i).


@dataclass(frozen=True)
class Crossed:
    """The weights off the axes, the `diffusion` that each axis keeps, and what its drift gains."""

    row: Row
    diffusion: Mapping[int, Pair]
    drifts: Mapping[int, Quantity]


def cross_derivatives(
    dynamics: Dynamics, spacings: Mapping[int, Spacing], variances: Mapping[int, Quantity]
) -> Crossed:
    own = {axis: spacing.diffusion(variances[axis]) for axis, spacing in spacings.items()}
    drifts: dict[int, Quantity] = dict.fromkeys(spacings, 0.0)
    row, inner = Row(), {}
    for (a, b), rho in _correlations(dynamics).items():
        covariance = times(rho, times(dynamics.volatilities[a], dynamics.volatilities[b]))
        if equals(covariance, 0):
            continue
        one, two = spacings[a], spacings[b]
        inner[a, b] = times(covariance, one.inside & two.inside)
        # Where V ∝ x, the cross derivative is V_y / x. On other edges it is dropped.
        drifts[a] = drifts[a] + times(covariance, two.relative * one.inside)
        drifts[b] = drifts[b] + times(covariance, one.relative * two.inside)
        row += Row(decay=times(covariance, -one.relative * two.relative))
    if not inner:
        return Crossed(row, own, drifts)

    linked = sorted({axis for pair in inner for axis in pair})
    compact, kept = _compact(spacings, inner, own)
    overdrawn = [kept[n][s] < -SAME * own[n][s] for n, s in product(linked, SIGNS)]
    wide = reduce(np.logical_or, overdrawn)
    left = own
    if not equals(wide, 0):
        covariances = {pair: times(wide, value) for pair, value in inner.items()}
        skewed, remaining = _skewed(
            dynamics, spacings, covariances, {n: variances[n] for n in linked}
        )
        left = {n: spacings[n].diffusion(remaining[n]) for n in linked}
        narrow = np.logical_not(wide)
        near = {offset: times(narrow, weight) for offset, weight in compact.near.items()}
        compact = Row(near, tuple(entry.scaled(narrow) for entry in compact.far)) + skewed
    diffusion = {
        n: {s: where(wide, left[n][s], np.maximum(kept[n][s], 0.0)) for s in SIGNS} for n in linked
    }
    return Crossed(row + compact, {**own, **diffusion}, drifts)


def _compact(
    spacings: Mapping[int, Spacing], covariances: Covariance, own: Mapping[int, Pair]
) -> tuple[Row, dict[int, Pair]]:
    """The paper's corners, and the weights that they leave on the axes."""
    row, kept = Row(), {axis: dict(weights) for axis, weights in own.items()}
    for (a, b), covariance in covariances.items():
        one, two = spacings[a], spacings[b]
        along = {1: np.maximum(covariance, 0.0)}
        along[-1] = along[1] - covariance
        for s, r in product(SIGNS, SIGNS):
            weight = times(along[s * r], 1 / (2 * one.step[s] * two.step[r]))
            kept[a][s], kept[b][r] = kept[a][s] - weight, kept[b][r] - weight
            offset = one.offset(s) + two.offset(r)
            if one.periodic or two.periodic:
                row += Row(far=(Entry(one.mesh.neighbours(offset), weight),))
            else:
                row += Row(near={offset: weight})
    return row, kept


def _skewed(
    dynamics: Dynamics,
    spacings: Mapping[int, Spacing],
    covariances: Covariance,
    variances: Mapping[int, Quantity],
) -> tuple[Row, dict[int, Quantity]]:
    """Second differences that carry all the covariances, and the variance left to each axis."""
    axes, row = list(variances), Row()
    left: Covariance = dict.fromkeys(product(axes, axes), 0.0)
    for (a, b), value in covariances.items():  # A skewed difference does not cross a seam.
        whole = [spacings[n].in_box[s] for n in (a, b) for s in SIGNS]
        left[a, b] = left[b, a] = times(value, reduce(np.logical_and, whole))
    left |= {(n, n): variances[n] for n in axes}
    for rounds_left in reversed(range(len(axes) - 1)):
        pivot = _pivots(spacings, left, axes)
        variance = sum(times(pivot[n], left[n, n]) for n in axes)
        column = {b: sum(times(pivot[a], left[a, b]) for a in axes) for b in axes}
        direction = {b: column[b] / (variance + TINY) for b in axes}
        for b in axes:
            left[b, b] = np.maximum(left[b, b] - times(column[b], direction[b]), 0.0)
        for a, b in combinations(axes, 2):
            rest = left[a, b] - times(column[a], direction[b]) if rounds_left else 0.0
            left[a, b] = left[b, a] = times(rest, 1 - pivot[a] - pivot[b])

        spare = {n: _spare(left, n, axes) for n in axes}
        needed = _cells_needed(spacings, pivot, variance, variances, spare)
        reach = {s: _reach(spacings, pivot, direction, needed, s) for s in SIGNS}
        weight = {s: variance / (reach[s] * (reach[-1] + reach[1]) + TINY) for s in SIGNS}
        cells = {
            s: {
                n: cell_of(
                    dynamics.mesh, n, dynamics.mesh.coordinate(n) + s * reach[s] * direction[n]
                )
                for n in axes
            }
            for s in SIGNS
        }
        for n in axes:
            added = sum(times(weight[s], cells[s][n].variance) for s in SIGNS)
            covered = np.minimum(added, spare[n])
            left[n, n] = left[n, n] - covered
            row += Row(artificial={n: (added - covered) / 2})
        for s in SIGNS:
            entries = corners(dynamics.mesh, cells[s])
            row += Row(far=tuple(entry.scaled(weight[s]) for entry in entries))
    return row, {n: left[n, n] for n in axes}


def _pivots(
    spacings: Mapping[int, Spacing], left: Covariance, axes: list[int]
) -> dict[int, Quantity]:
    """1 for the axis that diffuses over the fewest cells, of those still correlated; else 0."""
    crossing = {}
    for n in axes:
        correlated = sum(abs(left[n, other]) for other in axes if other != n) > 0
        crossing[n] = where(correlated, left[n, n] / spacings[n].span ** 2, np.inf)
    least = reduce(np.minimum, crossing.values())
    pivot, undecided = {}, 1.0 * (least < np.inf)
    for n in axes:
        pivot[n] = undecided * (crossing[n] == least)
        undecided = undecided - pivot[n]
    return pivot


def _longest(spacing: Spacing) -> float:
    """About how many of this axis's cells a difference may span."""
    return float(spacing.mesh.resolution[spacing.axis] ** (1 / 3))


def _cells_needed(
    spacings: Mapping[int, Spacing],
    pivot: Mapping[int, Quantity],
    variance: Quantity,
    whole: Mapping[int, Quantity],
    spare: Mapping[int, Quantity],
) -> Quantity:
    """The k at which every other axis can spare the most that interpolation may add to it."""
    rate = sum(times(pivot[n], variance / spacings[n].span ** 2) for n in pivot)
    squared: Quantity = 0.0
    for n, spacing in spacings.items():
        if n in pivot:
            short = (9 * spare[n] < whole[n]) * (1 - pivot[n])
            allowed = np.maximum(4 * spare[n], whole[n] / _longest(spacing) ** 2)
            squared = np.maximum(squared, short * rate * spacing.span**2 / (allowed + TINY))
    return np.sqrt(squared)


def _steps(spacing: Spacing, needed: Quantity, sign: int) -> Quantity:
    """The distance to the node that lies at least the needed cells away, if that is allowed."""
    mesh, axis = spacing.mesh, spacing.axis
    nodes = mesh.axes[axis]
    most = round(_longest(spacing))
    if equals(needed, 0) or most < 2:
        return spacing.step[sign]
    cells = 1 + look_up(Locate(np.arange(most + 1.0)), needed)
    index = np.minimum(np.maximum(mesh.index(axis) + sign * cells, 0.0), len(nodes) - 1.0)
    return np.maximum(
        sign * (look_up(Take(nodes), index) - mesh.coordinate(axis)), spacing.step[sign]
    )


def _reach(
    spacings: Mapping[int, Spacing],
    pivot: Mapping[int, Quantity],
    direction: Mapping[int, Quantity],
    needed: Quantity,
    sign: int,
) -> Quantity:
    """How far to go along the direction: to a node of the pivot, or to the edge if nearer."""
    reach = sum(times(pivot[n], _steps(spacings[n], needed, sign)) for n in pivot)
    for n, slope in direction.items():
        mesh = spacings[n].mesh
        x, (low, high) = mesh.coordinate(n), mesh.axes[n][[0, -1]]
        first, last = mesh.axes[n][[1, -2]]
        if is_sliver(mesh.structure, n, first):  # No difference may leap the step at such an edge.
            low = np.where(x > first, first, low)
        if is_sliver(mesh.structure, n, last):
            high = np.where(x < last, last, high)
        room = where(sign * slope > 0, high - x, x - low)
        reach = where(abs(slope) * reach > room, room / (abs(slope) + TINY), reach)
    return reach


def _spare(left: Covariance, axis: int, axes: list[int]) -> Quantity:
    """Variance that the axis can give up, with the rest still a covariance (by Gershgorin)."""
    bound: Quantity = 0.0
    for other in axes:
        if other != axis and not equals(left[axis, other], 0):
            scale = np.sqrt(left[axis, axis] * left[other, other])
            bound = bound + abs(left[axis, other]) / (scale + TINY)
    return left[axis, axis] * np.maximum(1 - bound, 0.0)


def _correlations(dynamics: Dynamics) -> Covariance:
    """Each pair's ρ. Together they must form a positive semi-definite matrix."""
    context, found = dynamics.context, {}
    for pair, coefficient in dynamics.equation.correlations.items():
        found[pair] = context(coefficient, dynamics.free)
        context.forbid(
            abs(found[pair]) > 1 + SAME,
            lambda place, key=coefficient.key: InputError(  # type: ignore[misc]
                f"{key} passes ±1{f' at {place}' if place else ''}, but a correlation lies "
                "between -1 and 1.",
                key,
            ),
            coefficient.names,
        )
    axes = sorted({axis for pair in found for axis in pair})
    if len(axes) > 2:
        matrix: Covariance = {
            (a, b): 1 + SAME if a == b else found.get((a, b), found.get((b, a), 0.0))
            for a, b in product(axes, axes)
        }
        for n, pivot in enumerate(axes):  # Every pivot of Cholesky's elimination must be positive.
            context.forbid(matrix[pivot, pivot] <= 0, _contradiction, [])
            for a, b in product(axes[n + 1 :], repeat=2):
                matrix[a, b] = (
                    matrix[a, b] - matrix[a, pivot] * matrix[pivot, b] / matrix[pivot, pivot]
                )
    return found


def _contradiction(_: str) -> InputError:
    return InputError(
        "The correlations contradict each other: no random shocks can have them all, as their "
        "matrix is not positive semi-definite. Make some of them smaller in size.",
        "correlations",
    )
