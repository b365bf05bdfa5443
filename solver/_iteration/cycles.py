"""Cycles of impulses: one that pays is refused, and any other is broken."""

import numpy as np

from .._discretise.grid import Mesh
from .._discretise.obstacles import paying_cycle
from .._discretise.scheme import no_way_out
from .._kernels.layout import REWARD, STOP, WAIT, Obstacles, Tables, Work
from .._kernels.sparse import find_trapped
from .._problem.coefficient import Array
from .linear import jump_matrix, lu_solve


def untrap(mesh: Mesh, tables: Tables, work: Work) -> None:
    """Changes the policy until no node jumps for ever, so that its matrix is regular."""
    generator, obstacles = tables
    trapped = np.empty(mesh.nodes, bool)
    while find_trapped(obstacles, work, trapped):
        nodes = np.flatnonzero(trapped)
        _refuse_if_paying(mesh, obstacles, work.choice[nodes], nodes)
        waits = generator.rows[generator.first[REWARD] + work.control[nodes], nodes] > -np.inf
        stops = ~waits & (obstacles.floor[nodes] > -np.inf)
        work.action[nodes[waits]], work.action[nodes[stops]] = WAIT, STOP
        if not (waits | stops).any() and not _lead_out(obstacles, work, trapped):
            raise no_way_out(mesh.where(trapped))


def _refuse_if_paying(mesh: Mesh, obstacles: Obstacles, choice: Array, nodes: Array) -> None:
    from scipy import sparse

    reward = obstacles.reward[choice, nodes]
    if reward.max() > 0:
        # With a faint discount on each jump, the total tends to the mean reward over that discount.
        faint, moves = 1e-12, jump_matrix(obstacles, choice, nodes)[:, nodes]
        mean = faint * lu_solve(sparse.eye_array(len(nodes)) - (1 - faint) * moves, reward)
        if mean.max() > 1e-9 * np.abs(reward).max():
            visited = np.zeros(mesh.nodes, bool)
            visited[nodes[moves[[mean.argmax()]].indices]] = True
            raise paying_cycle(mesh.where(visited), mean.max())


def _lead_out(obstacles: Obstacles, work: Work, trapped: Array) -> bool:
    """Gives nodes that must jump a choice that leaves the trap, if any has one."""
    nodes, found = np.flatnonzero(trapped), False
    for z in range(len(obstacles.reward)):
        leaves = jump_matrix(obstacles, np.full(len(nodes), z), nodes) @ ~trapped > 0
        leaves &= obstacles.reward[z, nodes] > -np.inf
        work.choice[nodes[leaves]] = z
        found |= bool(leaves.any())
        nodes = nodes[~leaves]
        if not len(nodes):
            break
    return found
