"""Errors that comparing grids cannot show, estimated from one solution.

Three losses need not change from one grid to the next: a best control that lies between the values
tried, a free boundary between nodes, and diffusion so weak that upwinding has replaced it. Each is
measured where it arises, and then carried to every node as a reward under the policy at t = 0.
A fourth arises at the point itself, if that lies between nodes.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from .._discretise.discontinuities import breaks
from .._discretise.grid import interpolate, locate
from .._iteration.linear import Evaluator, landing_corners
from .._iteration.run import Run
from .._kernels.layout import DECAY, JUMP, REWARD, WAIT, Tables
from .._problem.coefficient import Array
from .._problem.problem import CHOICES, CONTROLS, groups, stationary

_NUDGE = 1e-4  # Of the gap between two values tried.


def unseen_errors(run: Run, at: Array) -> dict[str, float]:
    """Their largest size at the points, by cause: each group of choices, and "grid"."""
    mesh, tables = run.mesh, run.scheme.tables(-1, run.watch)
    none = np.zeros(mesh.nodes)
    losses = {
        CONTROLS: (_between_samples(run, tables, CONTROLS), none),
        CHOICES: (none, _between_samples(run, tables, CHOICES)),
        "grid": (_masked_diffusion(run), _between_nodes(run, tables)),
    }
    errors = dict.fromkeys(losses, 0.0)
    for cause, (rate, lump) in losses.items():
        if rate.any() or lump.any():
            error = mesh.unflatten(_carried(run, tables, rate, lump))[0]
            errors[cause] = float(interpolate(mesh.axes, error, at.T).max())
    errors["grid"] += float(_interpolation(run, at).max())
    return errors


def _interpolation(run: Run, at: Array) -> Array:
    """What reading the value between nodes loses at each point, which shrinks unevenly."""
    axes, loss = run.mesh.axes, np.zeros(len(at))
    for n, nodes in enumerate(axes):
        index, share = locate(nodes, at[:, n])
        if (share % 1).any():
            bend = np.gradient(np.gradient(run.value, nodes, axis=n), nodes, axis=n)
            reach = share * (1 - share) * np.diff(nodes)[index] ** 2 / 2
            loss += reach * interpolate(axes, np.abs(bend), at.T)
    return loss


def _rise(run: Run, bend: Any, offset: Any, cell: Any) -> Any:
    """How far a parabola rises to a vertex `offset` away. At other times that is anywhere near."""
    return bend * np.maximum(offset**2, 0 if stationary(run.mesh.problem) else cell**2 / 12)


def _worth(tables: Tables, group: str, value: Array, nodes: Array, option: Array) -> Array:
    """What each node's control or impulse choice would give."""
    generator, obstacles = tables
    if group == CHOICES:
        targets, weights = landing_corners(obstacles, option, nodes)
        return obstacles.reward[option, nodes] + (weights * value[targets]).sum(axis=1)
    rows = generator.rows[generator.first[:, None] + generator.varies[:, None] * option, nodes]
    others = value[np.clip(nodes + generator.offsets[:, None], 0, len(value) - 1)]
    moves = (rows[:DECAY] * (others - value[nodes])).sum(axis=0)
    return moves - rows[DECAY] * value[nodes] + rows[REWARD]


def _between_samples(run: Run, tables: Tables, group: str) -> Array:
    """What each node would gain if the group's continuous choices took any value."""
    mesh, work, loss = run.mesh, run.work, np.zeros(run.mesh.nodes)
    nodes = np.flatnonzero(work.action == (WAIT if group == CONTROLS else JUMP))
    best, counts = (work.control if group == CONTROLS else work.choice)[nodes], mesh.counts(group)
    for n, (name, choice) in enumerate(groups(mesh.problem)[group].items()):
        if choice.values is not None or counts[n] < 3 or not len(nodes):
            continue
        stride, samples = math.prod(counts[n + 1 :]), mesh.samples[name]
        own = best // stride % counts[n]
        three = np.clip(own, 1, counts[n] - 2) + np.array([[-1], [0], [1]])
        options = best + (three - own) * stride
        x, middle = samples[three], own - three[0]
        if mesh.aim and mesh.aim.name == name:  # Targets out of reach all give the range's end.
            env = {"t": 0.0, **dict.fromkeys(mesh.problem.states, mesh.axes[0][nodes])}
            x = mesh.aim.share(mesh.problem, x, env)
        y = np.array([_worth(tables, group, work.value, nodes, option) for option in options])
        with np.errstate(all="ignore"):
            slopes = np.diff(y, axis=0) / np.diff(x, axis=0)
            bend = (slopes[0] - slopes[1]) / (x[2] - x[0])
            vertex = (x[0] + x[1] + slopes[0] / bend) / 2
            rise = _rise(run, bend, vertex - np.choose(middle, x), (x[2] - x[0]) / 2)
            between = (vertex - x[0]) * (x[2] - vertex) > 0
        loss[nodes] += np.where((rise > 0) & (rise < np.inf) & between, rise, 0)
        for side in (-1, 1):
            # No parabola shows a best that lies just inside the range's end, or at a limit before
            # a forbidden value. A nudge towards it does.
            held = (three[1] == own) & (y[1 + side] == -np.inf) & (y[1 - side] > -np.inf)
            held |= (three[1] == own + side) & (not mesh.aim or mesh.aim.name != name)
            if held.any():
                nudged = np.clip(samples + side * _NUDGE * np.gradient(samples), 0, 1)
                scheme = replace(
                    run.scheme, mesh=replace(mesh, samples={**mesh.samples, name: nudged})
                )
                beyond = _worth(
                    scheme.tables(-1, run.watch), group, work.value, nodes[held], best[held]
                )
                slope = (beyond - np.choose(middle, y)[held]) / _NUDGE
                loss[nodes[held]] += np.maximum(slope, 0) / 2
    return loss


def _between_nodes(run: Run, tables: Tables) -> Array:
    """With one state: what acting at the switch point, and not at a node, would gain."""
    work, x, lump = run.work, run.mesh.axes[0], np.zeros(run.mesh.nodes)
    gain = np.maximum(work.jump, tables[1].floor) - work.value
    for point, node, side in run.switches():
        here = np.searchsorted(x, node)
        near = here - int(side)
        if point in breaks(run.mesh.problem, *run.mesh.problem.states):
            continue  # The model's own jump sets this switch point.
        with np.errstate(all="ignore"):
            bend = gain[near] / ((node - point) ** 2 - (x[near] - point) ** 2)
        # A vertex at the midpoint marks a switch with no smooth fit, and so with no parabola.
        if 0 < bend < np.inf and abs(2 * point - node - x[near]) > 1e-6 * abs(node - x[near]):
            lump[here] += _rise(run, bend, point - node, abs(node - x[near]))
    return lump


def _masked_diffusion(run: Run) -> Array:
    """½σ²|V″| where upwinding diffuses more than σ does: those grids solve a model without it."""
    mesh, terms = run.mesh, run.mesh.problem._terms
    value, env = run.work.value.reshape(1, *mesh.shape), mesh.env(0.0)
    env |= mesh.pick(CONTROLS, run.work.control.reshape(value.shape), env)
    rate = np.zeros(value.shape)
    for n, (name, x) in enumerate(zip(mesh.problem.states, mesh.axes, strict=True)):
        variance = terms[f"states.{name}.volatility"](env, False) ** 2
        drift = terms[f"states.{name}.drift"](env, False)
        masked = (variance > 0) & (variance < np.abs(drift) * mesh.along(n, np.gradient(x)))
        if masked.any() and run.scheme.form == "auto":
            along = 1 + mesh.order.index(n)
            bend = np.gradient(np.gradient(value, x, axis=along), x, axis=along)
            rate += masked * variance * np.abs(bend) / 2
    return rate.ravel()


def _carried(run: Run, tables: Tables, rate: Array, lump: Array) -> Array:
    """The value of `rate` while waiting and `lump` on acting, in one step to the horizon."""
    (generator, obstacles), work, nodes = tables, run.work, run.mesh.nodes
    shift = 1 / run.mesh.problem.horizon
    excess = np.maximum(shift + work.terms[DECAY], shift / 3)
    terms = work.terms.copy()
    terms[REWARD] = rate
    frozen = work._replace(
        value=np.zeros(nodes),
        rhs=np.zeros(nodes),
        choice=np.zeros(nodes, np.int32),
        terms=terms,
        excess=excess,
        diagonal=excess + terms[:DECAY].sum(axis=0),
    )
    losses = obstacles._replace(floor=lump)
    if len(obstacles.reward):
        chosen = work.choice, np.minimum(np.arange(nodes), obstacles.cell.shape[1] - 1)
        fraction = np.ascontiguousarray(obstacles.fraction[:, chosen[0], chosen[1]][:, None])
        cell = obstacles.cell[chosen][None]
        losses = losses._replace(reward=lump[None], cell=cell, fraction=fraction)
    evaluate = Evaluator(run.mesh.shape, len(generator.offsets))
    evaluate((generator, losses), frozen, 0.0, 1e-5, lambda: run.watch.tick(1.0))
    return np.abs(frozen.value)
