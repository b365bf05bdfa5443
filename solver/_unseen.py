"""Errors that comparing grids cannot show, estimated from one solution.

Three losses need not change from one grid to the next: a best control that lies between the values
tried, a free boundary between nodes, and diffusion so weak that upwinding has replaced it. Each is
measured where it arises, and then carried to every node as a reward under the policy at t = 0.
"""

import math
from collections.abc import Callable

import numpy as np

from ._coefficient import Array
from ._grid import interpolate
from ._kernels.layout import DECAY, JUMP, REWARD, WAIT, Generator, Obstacles
from ._linear import Evaluator, landing_corners
from ._problem import CHOICES, CONTROLS, groups, stationary
from ._run import Run


def unseen_errors(run: Run, at: Array) -> dict[str, float]:
    """Their largest size at the points, by cause: each group of choices, and "grid"."""
    mesh, work = run.mesh, run.work
    generator, obstacles = run.scheme.tables(-1, run.watch)
    waiting, jumping = np.flatnonzero(work.action == WAIT), np.flatnonzero(work.action == JUMP)

    def hamiltonian(control: Array) -> Array:
        rows = generator.rows[
            generator.first[:, None] + generator.varies[:, None] * control, waiting
        ]
        others = np.clip(waiting + generator.offsets[:, None], 0, mesh.nodes - 1)
        here = work.value[waiting]
        return (
            (rows[:DECAY] * (work.value[others] - here)).sum(0) - rows[DECAY] * here + rows[REWARD]
        )

    def offer(choice: Array) -> Array:
        targets, weights = landing_corners(obstacles, choice, jumping)
        return obstacles.reward[choice, jumping] + (weights * work.value[targets]).sum(axis=1)

    none, rate, lump = np.zeros((3, mesh.nodes))
    rate[waiting] = _between_samples(run, CONTROLS, work.control[waiting], hamiltonian)
    lump[jumping] = _between_samples(run, CHOICES, work.choice[jumping], offer)
    losses = {
        CONTROLS: (rate, none),
        CHOICES: (none, lump),
        "grid": (_masked_diffusion(run), _between_nodes(run, obstacles)),
    }
    errors = dict.fromkeys(losses, 0.0)
    for cause, (rate, lump) in losses.items():
        if rate.any() or lump.any():
            error = mesh.unflatten(_carried(run, generator, obstacles, rate, lump))[0]
            errors[cause] = float(interpolate(mesh.axes, error, at.T).max())
    return errors


def _rise(run: Run, x: Array, y: Array, best: Array) -> Array:
    """How far the parabola through three rows of points rises, between them, above y at `best`."""
    with np.errstate(all="ignore"):
        slopes = np.diff(y, axis=0) / np.diff(x, axis=0)
        bend = (slopes[0] - slopes[1]) / (x[2] - x[0])
        vertex = (x[0] + x[1] + slopes[0] / bend) / 2
        rise = bend * (vertex - best) ** 2
        if not stationary(run.mesh.problem):  # At other times the vertex lies anywhere in its cell.
            rise = np.maximum(rise, bend * (x[2] - x[0]) ** 2 / 48)
        return np.where(np.isfinite(rise) & (bend > 0) & (x[0] < vertex) & (vertex < x[2]), rise, 0)


def _between_samples(run: Run, group: str, best: Array, worth: Callable[[Array], Array]) -> Array:
    mesh, total = run.mesh, np.zeros(len(best))
    counts = mesh.counts(group)
    for n, (name, choice) in enumerate(groups(mesh.problem)[group].items()):
        if choice.values is None and counts[n] > 2 and len(best):
            stride = math.prod(counts[n + 1 :])
            own = best // stride % counts[n]
            three = np.clip(own, 1, counts[n] - 2) + np.array([[-1], [0], [1]])
            values = np.array([worth(best + (other - own) * stride) for other in three])
            total += _rise(run, mesh.samples[name][three], values, mesh.samples[name][own])
    return total


def _between_nodes(run: Run, obstacles: Obstacles) -> Array:
    """With one state: what acting at the vertex of MV − V, and not at a node, would gain."""
    work, x, lump = run.work, run.mesh.axes[0], np.zeros(run.mesh.nodes)
    if len(run.mesh.axes) == 1:
        gap, waits = np.maximum(work.jump, obstacles.floor) - work.value, work.action == WAIT
        for side in (-1, 1):
            node = np.flatnonzero(~waits & np.roll(waits, side) & np.roll(waits, 2 * side))
            node = node[(node > 1) & (node < len(x) - 2)]
            # The waiting side's parabola, continued one node into the acting side.
            near, far = gap[node - side], gap[node - 2 * side]
            with np.errstate(all="ignore"):
                points = np.array([x[node - side], x[node], x[node + side]])
                slope = near / (points[0] - points[1])
                curve = (far / (x[node - 2 * side] - points[1]) - slope) / (
                    x[node - 2 * side] - points[0]
                )
                values = (points - points[1]) * (slope + curve * (points - points[0]))
            lump[node] += _rise(run, points[::side], values[::side], x[node])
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


def _carried(
    run: Run, generator: Generator, obstacles: Obstacles, rate: Array, lump: Array
) -> Array:
    """The value of `rate` while waiting and `lump` on acting, in one step to the horizon."""
    work, nodes = run.work, run.mesh.nodes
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
        losses = losses._replace(
            reward=lump[None], cell=obstacles.cell[chosen][None], fraction=fraction
        )
    evaluate = Evaluator(run.mesh.shape, len(generator.offsets))
    evaluate((generator, losses), frozen, 0.0, 1e-5, lambda: run.watch.tick(1.0))
    return np.abs(frozen.value)
