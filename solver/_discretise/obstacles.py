"""What acting gives: the impulse operator MV = K + V(Γ), and the value of stopping."""

import numpy as np

from .._base.arrays import Array
from .._base.expression import Quantity, where
from .decisions import Decisions
from .landing import cell_of, check_is_a_value, corners
from .mesh import Mesh
from .payoffs import best_across_discontinuities
from .row import Row
from .site import Site

_MARGIN = 1e-12  # A target this far outside the box, as a share of its range, is on its edge.
_FREE = 1e-12  # An impulse whose reward is smaller in size than this is free.


def given_nodes(mesh: Mesh) -> Array:
    """The nodes on edges whose value is given."""
    given = np.zeros((), bool)
    for edge in mesh.equation.edges():
        if edge.kind == "value":
            given = given | mesh.on(edge)
    return given


def stopping_value(site: Site) -> Quantity:
    """The reward for stopping, or an edge's given value, or −∞ where one may not stop."""
    mesh, stopping = site.mesh, site.mesh.equation.stopping
    value = best_across_discontinuities(site, stopping) if stopping else -np.inf
    for edge in mesh.equation.edges():
        if edge.kind == "intervene":
            value = where(mesh.on(edge), -np.inf, value)
    for edge in mesh.equation.edges():
        if edge.given and edge.kind == "value":
            value = where(mesh.on(edge), site(edge.given, mesh.on(edge)), value)
    return value


def impulse_row(site: Site, decisions: Decisions | None, bends: bool) -> Row:
    """`site` must hold the choices. An impulse that would leave the box is no option.

    With `bends`, the target of a continuous choice is interpolated to third order. Linear
    interpolation would undervalue every target between nodes by up to h²|V″|/8, which can exceed a
    fixed cost, and waiting and acting would then alternate from node to node.
    """
    mesh, impulse = site.mesh, site.mesh.equation.impulse
    if impulse is None:
        return Row(reward=-np.inf)
    allowed = site(impulse.allowed) != 0
    if given_nodes(mesh).any():
        allowed = np.logical_and(allowed, ~given_nodes(mesh))
    targets = {axis: site(coefficient, allowed) for axis, coefficient in impulse.to.items()}
    inside: Quantity = allowed
    for axis, target in targets.items():
        low, high = mesh.axes[axis][[0, -1]]
        if mesh.equation.states[axis].lower.kind == "periodic":
            targets[axis] = low + np.remainder(target - low, high - low)
            continue
        within = abs(target - (low + high) / 2) <= (0.5 + _MARGIN) * (high - low)
        inside = within if inside is np.True_ else np.logical_and(inside, within)
    for axis, target in targets.items():
        check_is_a_value(site, axis, target, impulse.to[axis], inside)

    continuous = bool(decisions and decisions.continua)
    cells = {axis: cell_of(mesh, axis, target) for axis, target in targets.items()}
    entries = corners(mesh, cells, dict.fromkeys(cells, 1.0) if bends and continuous else None)
    # The check needs to know where the reward matters, but the result is masked once, below.
    site(impulse.reward, inside, -np.inf)
    reward = site.unchecked(impulse.reward)
    if not continuous:  # A free impulse onto the node itself would hide the switch points.
        stays = sum(entry.weight * (entry.column == mesh.numbers) for entry in entries) > 1 - 1e-9
        inside = np.logical_and(inside, np.logical_not(stays & (abs(reward) < _FREE)))
    return Row(far=tuple(entries), reward=where(inside, reward, -np.inf))
