"""The graph of a policy's Markov chain: which nodes lead to which, and which never end."""

from typing import NamedTuple

import numpy as np

from .._base.arrays import Array
from .._base.tolerances import SAME
from .._kernels.layout import IMPULSE, STOP, WAIT, Equations


class Links(NamedTuple):
    """The chain can move from each `start` to its `end`."""

    start: Array
    end: Array


def links_of(equations: Equations, least_rate: float) -> Links:
    """A move is left out if its chance is rounding, or if waiting makes it at a lower rate."""
    starts, ends = [], []
    for action, rows, least in (
        (WAIT, equations.waiting, least_rate),
        (IMPULSE, equations.impulse, 0.0),
    ):
        weight = rows.weight * ((equations.action == action) & (rows.column != _numbers(equations)))
        slot, node = np.nonzero(weight > np.maximum(SAME * weight.sum(axis=0), least))
        starts.append(node)
        ends.append(rows.column[slot, node])
    return Links(np.concatenate(starts), np.concatenate(ends))


def _numbers(equations: Equations) -> Array:
    return np.arange(len(equations.action))


def leading_to(links: Links, marked: Array) -> Array:
    """The marked nodes, and all from which the chain can reach one."""
    from scipy.sparse import csr_array  # Slow to import, and most solves never need it.
    from scipy.sparse.csgraph import breadth_first_order

    root, first = len(marked), np.flatnonzero(marked)
    backward = np.r_[links.end, np.full(len(first), root)], np.r_[links.start, first]
    graph = csr_array((np.ones(len(backward[0])), backward), shape=(root + 1, root + 1))
    found = np.zeros(root + 1, bool)
    found[breadth_first_order(graph, root, return_predecessors=False)] = True
    return found[:root]


def closed_classes(equations: Equations, time: float) -> Array:
    """A number for each class in which the chain goes on for ever, at its nodes; else −1.

    Beside the `time` in which it crosses the box, a far slower move counts as none.
    """
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import connected_components

    links, action = links_of(equations, SAME / time), equations.action
    ends = (action == STOP) | ((action == WAIT) & (equations.waiting.decay > 0))
    graph = csr_array((np.ones(len(links.start)), links), shape=(len(ends), len(ends)))
    count, number = connected_components(graph, connection="strong")
    is_left = np.zeros(count, bool)
    is_left[number[ends]] = True
    is_left[number[links.start][number[links.start] != number[links.end]]] = True
    return np.where(is_left[number], -1, number)
