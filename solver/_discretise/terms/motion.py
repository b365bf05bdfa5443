"""Drift and diffusion along each axis:  μ V′ + ½ σ² V″,  on uneven grids and with the edges.

With h₋ and h₊ the distances to the neighbours and H their sum, diffusion puts the weight
d± = σ² / (h± H) on them, and a central difference adds ± μ h∓ / (h± H). A strong drift would make
one weight negative. So the drift is split: as much as keeps both weights non-negative is central,
and the rest is upwinded. That adds the least diffusion that makes the row monotone.

Upwinding a drift μ over a cell of width h adds the artificial diffusion |μ| h V″ / 2. The row notes
that, for `_kernels.correction` to remove.
"""

import numpy as np

from ..._base.errors import InputError
from ..._base.expression import Expression, Quantity, equals, plus, times
from ..._base.tolerances import SAME
from ..row import Row
from .characteristics import along_characteristic
from .correlation import cross_derivatives
from .dynamics import Dynamics
from .fitting import fit_first_node
from .spacing import SIGNS, OnEdges, Pair, Spacing


def drift_and_diffusion(dynamics: Dynamics) -> Row:
    states = dynamics.equation.states
    spacings = {n: Spacing(dynamics, n) for n, state in enumerate(states) if state.moves}
    variances = {n: dynamics.volatilities[n] * dynamics.volatilities[n] for n in spacings}
    crossed = cross_derivatives(dynamics, spacings, variances)
    row = crossed.row
    for axis, spacing in spacings.items():
        drift = dynamics.drifts[axis] + crossed.drifts[axis] + times(spacing.pull, variances[axis])
        if axis in dynamics.following.axes and not equals(drift, 0):
            row += along_characteristic(dynamics.context, axis, drift, dynamics.following)
            drift = drift - row.feet[axis].velocity
        row += _along(dynamics, spacing, drift, crossed.diffusion[axis])
        row += _off_the_grid(spacing.curvature, variances[axis] / 2)
    return row


def _along(dynamics: Dynamics, spacing: Spacing, drift: Quantity, diffusion: Pair) -> Row:
    step, central_weight, weights = spacing.step, spacing.first, dict(diffusion)
    central: Quantity = 0.0
    if dynamics.stencil != "one-sided" and not (
        equals(drift, 0) or equals(sum(diffusion.values()), 0)
    ):
        # A drift towards side s takes weight from the other side, which has only so much.
        most = {s: times(diffusion[-s], spacing.inside / -central_weight[-s]) for s in SIGNS}
        central = np.minimum(np.maximum(drift, most[-1]), most[1])
    upwinded = drift - central
    if not isinstance(upwinded, Expression):
        upwinded = np.where(np.abs(upwinded) > SAME * np.abs(drift), upwinded, 0.0)
    if dynamics.stencil == "central":
        fails = times(upwinded != 0, spacing.inside & dynamics.free)
        dynamics.context.forbid(fails, lambda place: _not_monotone(spacing.state.name, place))

    towards = {1: np.maximum(upwinded, 0.0)}
    towards[-1] = towards[1] - upwinded
    row = Row()
    for s in SIGNS:
        if not equals(central, 0):  # Rounding must not leave a weight of −1e-17.
            weights[s] = np.maximum(central * central_weight[s] + weights[s], 0.0)
        upwind = spacing.inside / step[s] + spacing.slope[s].weights[s]
        weights[s] = plus(times(towards[s], upwind), weights[s])
        weights[s] = plus(weights[s], times(towards[-s], spacing.slope[-s].weights[s]))
        row += Row(artificial={spacing.axis: times(towards[s], (upwind > 0) * step[s] / 2)})
        row += _off_the_grid(spacing.slope[s], towards[s])
    for edge in () if spacing.periodic else dynamics.mesh.edges(spacing.axis):
        fit_first_node(dynamics, edge, weights)
    return spacing.row(weights) + row


def _off_the_grid(derivative: OnEdges, factor: Quantity) -> Row:
    """The part of factor · derivative that is no weight on a neighbour."""
    return Row(decay=times(factor, -derivative.own), reward=times(factor, derivative.constant))


def _not_monotone(name: str, place: str) -> InputError:
    return InputError(
        f"Central differences are not monotone at {place}: the drift of {name} outweighs its "
        "diffusion. Use stencil 'auto', or more intervals.",
        "stencil",
    )
