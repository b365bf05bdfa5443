"""The nodes from which the best policy ends by giving up, and whose value is thus infinite.

Any chance of an infinite loss makes the value infinite, so these are the nodes that lead to a
giving-up one on the graph of the policy.

That is too strict for a state that drifts with no noise. Upwinding and implicit steps make its
path random, so the chain may stray where the state itself never would. The chance of that tends to
0 or to 1 as the grid is refined. So only the model's own noise is followed on the graph. For the
rest, a node is infinite if failure is more likely than not, and otherwise it gets the value of the
paths that succeed (Doob's h-transform).
"""

import numpy as np

from ..._base.arrays import Array
from ..._base.expression import equals, symbols_of
from ..._base.tolerances import SAME
from ..._kernels.layout import FAR, GIVEN, STOP, WAIT, Switches
from ..._problem.problem import stationary
from ..._structure.structure import analyse
from ..correction import with_rewards
from ..graph import Links, leading_to, links_of
from ..linear.solvers import PolicySolver
from ..penalty import (
    DETERRENT,
    MILD,
    SURE,
    condemn,
    gives_up,
    is_deterministic,
    largest_finite,
    raise_penalty,
)
from ..run import Run

_UNSEEN = 1e-4  # A share of the value that is small beside the error of upwinding.
_OUTGROWN = 10.0  # The penalty is raised once the finite values are this much nearer to it.


def transported(run: Run) -> list[int]:
    """The axes along which the state drifts with no noise."""
    dynamics = run.tables.dynamics
    pairs = enumerate(zip(dynamics.drifts, dynamics.volatilities, strict=True))
    return [n for n, (drift, sigma) in pairs if equals(sigma, 0) and not equals(drift, 0)]


def is_smeared(run: Run) -> bool:
    """Whether the grid adds noise to a state that has none."""
    return bool(transported(run))


def _lost_by_noise(run: Run) -> Array:
    """The nodes that give up, and those that the model's own noise can take to one."""
    mesh, equations, axes = run.mesh, run.equations, transported(run)
    links, lost = links_of(equations, 0.0), gives_up(run)
    if axes:
        steps = [mesh.stride(n) * k for n in axes for k in (1, len(mesh.axes[n]) - 2)]
        by_noise = ~np.isin(np.abs(links.end - links.start), steps)
        by_noise &= equations.action[links.start] == WAIT
        links = Links(links.start[by_noise], links.end[by_noise])
    elif not stationary(mesh.problem):
        lost |= (equations.action == WAIT) & (run.penalty.failure > 0)
    return leading_to(links, lost)


def held_by_the_grid(run: Run) -> Array:
    """In one state: where upwinding alone closes a class, and so makes the answer infinite.

    Noise that no control changes moves the state both ways, however strong the drift.
    """
    mesh, (sigma, *others) = run.mesh, run.tables.dynamics.volatilities
    if others or symbols_of(sigma) or np.isfinite(run.answers(np.array([mesh.problem.at]))):
        return np.zeros(mesh.nodes, bool)
    weights, inside = run.equations.waiting.weight[:FAR], ~mesh.flat(mesh.on_any(lambda _: True))
    is_one_way = weights.min(axis=0) <= SAME * weights.sum(axis=0)
    return run.penalty.endless & inside & is_one_way & (mesh.flat(sigma) != 0)


def _decides(run: Run) -> bool:
    return run.mesh.problem.can_act or bool(run.mesh.equation.controls)


def tighten_penalty(run: Run) -> bool:
    """With no horizon: makes giving up more of a deterrent, if that could change the policy.

    A node may lead to it only because the chance is too small to matter. So the penalty is moved
    out to the nodes that are sure to be lost, for as long as others are not.
    """
    lost, value = _lost_by_noise(run), run.equations.value
    if not is_smeared(run):
        size = largest_finite(value[~lost])
        if DETERRENT * size > _OUTGROWN * run.penalty.size:
            raise_penalty(run, size)
            return True
    sure = lost & (value < -SURE * run.penalty.size)
    if not (_decides(run) and (lost & ~sure).any() and (sure & ~gives_up(run)).any()):
        return False
    condemn(run, sure & (run.equations.stopping < -SURE * run.penalty.size))
    return True


def ease_penalty(run: Run, solver: PolicySolver) -> bool:
    """With no horizon: lowers it if the grid's own noise puts finite nodes at risk.

    A policy keeps away from the edge of the infinite region by a margin that grows with the
    penalty. Once that region is known, any penalty above the finite values will do.
    """
    if not (is_smeared(run) and is_deterministic(run)):
        return False
    value = _weigh_failure(run, solver, _lost_by_noise(run))
    if _greatest_risk(run) < SURE:  # The grid's noise would leave all chances up to a half.
        return False
    condemn(
        run, (run.penalty.failure > 1 - SURE) & (run.equations.stopping < -SURE * run.penalty.size)
    )
    run.penalty.size = MILD * largest_finite(value[run.penalty.failure <= 0.5]) or run.penalty.size
    run.equations.stopping[run.penalty.offered] = -run.penalty.size
    return True


def _greatest_risk(run: Run) -> float:
    """Among the finite values."""
    return float(run.penalty.failure[run.penalty.failure <= 0.5].max(initial=0.0))


def mark_infinite(run: Run, solver: PolicySolver) -> None:
    """Rewrites the step that was just finished, and readies its value for the next one."""
    record, value, lost = run.record, run.equations.value, _lost_by_noise(run)
    step, has_horizon = record.step[0] - 1, not stationary(run.mesh.problem)
    slot, sure = record.slot[step], lost & (value < -SURE * run.penalty.size)
    run.penalty.doubtful = lost & ~sure & (_decides(run) and not is_deterministic(run))
    if is_smeared(run):
        conditional = _weigh_failure(run, solver, lost)
        infinite = run.penalty.failure > 0.5
        if slot >= 0 and DETERRENT * _greatest_risk(run) > _UNSEEN:
            _keep_uncorrected(run, slot, conditional)
        if has_horizon:  # Carried this way, the penalty is not discounted.
            raise_penalty(run, largest_finite(conditional[~infinite]))
            value[:] = run.penalty.earned - run.penalty.size * run.penalty.failure
    else:
        infinite = run.penalty.failure[:] = lost
        if has_horizon:
            raise_penalty(run, largest_finite(value[~lost]))
            value[lost if is_deterministic(run) else sure] = -run.penalty.size
    _drop_switches(run, step, infinite)
    if slot >= 0:
        record.value[slot, infinite], record.action[slot, infinite] = -np.inf, GIVEN
        obstacle = record.obstacle[slot]  # It may be an impulse into the infinite region.
        obstacle[infinite | (obstacle < run.level - run.penalty.size / MILD**0.5)] = -np.inf


def _drop_switches(run: Run, step: int, infinite: Array) -> None:
    """The edge of the infinite region is no switch point."""
    if run.switches:
        last = run.switches.pop()
        node, side = last.node.astype(int), last.side.astype(int)
        real = (last.step != step) | ~(infinite[node] | infinite[node - side])
        run.switches.append(Switches(*(column[real] for column in last)))


def _weigh_failure(run: Run, solver: PolicySolver, lost: Array) -> Array:
    """Finds the chance of failure, and returns the value of the other paths."""
    equations, problem, nothing = run.equations, run.mesh.problem, np.zeros(run.mesh.nodes)
    action = np.where(lost, STOP, equations.action).astype(np.int8)
    rate = (
        1 / (DETERRENT * analyse(problem).durations.crossing)
        if stationary(problem)
        else equations.shift[0]
    )
    failure = with_rewards(equations, nothing, nothing, 1.0 * lost)
    failure = failure._replace(action=action, row_sum=nothing + rate)
    if not stationary(problem):
        failure.rhs[:] = rate * run.penalty.failure
    solver.solve(failure, 0.0)
    run.penalty.failure[:] = np.clip(failure.value, 0.0, 1.0)
    success = 1 - run.penalty.failure

    def if_successful(reward: Array) -> Array:
        return np.where(np.isfinite(reward) & ~lost, reward, 0.0) * success

    rewards = (equations.waiting.reward, equations.impulse.reward, equations.stopping)
    earned = with_rewards(equations, *map(if_successful, rewards))._replace(action=action)
    earned.rhs[:] = (
        if_successful(equations.rhs) if stationary(problem) else rate * run.penalty.earned
    )
    solver.solve(earned, 0.0)
    run.penalty.earned[:] = earned.value
    return earned.value / np.maximum(success, 0.5)


def _keep_uncorrected(run: Run, slot: int, value: Array) -> None:
    """The correction, and the decisions that it sharpened, would show the penalty's curvature."""
    record, nodes = run.record, np.arange(run.mesh.nodes)
    record.value[slot] = value = run.level + value
    rows, stopping = run.equations.impulse, run.level + run.equations.stopping
    intervened = rows.reward + (rows.weight * value[rows.column]).sum(axis=0)
    intervened[(rows.weight * run.penalty.failure[rows.column]).sum(axis=0) > 0.5] = -np.inf
    obstacle = np.maximum(intervened, np.where(run.penalty.offered, -np.inf, stopping))
    record.obstacle[slot] = np.where(run.equations.action == WAIT, obstacle.clip(max=value), value)
    for own, kept in zip(run.system[:2], (record.controls, record.choices), strict=True):
        kept.values[slot] = own.best[own.option, :, nodes].T
