"""Values that can grow by themselves: under a negative discount, or beyond an edge.

With a horizon, an implicit step is monotone only if 1/δt outweighs that growth. With none, a policy
has a finite value only if its matrix A is an M-matrix, which holds if A y = b has a positive
solution for some positive b. Start from such a policy. If an improvement on it has no such matrix,
then one could follow the new policy for as long as one likes and gain without limit, so the value
is unbounded. A control that only makes the discount negative, and loses money, is never chosen.
"""

import math

import numpy as np

from ..._base.arrays import Array
from ..._base.errors import InputError
from ..._base.expression import symbols_of
from ..._kernels.layout import WAIT
from ..linear.direct import Singular, lu_solve
from ..linear.solvers import PolicySolver
from ..stepper import Stepper

_STABLE = 0.999  # The largest growth in one step, as a share of the value, that is accepted.
_STEPS_PER_GROWTH = 4  # Steps that are advised for each factor of e in the value.


class TooFewSteps(InputError):
    def __init__(self, message: str, key: str | None = None, line: int | None = None) -> None:
        super().__init__(message, key, line)
        self.least = 1


class Unbounded(InputError):
    """With no horizon, the value on this grid is infinite."""


def unbounded(stepper: Stepper, where: Array) -> InputError:
    place, stopping = stepper.mesh.where(where), stepper.mesh.equation.stopping
    if stopping and not stepper.stopping_was_possible:
        return Unbounded(
            f"The value is unbounded, as {stopping.key} allows stopping at no node of this grid. "
            "Check its condition, or use more intervals if the target is small.",
            stopping.key,
        )
    if (stepper.equations.waiting.decay[where] == 0).all():
        return Unbounded(
            f"With no horizon and no discount the value is unbounded: from {place} the process "
            "never ends, and its payments add up for ever. For the best amount per unit of time, "
            'set criterion = "average". Otherwise give a discount or a finite horizon.',
            "discount",
        )
    return Unbounded(
        f"With no horizon the value is unbounded: at {place} it grows at least as fast as it is "
        "discounted. Raise the discount or give a finite horizon.",
        "discount",
    )


def too_seldom_ending(stepper: Stepper, where: Array) -> InputError:
    return Unbounded(
        f"The value is unbounded, or too large to compute: from {stepper.mesh.where(where)} the "
        "process ends so seldom, if at all, that rounding hides the payments. Give a discount or a "
        'finite horizon. For the amount per unit of time, set criterion = "average" and take the '
        "end away.",
        "discount",
    )


def outweighed_noise(stepper: Stepper, where: Array) -> InputError:
    return Unbounded(
        f"The value is infinite on this grid, but may be finite and very large: at "
        f"{stepper.mesh.where(where)} the drift outweighs the noise over one cell, so no path can "
        "move against it and come to an end. Use more intervals.",
        "nx",
    )


class Growth:
    """With a horizon: the guard against steps that are too long for the value's own growth."""

    sees_every_policy = False  # The compiled solvers need not show it those that they can solve.

    def __init__(self, stepper: Stepper) -> None:
        self.stepper, self.rate = stepper, 0.0  # The fastest so far.

    def check(self) -> None:
        stepper = self.stepper
        rows, valid = stepper.equations.waiting, stepper.tables.valid
        if rows.decay.min() >= 0:
            return
        self.rate = max(self.rate, -rows.decay[rows.reward > -np.inf].min(initial=0.0))
        longest = stepper.timeline.sizes[valid.start : valid.stop].max()
        if self.rate * longest >= _STABLE:
            horizon = stepper.mesh.problem.horizon
            least = math.ceil(min(_STEPS_PER_GROWTH * self.rate * horizon, 1e18))
            error = TooFewSteps(
                f"nt = {stepper.scheme.steps} is too few: the value can grow at rate "
                f"{self.rate:.3g}, which makes a step of {longest:.3g} unstable. Use at least "
                f"{least:,} steps.",
                "nt",
            )
            error.least = least
            raise error


class Boundedness:
    """With no horizon: the guard against a policy whose value is not finite."""

    def __init__(self, stepper: Stepper, solver: PolicySolver) -> None:
        self.stepper, self.solver, decay = stepper, solver, stepper.tables.decay
        self.sees_every_policy = bool(symbols_of(decay)) or bool(np.any(decay < 0))

    def holds(self) -> bool:
        """Whether the current policy's value is finite, whatever its rewards."""
        stepper = self.stepper
        if not (self.sees_every_policy and growing_nodes(stepper).any()):
            return True
        matrix, ones = self.solver.csr(stepper.equations), np.ones(stepper.mesh.nodes)
        try:
            return bool((lu_solve(matrix, ones, stepper.watch) > 0).all())
        except Singular:
            return False

    def check(self) -> None:
        if not self.holds():
            raise unbounded(self.stepper, growing_nodes(self.stepper))


Guard = Growth | Boundedness


def check_linear_edges(stepper: Stepper) -> None:
    """With no horizon, V = x must not grow as fast as it is discounted beyond a linear edge.

    The edge would then admit any multiple of x, and the equations would be singular or meaningless.
    """
    mesh, dynamics = stepper.mesh, stepper.tables.dynamics
    for edge in mesh.equation.edges():
        drift, decay = dynamics.drifts[edge.axis], stepper.tables.decay
        if edge.is_monotone or symbols_of(drift) or symbols_of(decay):
            continue
        drift = np.broadcast_to(drift, (1, *mesh.shape))
        growth = np.gradient(drift, mesh.axes[edge.axis], axis=1 + mesh.order.index(edge.axis))
        fails = (
            mesh.on(edge) & (edge.outward * drift > 0) & (growth > 0) & (growth >= _STABLE * decay)
        )
        if fails.any():
            raise InputError(
                f"With no horizon, a value that is linear in {edge.state} is unbounded: at "
                f"{mesh.where(mesh.flat(fails))} it grows at least as fast as it is discounted. If "
                'the true value does not grow so, make that edge "natural" and move it far out. '
                "Otherwise raise the discount or give a finite horizon.",
                f"states.{edge.state}.{edge.side}",
            )


def growing_nodes(stepper: Stepper) -> Array:
    return (stepper.equations.action == WAIT) & (stepper.equations.waiting.decay < 0)
