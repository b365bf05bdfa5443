"""The Markov chain that the policy and the solver's own generator make on a mesh."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from ..._base.arrays import Array
from ..._base.expression import symbol, symbols_of
from ..._base.lookups import Step
from ..._base.tolerances import SAME
from ..._discretise.context import Context
from ..._discretise.landing import cell_of, corners
from ..._discretise.nodes.grid import locate
from ..._discretise.nodes.mesh import Mesh
from ..._discretise.row import Row
from ..._discretise.terms import TERMS, VALUING
from ..._discretise.terms.characteristics import Following
from ..._discretise.terms.dynamics import Dynamics
from ..._discretise.terms.events import expected_outcome
from ..._discretise.terms.motion import drift_and_diffusion
from ..._discretise.terms.obstacles import given_nodes, impulse_row, stopping_value
from ..._kernels.layout import IMPULSE, STOP, WAIT
from ..simulation.barriers import Barriers
from ..simulation.front import Margins
from .density import centring
from .layout import Layout
from .tails import closed_off, short_of_edge
from .transitions import Transitions, from_entries, from_row

# A node acts if the acting set comes within this share of a cell, so the nearest node stands for a
# switch point.
_HALF_CELL = 0.499
_SHORT_CELLS = 2.0  # An impulse is short if it crosses at most so many of the solution's cells.

_Rates = tuple[Transitions, Transitions, Transitions | None]  # With their `centring` and `feet`.


@dataclass(frozen=True)
class Chain:
    """`rates` leave the `waiting` nodes. From the others one moves at once, by `instant`.

    `impulse` marks those whose move is an impulse, and `short` those whose impulse is too short for
    the solution's grid to resolve. A push at a barrier is neither: `pushed` is how far it moves
    each state, as (states, nodes). The last node, for having stopped, waits. `centring` has the
    shares of mass that the density counts at a neighbour. At the end of each step, all mass moves
    on by `feet`, if characteristics are followed.
    """

    rates: Transitions
    instant: Transitions
    waiting: Array
    impulse: Array
    short: Array
    pushed: Array
    centring: Transitions
    feet: Transitions | None


class Chains:
    """The chain at any time. Rates are kept for the next time, if nothing can change them.

    If `late`, a boundary in several states lies further on by its error, or by half a cell of the
    solution. That shows how much its place matters.
    """

    def __init__(self, layout: Layout, mesh: Mesh, late: bool = False) -> None:
        self._late, self._followed = late, layout.followed
        self.mesh, self._policy, self._tails = mesh, layout.policy, layout.tails
        self._barriers = Barriers(layout.policy)
        self._x = [mesh.flat(mesh.coordinate(n)) for n in range(len(mesh.axes))]
        self._free = mesh.flat(Dynamics(Context(mesh, {})).free)
        self._given = mesh.flat(given_nodes(mesh))
        halves: list[Array | float] = [0.0] * len(mesh.axes)
        for n in self._policy.continuous:
            cells = np.diff(mesh.axes[n])
            narrower = np.minimum(np.r_[cells[0], cells], np.r_[cells, cells[-1]])
            halves[n] = _HALF_CELL * mesh.flat(mesh.along(n, narrower))
        self._margins = Margins(halves)
        self._rates_vary = not layout.is_long_run and _rates_vary(layout.mesh(1))
        self._kept: _Rates | None = None
        self.start = self._point_mass(layout.start)
        self.on_cut_offs = {e.key: np.append(mesh.flat(mesh.on(e)), False) for e in layout.cut_offs}

    def _point_mass(self, point: tuple[float, ...]) -> Array:
        mesh = self.mesh
        cells = {n: cell_of(mesh, n, np.array(x)) for n, x in enumerate(point)}
        from_anywhere = from_entries(mesh, corners(mesh, cells))
        return from_anywhere.carry(np.arange(mesh.nodes + 1) == 0)

    def at(self, t: float, step: float = 0.0) -> Chain:
        """`step` is the length of the time steps that it is to take."""
        mesh = self.mesh
        context = Context(mesh, mesh.env(t))
        action = self._actions(t)
        stops = self._given.copy()
        with np.errstate(all="ignore"):
            if (action == STOP).any():
                stops |= (action == STOP) & mesh.flat(stopping_value(context) > -np.inf)
            wanted = ((action == IMPULSE) | ~self._free) & ~stops
            impulses, is_push = self._impulses(context, t, wanted)
            impulse = impulses.totals(mesh.nodes + 1) > 0
            waiting = ~impulse & ~np.append(stops, False)
            if self._followed and step:
                acts = ~waiting[:-1].reshape(1, *mesh.shape)
                following = Following(self._followed, Step(step, 1 / step), acts=acts)
                self._kept = self._rates(context, t, following)
            elif self._rates_vary or self._kept is None:
                self._kept = self._rates(context, t, Following())
        rates, ahead, feet = self._kept
        stopping = from_entries(mesh, [], stops.reshape(mesh.shape))
        impulse &= ~is_push
        rates = self._kept_out(rates.leaving(waiting), t, waiting)
        rates = self._to_the_boundary(rates, t, waiting)
        short = impulse & self._are_short(impulses)
        pushed = self._distances(impulses.leaving(is_push))
        return Chain(rates, impulses + stopping, waiting, impulse, short, pushed, ahead, feet)

    def _to_the_boundary(self, rates: Transitions, t: float, waiting: Array) -> Transitions:
        """A rate to a neighbour that acts is that to the boundary, which need not lie on that node.

        Such rates are inversely proportional to the distance. Without this, the error would jump
        about as the boundary passes the nodes.
        """
        if not (front := self._policy.front(t, self._late)):
            return rates
        factors = np.ones(len(rates.source))
        for n, distances in front.distances(self._policy.nodes(self._x), self._x).items():
            is_next = np.abs(rates.target - rates.source) == self.mesh.stride(n)
            own = np.flatnonzero(is_next & ~waiting[rates.target])
            cell = self._x[n][rates.target[own]] - self._x[n][rates.source[own]]
            share = distances[rates.source[own]] / cell
            factors[own] = 1 / np.where((share > 0) & (share < 2), share.clip(min=_HALF_CELL), 1.0)
        return rates.scaled(factors)

    def _kept_out(self, rates: Transitions, t: float, waiting: Array) -> Transitions:
        """Drops the rates into an infinite value, from each node that has another way to go.

        The solution's own chain has none. These come of reading its policy on other nodes.
        """
        policy = self._policy
        infinite = np.isinf(policy.values[policy.deciding_slice(t)])
        if not infinite.any():
            return rates
        barred = np.append(infinite[policy.nodes(self._x)], False) & waiting
        enters = barred[rates.target] & ~barred[rates.source]
        has_way = rates.only(~enters).totals(len(waiting)) > 0
        return rates.only(~(enters & has_way[rates.source]))

    def _distances(self, moves: Transitions) -> Array:
        """The size of the mean move from each node, as (states, nodes)."""
        after, before = ([x[at] for x in self._x] for at in (moves.target, moves.source))
        steps = self._barriers.difference(np.array(after), before)
        return np.abs([moves.scaled(step).totals(self.mesh.nodes + 1) for step in steps])

    def _are_short(self, impulses: Transitions) -> Array:
        crossed = np.zeros(len(impulses.source))
        for n, nodes in enumerate(self._policy.solution.axes):
            start, end = (
                np.interp(self._x[n][at], nodes, np.arange(len(nodes)))
                for at in (impulses.source, impulses.target)
            )
            # A change of regime is never short.
            unit = 1 if n in self._policy.continuous else 2 * _SHORT_CELLS
            crossed = np.maximum(crossed, unit * np.abs(end - start))
        return impulses.scaled(crossed).totals(self.mesh.nodes + 1) <= _SHORT_CELLS

    def dated_events(self, t: float, first: bool) -> list[Transitions]:
        """The probabilities of each event before, or else after, the decisions of date t."""
        mesh, found = self.mesh, []
        context = Context(mesh, mesh.env(t))
        for event in mesh.structure.calendar.due(mesh.equation.events, t, first):
            outcome = expected_outcome(context, event, Dynamics(context).free)
            moves = from_entries(mesh, outcome.entries, outcome.lost).leaving(self._free)
            staying = np.flatnonzero(np.append(~self._free, True))
            for tail in self._tails:
                moves = short_of_edge(mesh, tail, moves, tail.steps_from_edge(mesh) > 0)
            found.append(moves + Transitions(staying, staying, np.ones(len(staying))))
        return found

    def stops_after_impulse(self, t: float) -> Array:
        """On a date that allows only one."""
        return self._given | (self._policy.actions_after_impulse(t, self._x) == STOP)

    def _actions(self, t: float) -> Array:
        policy, x = self._policy, self._x
        action = policy.actions(t, x, self._margins, self._late)
        if not (self._late and policy.solution.singular):
            return action
        for n in policy.continuous:
            nodes = policy.solution.axes[n]
            cell, share = locate(nodes, x[n])
            for side in (cell + (share == 1), cell + (share > 0)):
                beside = policy.actions(t, [*x[:n], nodes[side], *x[n + 1 :]])
                action = np.where(beside == WAIT, WAIT, action)
        return action

    def _deciding(self, context: Context, decisions: dict[str, Array]) -> Context:
        shape = (1, *self.mesh.shape)
        return context.with_values({name: x.reshape(shape) for name, x in decisions.items()})

    def _rates(self, context: Context, t: float, following: Following) -> _Rates:
        mesh, context = self.mesh, self._deciding(context, self._policy.controls(t, self._x))
        dynamics = Dynamics(context, following=following)
        motion, others = _rows(dynamics)
        rates, events, feet = from_row(mesh, motion), from_row(mesh, others), None
        if cells := {axis: foot.cell for axis, foot in motion.feet.items()}:
            stopped = np.array([mesh.nodes])
            feet = from_entries(mesh, corners(mesh, cells)) + Transitions(
                stopped, stopped, np.ones(1)
            )
        for tail in self._tails:
            rates, events = closed_off(mesh, tail, rates, events)
        ahead = centring(dynamics, rates)
        rates += events
        return rates.only(rates.source != rates.target), ahead, feet

    def _impulses(self, context: Context, t: float, wanted: Array) -> tuple[Transitions, Array]:
        """The moves, and the nodes at which they are pushes.

        The policy is read between its own nodes, where its impulse may be no option.
        """
        mesh, is_push = self.mesh, np.zeros(self.mesh.nodes + 1, bool)
        if not (mesh.equation.impulse and wanted.any()):
            return from_entries(mesh, []), is_push
        choices = self._policy.choices(t, self._x)
        is_push[:-1] = wanted & self._barriers.push_at(t, self._x)
        if is_push.any():
            nodes, aimed = self._pushes(t, np.flatnonzero(is_push))
            wanted = wanted & ~is_push[:-1]
            wanted[nodes] = True
            for name, values in aimed.items():
                choices[name][nodes] = values
        row, _ = impulse_row(self._deciding(context, choices), None, np.empty(0))
        moves = from_entries(mesh, row.far).leaving(wanted & mesh.flat(row.reward > -np.inf))
        acts = moves.totals(mesh.nodes + 1) > 0
        if not acts[moves.target].any():
            return moves, is_push
        # Impulses that lead only to each other would never end.
        return moves.leaving(closed_classes(moves, mesh.nodes + 1) < 0), is_push

    def _pushes(self, t: float, nodes: Array) -> tuple[Array, dict[str, Array]]:
        """Those of the nodes that lie beyond a barrier, and the choices that lead back to it."""
        is_beyond = self._policy.actions(t, [x[nodes] for x in self._x]) == IMPULSE
        nodes = nodes[is_beyond | ~self._free[nodes]]
        mesh, x = self.mesh, [x[nodes] for x in self._x]
        move = self._barriers.move(t, x)
        # A barrier may lie on an edge where no mass can wait. It is then held a cell further in.
        for edge in mesh.equation.edges():
            if edge.forces_impulse or (edge.absorbs and edge.waits):
                inner = edge.place - edge.outward * mesh.last_cell(edge) - x[edge.axis]
                too_far = edge.overshoot(x[edge.axis] + move[edge.axis]) > -SAME * edge.width
                if edge.waits:  # Only a push from the edge itself shows that none waits there.
                    too_far &= edge.overshoot(x[edge.axis]) >= 0
                move[edge.axis] = np.where(too_far, inner, move[edge.axis])
        moves = self._barriers.is_a_move(move)
        return nodes[moves], self._barriers.choices(t, [a[moves] for a in x], move[:, moves])


def _rows(dynamics: Dynamics) -> tuple[Row, Row]:
    """The drift and the diffusion, and all other terms that move a path. A decay ends it."""
    others = (term for term in TERMS if term not in (drift_and_diffusion, *VALUING))
    return drift_and_diffusion(dynamics), sum((term(dynamics) for term in others), Row())


def _rates_vary(mesh: Mesh) -> bool:
    """Whether any rate depends on the time, as it may through a control."""
    if mesh.equation.controls:
        return True
    with np.errstate(all="ignore"):
        row = sum(_rows(Dynamics(Context(mesh, mesh.env(symbol("t"))))), Row())
    far = [part for entry in row.far for part in (entry.column, entry.weight)]
    return any(map(symbols_of, [row.decay, *row.near.values(), *far]))


def matrix_of(moves: Transitions, size: int) -> Any:
    return csr_array((moves.weight, (moves.source, moves.target)), shape=(size, size))


def closed_classes(moves: Transitions, size: int) -> Array:
    """For each node, the number of its class if that is never left, and else −1."""
    _, classes = connected_components(matrix_of(moves, size), connection="strong")
    start, end = classes[moves.source], classes[moves.target]
    return np.where(np.isin(classes, start[start != end]), -1, classes)
