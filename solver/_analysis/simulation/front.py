"""With several continuous states: whether a point is in the acting region, or just short of it."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..._base.arrays import Array
from ..._kernels.layout import WAIT
from ..._results.boundaries import crossings
from ..._results.solution import Solution


class Margins(NamedTuple):
    """How far short of the boundary one acts: a distance for each state, and their correlations."""

    distances: Sequence[Array | float]
    correlations: Mapping[tuple[int, int], Array] = {}


class Front:
    """For each node and continuous axis, the nearest place on its line at which acting begins.

    If `late`, each such place lies further into the acting region by its error, or by half a cell.
    """

    def __init__(self, solution: Solution, kept: int, actions: Array, late: bool) -> None:
        self._actions, self._lines = actions, {}
        for n in solution._continuous:
            nodes, own = solution.axes[n], np.moveaxis(actions, n, -1)
            gap = np.moveaxis(solution._gap(kept), n, -1)
            # An edge that forces an impulse is a step too: the gap does not close smoothly there.
            steps = [*solution._steps[n], nodes[0], nodes[-1]]
            points, _, sides = crossings(nodes, gap, own, steps)
            if late:
                shift = np.diff(nodes) / 2 * ~np.isin(points, steps)
                if solution.error_estimate is not None and not kept:
                    shift = np.fmin(
                        shift, np.moveaxis(solution._lowest[solution.states[n]][1], n, -1)
                    )
                points = points + sides * shift
            cells, count = np.arange(len(nodes) - 1), len(nodes)
            below = np.maximum.accumulate(np.where(sides != 0, cells, -count), axis=-1)
            above = np.minimum.accumulate(np.where(sides != 0, cells, 2 * count)[..., ::-1], -1)
            below = np.insert(below, 0, -count, axis=-1)
            above = np.insert(above[..., ::-1], count - 1, 2 * count, axis=-1)
            numbers = np.arange(count)
            cell = np.where(numbers - below <= above - numbers + 1, below, above).clip(0, count - 2)
            point, side = (np.take_along_axis(table, cell, -1) for table in (points, sides))
            action = np.take_along_axis(own, cell + (side > 0), -1)
            tables = (point, side, action, np.diff(nodes)[cell])
            self._lines[n] = [np.moveaxis(table, -1, n) for table in tables]

    def distances(self, nodes: tuple[Array, ...], x: Sequence[Array]) -> dict[int, Array]:
        """From each point to that place along each axis, with its sign; or NaN."""
        return {n: points[nodes] - x[n] for n, (points, *_) in self._lines.items()}

    def actions(
        self, nodes: tuple[Array, ...], x: Sequence[Array], margins: Margins | None
    ) -> Array:
        """`nodes` are the nearest ones. The axis along which the boundary is nearest decides.

        Margins mᵢ reach a plane that lies dᵢ away along each axis if Σ ρᵢⱼ mᵢ mⱼ / (dᵢ dⱼ) ≥ 1.
        """
        action = self._actions[nodes]
        nearest, beyond, shares = np.full(len(action), np.inf), action, {}
        with np.errstate(all="ignore"):
            for n, tables in self._lines.items():
                point, side, its_action, width = (table[nodes] for table in tables)
                short = side * (point - x[n])
                decides = np.abs(short) / width < nearest
                nearest = np.where(decides, np.abs(short) / width, nearest)
                beyond = np.where(decides, its_action, beyond)
                action = np.where(
                    decides & (nearest < 2), np.where(short > 0, WAIT, beyond), action
                )
                share = margins.distances[n] / (point - x[n]) if margins else 0.0
                shares[n] = np.where(np.isfinite(share), share, 0.0)
            reach = sum(share**2 for share in shares.values())
            for (i, j), rho in margins.correlations.items() if margins else ():
                reach = reach + 2 * rho * shares.get(i, 0.0) * shares.get(j, 0.0)
        return np.where((action == WAIT) & (reach >= 1), beyond, action)
