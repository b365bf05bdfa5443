"""Impulses, stopping and given edge values as tables."""

import math
from typing import Any

import numpy as np

from .._base.errors import InputError
from .._base.limits import Watch
from .._kernels.layout import Obstacles
from .._kernels.search import is_monge
from .._problem.coefficient import Array, Env, describe
from .._problem.problem import CHOICES, edges
from .grid import Mesh, locate


def timed(mesh: Mesh) -> bool:
    """Whether the obstacles change with t."""
    acting = ("impulse.", "rewards.stopping")
    return any(
        "t" in term.names and (key.startswith(acting) or key.endswith((".lower", ".upper")))
        for key, term in mesh.problem._terms.items()
    )


def paying_cycle(where: str, gain: float) -> InputError:
    return InputError(
        f"A cycle of impulses through {where} takes no time and pays {gain:.3g} a jump, so the "
        "value is infinite. Make every round trip cost something, as with a fixed cost in "
        "impulse.reward.",
        "impulse.reward",
    )


def targets(mesh: Mesh, env: Env, needed: Any = False) -> dict[str, Array]:
    """Where each state lands."""
    terms = mesh.problem._terms
    return {
        name: terms[key](env, needed) if (key := f"impulse.to.{name}") in terms else env[name]
        for name in mesh.problem.states
    }


def build(mesh: Mesh, t: float, watch: Watch) -> Obstacles:
    problem, env = mesh.problem, mesh.env(t)
    floor, given = np.full((1, *mesh.shape), -np.inf), np.zeros((1, *mesh.shape), bool)
    if problem.stopping is not None:
        floor[:] = problem._terms["rewards.stopping"](env)
    for axis, name, side, kind in sorted(edges(problem), key=lambda edge: edge[3] == "value"):
        index = mesh.edge(axis, side)
        if kind == "intervene":
            floor[index] = -np.inf
        elif kind == "value":
            here = np.zeros_like(given)
            here[index] = given[index] = True
            floor[index] = mesh.full(problem._terms[f"states.{name}.{side}"](env, here))[index]
    reward, cell, fraction = _impulses(mesh, t, watch)
    monge = len(reward) > 8 and cell.shape[1] == 1 and (lowest := reward.min()) > -np.inf
    monge = monge and is_monge(reward, 1e-15 * max(-lowest, reward.max()))
    return Obstacles(
        floor.ravel(),
        reward,
        cell,
        fraction,
        np.array([mesh.stride(axis) for axis in mesh.order], np.int64),
        np.ascontiguousarray(reward.T) if monge else np.empty((0, 0)),
        np.flatnonzero(given),
    )


def _impulses(mesh: Mesh, t: float, watch: Watch) -> tuple[Array, Array, Array]:
    problem, terms = mesh.problem, mesh.problem._terms
    count = math.prod(mesh.counts(CHOICES)) if problem.impulse else 0
    moved = [key for key in terms if key.startswith("impulse.to.")]
    shared = len(moved) == len(mesh.axes) and not mesh.depends(moved, CHOICES, list(problem.states))
    shape = (1,) * len(mesh.shape) if shared else mesh.shape
    reward = np.empty((count, *mesh.shape))
    cell = np.zeros((count, *shape), np.int32)
    fraction = np.empty((len(mesh.axes), count, *shape))
    for chunk, env in mesh.chunks(CHOICES, t) if count else ():
        allowed = terms["impulse.allowed"](env) != 0
        home: Any = 0  # The node on which the jump lands exactly, or a negative number.
        for axis, target in enumerate(targets(mesh, env, allowed).values()):
            nodes = mesh.axes[axis]
            margin = 1e-12 * (nodes[-1] - nodes[0])
            allowed = allowed & (target >= nodes[0] - margin) & (target <= nodes[-1] + margin)
            index, share = locate(nodes, target)
            cell[chunk] += (index * mesh.stride(axis)).astype(np.int32)
            fraction[mesh.order.index(axis), chunk] = share
            home = home + np.where(share % 1, -mesh.nodes, (index + share) * mesh.stride(axis))
        reward[chunk] = terms["impulse.reward"](env, allowed)
        if not allowed.all():
            np.copyto(reward[chunk], -np.inf, where=~allowed)
        if reward[chunk].max() > -1e-12:
            _drop_idle_jumps(mesh, reward[chunk], home, env)
        watch.tick()
    width = math.prod(shape)
    return (
        reward.reshape(count, mesh.nodes),
        cell.reshape(count, width),
        fraction.reshape(len(mesh.axes), count, width),
    )


def _drop_idle_jumps(mesh: Mesh, reward: Array, home: Array, env: Env) -> None:
    """A free jump onto the node itself would make MV = V there, and hide the switch points."""
    idle = home == np.arange(mesh.nodes, dtype=float).reshape(mesh.shape)
    idle = np.broadcast_to(idle, reward.shape)
    gains = reward[idle]
    if gains.size and gains.max() > -1e-12:
        if gains.max() > 1e-12 * max(1.0, reward.max()):
            where = describe(env, idle & (reward == gains.max()), list(mesh.problem.states))
            raise paying_cycle(where, gains.max())
        reward[idle] = np.where(gains > -1e-12, -np.inf, gains)
