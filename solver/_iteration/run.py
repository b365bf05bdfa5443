"""A finished solve on one grid: all that the later steps read of it."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from .._base.arrays import Array
from .._discretise.nodes.grid import interpolate
from .._discretise.terms.constraints import speed_limit, steered_edges
from .._kernels.layout import WAIT
from .stepper import Stepper


@dataclass
class History:
    """What was seen on the way back from the horizon. With none, it is empty.

    growth:      the fastest rate at which the value grew by itself.
    dodged:      the events whose payment one has avoided by acting on their date.
    acts_twice:  whether the policy makes several impulses on any one date.
    stops_after: for each kept slice with one impulse at most: where one stops once that is used.
    """

    growth: float = 0.0
    dodged: set[str] = field(default_factory=set)
    acts_twice: bool = False
    stops_after: dict[int, Array] = field(default_factory=dict)


@dataclass(frozen=True)
class Limit:
    """What the long run has come to. The defaults hold for any other problem.

    level:       the constant that has been taken out of the equations' value.
    average:     from each node, under that criterion.
    splits:      whether the average depends on the node.
    persistence: a policy's matrix takes a lasting reward to its effect on the answer, but for this
                 factor.
    """

    level: float = 0.0
    average: Array | None = None
    splits: bool = False
    persistence: float = 1.0


@dataclass(frozen=True)
class Infinite:
    """Where the value at t = 0 is infinite, and why. If it is nowhere, the arrays are all 0.

    risk:      the chance that the noise which the grid adds takes the policy to such a node.
    doubtful:  where the policy fails by so small a chance that a safe one may exist.
    forbidden: whether some region is one in which one may not wait.
    endless:   whether waiting in some region would lose for ever.
    """

    nodes: Array
    risk: Array
    doubtful: Array
    forbidden: bool
    endless: bool


class Run:
    """`record` has the kept slices. `equations` and `tables` are as the last step left them."""

    def __init__(
        self, stepper: Stepper, history: History, limit: Limit, infinite: Infinite
    ) -> None:
        self.stepper, self.history, self.limit, self.infinite = stepper, history, limit, infinite
        self.scheme, self.mesh, self.timeline = stepper.scheme, stepper.mesh, stepper.timeline
        self.tables, self.equations, self.record = stepper.tables, stepper.equations, stepper.record
        self.average = limit.average

    @cached_property
    def lost_on_edges(self) -> Array:
        """The nodes on edges at which one waits, though every control that stays inside earns −∞.

        The scheme lets each stand for the half cell beside it, and so gives it a finite value.
        """
        mesh, decisions = self.mesh, self.tables.waiting.decisions
        lost = np.zeros(mesh.nodes, bool)
        for edge in steered_edges(self.tables.dynamics, decisions):
            lost |= mesh.flat(
                mesh.on(edge) & speed_limit(mesh, decisions, edge, 0.0, False).relaxed
            )
        return lost & (self.equations.action == WAIT)

    @property
    def maximised(self) -> Array:
        """The value at t = 0, with its correction, in the states' order. A cost is negative."""
        return self.mesh.unflatten(self.record.value[0])[0]

    @property
    def value(self) -> Array:
        """The same as the problem states it."""
        return self.mesh.equation.as_stated(self.maximised)

    def answers(self, at: Array) -> Array:
        """What is asked at these points, as stated: the value, or else the average."""
        mesh, table = self.mesh, self.record.value[0]
        if self.average is not None:
            table = np.where(self.infinite.nodes, table, self.average)
        found = interpolate(mesh.axes, mesh.unflatten(table)[0], at.T)
        if any(
            (x[:, None] == nodes[[0, -1]]).any() for x, nodes in zip(at.T, mesh.axes, strict=True)
        ):
            is_lost = interpolate(mesh.axes, ~mesh.unflatten(self.lost_on_edges)[0], at.T) == 0
            found = np.where(is_lost, -np.inf, found)
        return mesh.equation.as_stated(found)
