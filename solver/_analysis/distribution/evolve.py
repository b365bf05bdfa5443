"""The forward equation on one grid: over time, or in the long run.

With Q the generator on the waiting nodes, and P the probabilities of the moves from the others,
an implicit Euler step is

    (I − Pᵀ − δt Qᵀ) y = m.

On a waiting node y is the new mass, and on any other it is the mass that has passed through. This
is the transpose of the policy's matrix with no discount, so it keeps mass, and keeps it positive.
Along a state with no noise, the mass then moves on to the feet of its characteristics.
"""

from collections.abc import Callable
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.sparse import diags_array, tril, triu
from scipy.sparse.csgraph import breadth_first_order
from scipy.sparse.linalg import splu

from ..._base.arrays import Array
from ..._base.limits import Watch
from ..._base.tolerances import SOLVE_ROUNDING, TINY
from ..simulation.times import Step
from .chain import Chain, Chains, closed_classes, matrix_of
from .density import centred
from .forward import ForwardSolution
from .layout import Layout
from .transitions import Transitions, diagonal

Solver = Callable[[Array], Array]

# Steps in a period of the coarsest grid. They double with the periods, so that the error in time
# falls fourfold, as that in space does. They share one factorisation, which costs more than they.
# Along characteristics they do not double, since each step spreads the mass over a cell.
_STEPS_PER_PERIOD = 4
_MOST_SWEEPS = 300  # A period's steps with so many cost about as much as a factorisation.
# Inverse iteration finds the long run. Its shift, as a share of each node's rate of leaving, is
# just clear of rounding.
_SHIFT, _INVERSE_ITERATIONS = 1e-13, 4


def _direct(matrix: Any) -> Solver:
    """Solves with the transpose. An M-matrix needs no pivoting, and without it no sign is lost."""
    factors = splu(matrix.tocsc(), diag_pivot_thresh=0.0, relax=1, panel_size=4)
    return lambda known: factors.solve(known, "T")


def _triangular(matrix: Any) -> Solver:
    """Solves with the transpose. In its own order, a triangular matrix is its own factor."""
    as_it_is = {"Equil": False, "SymmetricMode": True}
    factors = splu(matrix, "NATURAL", diag_pivot_thresh=0, relax=1, panel_size=1, options=as_it_is)
    return lambda known: factors.solve(known, "T")


def _iterative(matrix: Any) -> Solver:
    """Gauss–Seidel sweeps, for a matrix whose factors would fill in. They too keep mass positive.

    The matrix is factorised after all if they stall.
    """
    forward, backward = (_triangular(part(matrix, format="csc")) for part in (triu, tril))
    leaving, from_later = matrix.diagonal(), -tril(matrix, -1).T
    fallback: list[Solver] = []

    def solve(known: Array) -> Array:
        if fallback:
            return fallback[0](known)
        found, inflow = known, from_later @ known
        for _ in range(_MOST_SWEEPS):
            # What flows in from the nodes on one side follows from the last sweep's own equations,
            # which saves a product with the matrix. Only rounding could make it negative.
            source = np.maximum(leaving * forward(known + inflow) - inflow, 0.0)
            before, found = found, backward(source)
            inflow = np.maximum(leaving * found - source, 0.0)
            if np.abs(found - before).sum() <= SOLVE_ROUNDING:
                return found
        fallback.append(_direct(matrix))
        return fallback[0](known)

    return solve


def _policy_matrix(chain: Chain, held: Array, length: float) -> Any:
    """diag(held) − P − length · Q."""
    size, rates = len(held), chain.rates.scaled(length)
    moves = (rates + chain.instant).scaled(-1.0) if length else chain.instant.scaled(-1.0)
    return matrix_of(diagonal(held + rates.totals(size)) + moves, size)


def _counts(chain: Chain, through: Array) -> Array:
    """The number of all impulses and of the short ones, and then each state's distance pushed.

    They follow from the mass that passes each node.
    """
    return np.r_[through[chain.impulse].sum(), through[chain.short].sum(), chain.pushed @ through]


def over_time(layout: Layout, chains: Chains, split: int, watch: Watch) -> ForwardSolution:
    times, dimensions = layout.times(split), len(layout.policy.continuous)
    fills_in = dimensions + layout.has_continuous_sizes > 2
    solver_for = _iterative if fills_in else _direct
    steps = _STEPS_PER_PERIOD * (1 + layout.is_certain if layout.followed else split)

    def advance(mass: Array, chain: Chain, length: float = 0.0) -> tuple[Array, Array]:
        """The mass after a period or an instant under this chain, and its counts."""
        through = np.zeros(len(mass))
        if not (length or mass[~chain.waiting].any()):
            return mass, _counts(chain, through)
        solve = solver_for(_policy_matrix(chain, np.ones(len(mass)), length / steps))
        for _ in range(steps if length else 1):
            passed = solve(mass)
            mass, through = passed * chain.waiting, through + passed
            if length and chain.feet:
                mass = chain.feet.carry(mass)
        return mass, _counts(chain, through)

    def once(mass: Array, t: float) -> tuple[Array, Array]:
        """As `advance` over an instant, if one may still stop after an impulse but take no more."""
        chain = chains.at(t)
        landed = mass * chain.waiting + chain.instant.carry(mass)
        stops = chains.stops_after_impulse(t)
        return np.append(landed[:-1] * ~stops, landed[-1] + landed[:-1] @ stops), _counts(
            chain, mass
        )

    def strike(mass: Array, t: float, first: bool) -> Array:
        for event in chains.dated_events(t, first):
            mass = event.carry(mass)
        return mass

    takes_once = layout.problem.impulse and layout.problem.impulse.once
    masses, for_density = np.empty((2, len(times), chains.mesh.nodes + 1))
    counts = np.zeros((len(times), 2 + len(layout.start)))
    mass, ends = chains.start, times.tolist()
    for n, (start, end) in enumerate(pairwise([0.0, *ends])):
        is_date = layout.policy.is_date(end)
        # The period, and then the instants in which one may act: some rights are worth using only
        # just before they end, and some hold on a date alone.
        stages = [(chains.at((start + end) / 2, (end - start) / steps), end - start)] if n else []
        if n and layout.followed:  # Some feet lie on nodes at which one acts.
            stages.append((stages[0][0], 0.0))
        if n and (is_date or end == layout.problem.horizon):
            stages.append((chains.at(Step(start, end).last_moment), 0.0))
        for chain, length in stages:
            mass, counted = advance(mass, chain, length)
            counts[n] += counted
        if is_date:
            mass = strike(mass, end, True)
            mass, counted = once(mass, end) if takes_once else advance(mass, chains.at(end))
            mass, counts[n] = strike(mass, end, False), counts[n] + counted
        masses[n], for_density[n] = mass, centred(mass, stages[0][0].centring) if n else mass
        watch.tick(n / len(times))
    impulses, short, *pushed = np.cumsum(counts, axis=0).T
    going = np.trapezoid(masses[:, :-1].sum(axis=1), times)
    moved = np.array(pushed)[:, -1] / (going or np.inf)
    return ForwardSolution(chains.mesh, times, masses, for_density, impulses, short[-1], moved)


def long_run(chains: Chains) -> ForwardSolution:
    """The chance of ending in each closed class, times that class's stationary distribution."""
    chain, start = chains.at(0.0), chains.start
    moves, size = chain.rates + chain.instant, len(start)
    classes = closed_classes(moves, size)
    balance = _policy_matrix(chain, 1.0 * ~chain.waiting, 1.0)
    reached = _reachable(moves, start > 0)
    closed, transient = (np.flatnonzero(reached & kind) for kind in (classes >= 0, classes < 0))
    _, own = np.unique(classes[closed], return_inverse=True)

    visits = np.zeros(size)
    if transient.size:
        visits[transient] = _shifted(balance, transient)(start[transient])
    entering = (start + moves.carry(visits))[closed]
    unarrived = 1 - entering.sum()
    entering += TINY  # The chance of reaching a class may underflow.
    shares = np.bincount(own, entering / entering.sum())
    solve, leaving = _shifted(balance, closed), _rates_of_leaving(balance)[closed]

    def stationary_from(flow: Array) -> Array:
        for _ in range(_INVERSE_ITERATIONS):
            flow = leaving * solve(flow / np.bincount(own, flow)[own])
        found, law = flow / leaving, np.zeros(size)
        law[closed] = found * (shares / np.bincount(own, found * chain.waiting[closed]))[own]
        return law

    # Two starts end alike, unless a class has parts that exchange mass too slowly to be seen.
    law, other = stationary_from(entering), stationary_from(np.ones(len(closed)))
    unsettled = max(unarrived, np.abs(law - other)[chain.waiting].sum() / 2)
    (impulses, short), mass = _counts(chain, law)[:2], law * chain.waiting
    # If all paths stop, their time until then stands in for the long run.
    lived = law if mass[:-1].sum() > SOLVE_ROUNDING else visits
    moved = chain.pushed @ lived / ((lived * chain.waiting)[:-1].sum() or np.inf)
    return ForwardSolution(
        chains.mesh,
        np.array([np.inf]),
        mass[None],
        centred(mass, chain.centring)[None],
        np.array([impulses]),
        short,
        moved,
        classes,
        unsettled,
        float(visits @ chain.waiting),
        _touched(chains, chain, balance, reached & (classes < 0)),
    )


def _touched(chains: Chains, chain: Chain, balance: Any, transient: Array) -> dict[str, float]:
    """A cut-off that sends paths back would hide that they never return."""
    ends = {key: on & transient & chain.waiting for key, on in chains.on_cut_offs.items()}
    if not np.any(on_any := np.any([*ends.values()], axis=0)):
        return {}
    visits, inner = np.zeros(len(transient)), np.flatnonzero(transient & ~on_any)
    if inner.size:
        visits[inner] = _shifted(balance, inner)(chains.start[inner])
    arriving = chains.start + (chain.rates + chain.instant).carry(visits)
    return {key: float(arriving[on].sum()) for key, on in ends.items()}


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
