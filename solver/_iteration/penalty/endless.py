"""The penalty around a driver with no horizon. It solves again whenever the penalty has changed."""

from collections.abc import Callable, Iterator

import numpy as np

from ..._base.arrays import Array, largest_finite
from ..._base.expression import symbols_of
from ..._base.tolerances import SAME
from ..._discretise.nodes.grid import interpolate
from ..._kernels.layout import FAR, STOP
from ..drivers.long_run import NeverEnds
from ..graph import leading_to, links_of
from ..linear.solvers import PolicySolver
from ..run import Limit
from ..step.growth import outweighed_noise, unbounded
from ..step.sizes import DETERRENT
from ..stepper import Stepper, Take
from .penalty import MILD, SURE, Penalty

_OUTGROWN = 10.0  # The penalty is raised once the finite values are this much nearer to it.


class EndlessPenalty(Penalty):
    """Nodes that are known to be lost are condemned: waiting there is made worse than giving up."""

    def __init__(self, stepper: Stepper, solver: PolicySolver) -> None:
        super().__init__(stepper, solver)
        self.time = stepper.mesh.structure.durations.crossing
        # The second are the closed classes in which waiting would lose for ever.
        self.condemned, self.endless = np.zeros((2, stepper.mesh.nodes), bool)

    def take(self, take: Take, ends: Iterator[int], corrected: bool) -> None:
        if self.size:
            ruin = DETERRENT * self.size * (self.equations.diagonal + 1 / self.time)
            np.copyto(self.equations.source, -ruin, where=self.condemned)
        take(ends, corrected)

    def spared(self) -> Array:
        """The nodes at which the penalty hardly shows."""
        value = self.equations.value
        if not self.size:
            return np.ones(len(value), bool)
        return (value > value.max() - SURE * self.size) & ~self.gives_up

    def around(self, driver: Callable[[], Limit]) -> Limit:
        limit = self._solve(driver)
        if not self.size:
            return limit
        while self._tighten():
            limit = self._solve(driver)
        if self._ease():
            limit = self._solve(driver)
        lost, _ = self.find_lost()
        if self.smeared:
            self.mark_infinite(self._weigh(lost), limit.level)
        else:
            self.failure = 1.0 * lost
            self.mark_infinite(None, limit.level)
        if self.endless.any():
            self._refuse_if_no_answer()
        return limit

    def _solve(self, driver: Callable[[], Limit]) -> Limit:
        while True:
            try:
                return driver()
            except NeverEnds as found:
                doomed = leading_to(links_of(self.equations, 0.0), found.losing | self.gives_up)
                self.endless |= found.nodes
                self._condemn(self.endless)
                self.deter(max(found.rewards, largest_finite(self.equations.value[~doomed])))

    def _condemn(self, nodes: Array) -> None:
        self.offer(nodes)
        self.condemned |= nodes
        self.equations.action[nodes] = STOP

    def _weigh(self, lost: Array) -> Array:
        return self.weigh(lost, 1 / (DETERRENT * self.time))

    def _tighten(self) -> bool:
        """Makes giving up more of a deterrent. Returns whether that could change the policy.

        A node may lead to it only because the chance is too small to matter. So the nodes that are
        sure to be lost are condemned, and the solve repeats until no more are found.
        """
        lost, sure = self.find_lost()
        size = largest_finite(self.equations.value[~lost])
        if not self.smeared and DETERRENT * size > _OUTGROWN * self.size:
            self.deter(size)
            return True
        if not (self.decides and (lost & ~sure).any() and (sure & ~self.gives_up).any()):
            return False
        self._condemn(sure & self.is_sure(self.equations.stopping))
        return True

    def _ease(self) -> bool:
        """Lowers the penalty if the grid's own noise puts finite nodes at risk.

        A policy keeps away from the edge of the infinite region by a margin that grows with the
        penalty. Once that region is known, any penalty above the finite values will do.
        """
        if not (self.smeared and self.is_deterministic):
            return False
        value = self.given_success(self._weigh(self.lost()))
        if self.greatest_risk < SURE:  # The grid's noise would leave all chances up to a half.
            return False
        self._condemn((self.failure > 1 - SURE) & self.is_sure(self.equations.stopping))
        self.resize(MILD * largest_finite(value[self.failure <= 0.5]) or self.size)
        return True

    def _refuse_if_no_answer(self) -> None:
        """In one state, upwinding alone may close a class, and so make the answer infinite.

        Noise that no control changes moves the state both ways, however strong the drift.
        """
        stepper, mesh = self.stepper, self.stepper.mesh
        value = mesh.unflatten(stepper.record.value[0])[0]
        if np.isinf(value).all():
            raise unbounded(stepper, self.condemned)
        sigma, *others = stepper.tables.dynamics.volatilities
        answer = interpolate(mesh.axes, value, mesh.problem.at)
        if others or symbols_of(sigma) or np.isfinite(answer):
            return
        weights = self.equations.waiting.weight[:FAR]
        inside = ~mesh.flat(mesh.on_any(lambda _: True))
        is_one_way = weights.min(axis=0) <= SAME * weights.sum(axis=0)
        if (held := self.endless & inside & is_one_way & (mesh.flat(sigma) != 0)).any():
            raise outweighed_noise(stepper, held)
