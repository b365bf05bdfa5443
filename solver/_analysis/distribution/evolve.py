"""The forward equation on one grid: over time, or in the long run.

With Q the generator on the waiting nodes, and P the probabilities of the moves from the others,
an implicit Euler step is

    (I − Pᵀ − δt Qᵀ) y = m.

On a waiting node y is the new mass, and on any other it is the mass that has passed through. This
is the transpose of the policy's matrix with no discount, so it keeps mass, and keeps it positive.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.sparse import diags_array
from scipy.sparse.csgraph import breadth_first_order
from scipy.sparse.linalg import bicgstab, splu

from ..._base.arrays import Array
from ..._base.limits import Watch
from .chain import Chain, Chains, closed_classes, matrix_of
from .layout import Layout
from .transitions import Transitions, diagonal

Solver = Callable[[Array], Array]

# Steps in a period of the coarsest grid. They double with the periods, so that the error in time
# falls fourfold, as that in space does. They share one factorisation, which costs more than they.
STEPS_PER_PERIOD = 4
_KRYLOV_TOLERANCE, _KRYLOV_ITERATIONS = 1e-11, 300
# Inverse iteration finds the long run. Its shift, as a share of each node's rate of leaving, is
# just clear of rounding.
_SHIFT, _INVERSE_ITERATIONS = 1e-13, 4


@dataclass(frozen=True)
class Course:
    """The `mass` at each of the `times`, with a last column for the share that has stopped.

    In the long run, `classes` numbers each node's closed class, or is −1 if it is transient.
    """

    times: Array
    mass: Array
    impulses: Array
    classes: Array = field(default_factory=lambda: np.empty(0, int))


def _direct(matrix: Any) -> Solver:
    """Solves with the transpose. An M-matrix needs no pivoting, and without it no sign is lost."""
    factors = splu(matrix.tocsc(), diag_pivot_thresh=0.0, relax=1, panel_size=4)
    return lambda known: factors.solve(known, "T")


def _iterative(matrix: Any) -> Solver:
    """For matrices whose factors would fill in. They are factorised only if iteration stalls."""
    transpose, scaling = matrix.T.tocsr(), diags_array(1 / matrix.diagonal())
    fallback: list[Solver] = []

    def solve(known: Array) -> Array:
        if not fallback:
            found, failed = bicgstab(
                transpose,
                known,
                known,
                rtol=_KRYLOV_TOLERANCE,
                maxiter=_KRYLOV_ITERATIONS,
                M=scaling,
            )
            if not failed:
                return np.maximum(found, 0.0)
            fallback.append(_direct(matrix))
        return fallback[0](known)

    return solve


def _policy_matrix(chain: Chain, held: Array, length: float) -> Any:
    """diag(held) − P − length · Q."""
    size, rates = len(held), chain.rates.scaled(length)
    moves = (rates + chain.instant).scaled(-1.0) if length else chain.instant.scaled(-1.0)
    return matrix_of(diagonal(held + rates.totals(size)) + moves, size)


def over_time(layout: Layout, chains: Chains, split: int, watch: Watch) -> Course:
    times, dimensions = layout.times(split), len(layout.policy.continuous)
    fills_in = dimensions + layout.has_continuous_sizes > 2
    solver_for, steps = _iterative if fills_in else _direct, STEPS_PER_PERIOD * split

    def advance(mass: Array, t: float, length: float, steps: int) -> tuple[Array, float]:
        """The mass after these steps under the chain of time t, and their impulses."""
        chain, impulses = chains.at(t), 0.0
        solve = solver_for(_policy_matrix(chain, np.ones(len(mass)), length / steps))
        for _ in range(steps):
            passed = solve(mass)
            mass, impulses = passed * chain.waiting, impulses + passed[chain.impulse].sum()
        return mass, impulses

    def through_date(mass: Array, t: float) -> tuple[Array, float]:
        """One acts first, and then the date's events happen."""
        if not layout.policy.is_date(t):
            return mass, 0.0
        mass, impulses = advance(mass, t, 0.0, 1)
        for event in chains.dated_events(t):
            mass = event.carry(mass)
        return mass, impulses

    masses, counts = np.empty((len(times), chains.mesh.nodes + 1)), np.zeros(len(times))
    masses[0], counts[0] = through_date(chains.point_mass(layout.start), 0.0)
    for n, (start, end) in enumerate(pairwise(times.tolist()), 1):
        mass, impulses = advance(masses[n - 1], (start + end) / 2, end - start, steps)
        masses[n], on_date = through_date(mass, end)
        counts[n] = impulses + on_date
        watch.tick(n / len(times))
    return Course(times, masses, np.cumsum(counts))


def long_run(layout: Layout, chains: Chains) -> Course:
    """The chance of ending in each closed class, times that class's stationary distribution."""
    chain, start = chains.at(0.0), chains.point_mass(layout.start)
    moves, size = chain.rates + chain.instant, len(start)
    classes = closed_classes(moves, size)
    balance = _policy_matrix(chain, 1.0 * ~chain.waiting, 1.0)
    reached = _reachable(moves, start > 0)
    closed, transient = (np.flatnonzero(reached & kind) for kind in (classes >= 0, classes < 0))
    _, own = np.unique(classes[closed], return_inverse=True)

    shares: Array = np.ones(1)
    if own.any():
        visits = np.zeros(size)
        if transient.size:
            visits[transient] = _shifted(balance, transient)(start[transient])
        shares = np.bincount(own, (start + moves.carry(visits))[closed])

    solve, leaving = _shifted(balance, closed), _rates_of_leaving(balance)[closed]
    found = 1 / leaving
    for _ in range(_INVERSE_ITERATIONS):
        found = solve(_SHIFT * leaving * found)
    law = np.zeros(size)
    law[closed] = (
        found * (shares / shares.sum() / np.bincount(own, found * chain.waiting[closed]))[own]
    )
    impulses = np.array([law[chain.impulse].sum()])
    return Course(np.array([np.inf]), (law * chain.waiting)[None], impulses, classes)


def _rates_of_leaving(balance: Any) -> Array:
    """With 1 for a node that is never left."""
    rates = balance.diagonal()
    return np.where(rates > 0, rates, 1.0)


def _shifted(balance: Any, nodes: Array) -> Solver:
    """Solves on these nodes alone, with each given a slight leak so that nothing is singular."""
    shifted = (balance + diags_array(_SHIFT * _rates_of_leaving(balance))).tocsr()
    return _direct(shifted[nodes][:, nodes])


def _reachable(moves: Transitions, sources: Array) -> Array:
    size, first = len(sources), np.flatnonzero(sources)
    root = Transitions(np.full(len(first), size), first, np.ones(len(first)))
    reached = np.zeros(size + 1, bool)
    reached[breadth_first_order(matrix_of(moves + root, size + 1), size, True, False)] = True
    return reached[:-1]
