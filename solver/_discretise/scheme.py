"""The discrete problem: a mesh, time steps, and the tables that hold at each step."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from .._base.errors import InputError
from .._base.limits import DEFAULT_LIMITS, Watch
from .._kernels.layout import DECAY, REWARD, Generator, Obstacles, Tables
from .._problem.coefficient import Array
from .._problem.problem import Problem, stationary
from . import obstacles as _obstacles
from .discontinuities import breaks, landmarks
from .grid import Mesh, axis, time_steps
from .plan import mesh_on
from .stencil import Stencil

_STEEPEST = 2.4  # BDF2 is stable while no step is over 1 + √2 times the last.


@dataclass
class Scheme:
    """Steps count back from T. A stationary problem is one step of infinite length.

    `least_decay` stands in for a discount of 0 there, which would leave waiting for ever with no
    value at all.
    """

    mesh: Mesh
    steps: int
    second_order: bool = False
    form: str = "auto"
    lenient: bool = False
    split: int = 1  # Into how many each of a coarser scheme's steps is cut.
    least_decay: float = 1e-10
    growth: float = field(default=0.0, init=False)  # The fastest at which V can grow by itself.
    can_jump: bool = field(default=False, init=False)
    undiscounted: bool = field(default=False, init=False)
    # The whole stationary generator, if somewhere V grows faster than it is discounted.
    runaway: Generator | None = field(default=None, init=False)
    _tables: Tables | None = field(default=None, init=False)

    @cached_property
    def stencil(self) -> Stencil:
        return Stencil(self.mesh, self.form, self.lenient)

    @cached_property
    def obstacles_timed(self) -> bool:
        return _obstacles.timed(self.mesh)

    @property
    def timed(self) -> bool:
        return self.stencil.timed or self.obstacles_timed

    @cached_property
    def _steps(self) -> tuple[Array, Array]:
        problem = self.mesh.problem
        if stationary(problem):
            return np.zeros(1), np.full(1, np.inf)
        dates = landmarks(problem, "t")
        return time_steps(problem.horizon, self.steps, self.second_order, dates, self.split)

    @property
    def times(self) -> Array:
        """The time that each step solves for."""
        return self._steps[0]

    @cached_property
    def rules(self) -> Array:
        """For each step, 1/δt and BDF2's weights on the new, the last and the older value."""
        sizes, ratio = self._steps[1], np.zeros(self.steps)
        if self.second_order:
            ratio[1:] = sizes[1:] / sizes[:-1]
            ratio[ratio > _STEEPEST] = 0  # An Euler step. The second of all is one.
        old = ratio**2 / (1 + ratio)
        return np.stack([np.ones(self.steps), 1 + ratio - old, 1 + ratio, old], 1) / sizes[:, None]

    def terminal(self) -> Array:
        mesh = self.mesh
        return mesh.full(mesh.problem._terms["rewards.terminal"](mesh.env(mesh.problem.horizon)))

    def tables(self, step: int, watch: Watch) -> Tables:
        """The step's tables. What does not depend on t is built once."""
        generator, obstacles = self._tables or (None, None)
        if generator and obstacles and not self.timed:
            return generator, obstacles
        t = float(self.times[step])
        if generator is None or self.stencil.timed:
            generator = self.stencil.build(t, watch)
            self._check_growth(generator, self.rules[step if self.stencil.timed else -1, 0])
        if obstacles is None or self.obstacles_timed:
            obstacles = _obstacles.build(self.mesh, t, watch)
        self._check_options(generator, obstacles)
        self.can_jump = self.can_jump or obstacles.reward.max(initial=-np.inf) > -np.inf
        self._tables = generator, obstacles
        return self._tables

    def warnings(self) -> Iterator[str]:
        """What the tables of a finished solve have shown."""
        problem = self.mesh.problem
        if problem.impulse and not self.can_jump:
            yield (
                "No impulse is ever possible: each lands outside the box or is not allowed. Check "
                "impulse.to and impulse.allowed, or widen the range."
            )
        for n, name in enumerate(problem.states):
            for x in breaks(problem, name, "rewards.terminal"):
                if self.stencil.upwinds(n, x):
                    yield (
                        f"The pay-off at T jumps at {name} = {x:.6g}, where drift outweighs "
                        "diffusion on this grid. That smears the jump, and near its path the error "
                        "can far exceed any estimate. Use more intervals."
                    )
        if stationary(problem) or self.second_order:
            return
        if (exponent := (self.growth * problem.horizon) ** 2 / (2 * self.steps)) >= 0.01:
            yield (
                f"The value can grow at rate {self.growth:.3g}, which {self.steps:,} Euler steps "
                f"overstate by up to {math.expm1(min(exponent, 10)):.0%}. Use more steps, or the "
                "second-order scheme."
            )

    def _check_growth(self, generator: Generator, rate: float) -> None:
        """The matrix is monotone only if 1/δt outweighs any negative discount."""
        decay = generator.term(DECAY)
        rewards = generator.term(REWARD)
        growth = -decay.min()
        self.growth = max(self.growth, growth)
        if stationary(self.mesh.problem):
            self.undiscounted = bool(((decay == 0) & (rewards > -np.inf)).any())
            if growth > 0:  # Waiting there is worth ±∞. Solve without it, then see if it pays.
                self.runaway = generator._replace(rows=generator.rows.copy())
                np.copyto(rewards, -np.inf, where=decay < 0)
            decay[decay <= 0] = self.least_decay
        elif growth >= 0.999 * rate:
            least = math.ceil(4 * growth * self.mesh.problem.horizon)
            raise InputError(
                f"nt = {self.steps} is too few: the value can grow at rate {growth:.3g}, which "
                f"makes a step of {1 / rate:.3g} unstable. Use at least {least:,} steps.",
                "nt",
            )

    def _check_options(self, generator: Generator, obstacles: Obstacles) -> None:
        rewards = generator.term(REWARD)
        stuck = (rewards.max(axis=0) == -np.inf) & (obstacles.floor == -np.inf)
        stuck[stuck] = obstacles.reward[:, stuck].max(axis=0, initial=-np.inf) == -np.inf
        if (stuck & self.stencil.free.ravel()).any():
            raise unbounded(self.mesh.where(stuck & self.stencil.free.ravel()))
        if stuck.any():
            raise no_way_out(self.mesh.where(stuck))


def least_steps(problem: Problem) -> int:
    """Enough steps to follow a value that grows, as under a negative discount."""
    if stationary(problem):
        return 1
    mesh = mesh_on(problem, [axis(state, 2) for state in problem.states.values()], DEFAULT_LIMITS)
    stencil, watch = Stencil(mesh, "auto", lenient=True), Watch.start(DEFAULT_LIMITS, None)
    times = np.linspace(0, 0.99 * problem.horizon, 5 if stencil.timed else 1)
    growth = max(-stencil.build(t, watch).term(DECAY).min() for t in times)
    return max(1, math.ceil(6 * growth * problem.horizon))


def unbounded(where: str) -> InputError:
    return InputError(
        f"With no horizon the value is unbounded: at {where} it grows at least as fast as it is "
        "discounted. Raise the discount or give a finite horizon.",
        "discount",
    )


def no_way_out(where: str) -> InputError:
    return InputError(
        f"The impulse is forced at {where}, but no allowed jump leads from there into the box. "
        "Allow one, or use another kind of edge.",
        "impulse.to",
    )
