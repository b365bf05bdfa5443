"""From the mass at the nodes to a density.

Under diffusion a node stands for half of the cell on either side of it. But a drift μ that is
upwinded leaves a node at the rate |μ| / h, so its mass is that of the whole cell ahead, of width h.
Dividing that by the two half cells would double the density on an edge, and distort it wherever
the cells change in size. So half of it is first handed to the node ahead.

The node beside a tail's edge has the same fault, since it holds the mass of the whole last cell.
"""

import numpy as np

from ..._base.arrays import Array
from ..._discretise.row import Row
from ..._discretise.terms.dynamics import Dynamics
from ..._discretise.terms.spacing import SIGNS, Pair, Spacing
from .forward import ForwardSolution
from .layout import Layout
from .transitions import Transitions, from_row

# A drift below this share of the largest is the error of a control that holds the state still.
_STILL = 1e-8


def centring(dynamics: Dynamics, motion: Transitions) -> Transitions:
    """The shares of mass that lie in a neighbour's half cell, along the ways that `motion` has."""
    mesh, row = dynamics.mesh, Row()
    for n, state in enumerate(dynamics.equation.states):
        if not state.moves:
            continue
        spacing, drift = Spacing(dynamics, n), dynamics.drifts[n]
        with_drift = np.abs(drift) > _STILL * np.abs(drift).max()
        # Central differences take a drift of up to σ² / h, and the rest is upwinded.
        central = np.square(dynamics.volatilities[n]) / np.where(with_drift, np.abs(drift), 1.0)
        halves: Pair = {}
        for sign in SIGNS:
            upwinded = np.maximum(1 - central / spacing.step[sign], 0.0)
            halves[sign] = upwinded / 2 * (with_drift & (sign * drift > 0) & spacing.has[sign])
        row += spacing.row(halves)
    ahead, size = from_row(mesh, row), mesh.nodes + 1
    return ahead.only(np.isin(*(way.source * size + way.target for way in (ahead, motion))))


def centred(mass: Array, shares: Transitions) -> Array:
    return mass * (1 - shares.totals(len(mass))) + shares.carry(mass)


def density(layout: Layout, forward: ForwardSolution) -> Array:
    """As (times, *nodes). The trapezoidal rule gives back the whole mass."""
    mesh, found = forward.mesh, forward.centred_mass
    widths = {n: np.convolve(np.diff(mesh.axes[n]), [0.5, 0.5]) for n in layout.policy.continuous}
    for n, width in widths.items():
        found /= mesh.along(n, width)
    for edge in (tail.edge for tail in layout.tails):
        along, width = np.moveaxis(found, edge.axis + 1, 0), widths[edge.axis]
        on, beside = (0, 1) if edge.outward < 0 else (-1, -2)
        # The two nodes are levelled. But an excess on the edge itself is an atom, and stays there.
        excess = np.maximum(along[beside] - along[on], 0) / (width[on] + width[beside])
        along[on] += excess * width[beside]
        along[beside] -= excess * width[on]
    return found
