"""The default method: policy iteration on compiled kernels, started from the last step's policy."""

from dataclasses import replace
from functools import partial

import numpy as np

from .._discretise.grid import interpolate, locate
from .._kernels import line
from .._kernels.layout import WAIT, Tables
from .._kernels.policy import adopt, assess, begin_step, improve, stalled
from .._kernels.record import keep_step
from .._problem.problem import stationary
from .cycles import untrap
from .linear import Evaluator
from .run import Run

_CELLS_PER_CALL = 4_000_000  # About 30 ms between two reports of progress.
_ITERATIVE_ACCURACY = 1e-8  # Relative to the value, over the whole horizon, if none is asked.
_COARSEST, _COARSEST_LINE = 12, 500


def solve_fast(run: Run, accuracy: float = 0.0) -> None:
    """Fills the run's record.

    With several states, gains that add up to less than `accuracy` may be left untaken. With one,
    that would leave stray acting nodes, and each would show as two switch points.
    """
    scheme, mesh = run.scheme, run.mesh
    evaluate: Evaluator | None = None
    single = line.allocate(mesh.nodes) if len(mesh.axes) == 1 else None
    creeps = not single or (mesh.problem.controls and mesh.nodes > _COARSEST_LINE)
    if creeps and stationary(mesh.problem) and max(mesh.shape) > 2 * _COARSEST:
        _start_from_coarser(run)
    step, adopted, accuracy = 0, -1, 0.0 if single else accuracy
    while step < scheme.steps:
        if adopted < 0 or (scheme.timed and adopted < step):
            tables, adopted = scheme.tables(step, run.watch), step
            if scheme.second_order and scheme.obstacles_timed:
                # V jumps in time where a right to act begins. BDF2 would carry the jump on by half.
                smooth = tables[0].smooth & (run.work.action == WAIT)
                tables = tables[0]._replace(smooth=smooth), tables[1]
            adopt(*tables, run.work)
            untrap(mesh, tables, run.work)
        needs_general = True
        if single:
            searched = tables[0].controls + len(tables[1].reward)
            step, needs_general = line.march(
                *tables,
                run.work,
                single,
                run.record,
                scheme.rules,
                step,
                step + 1 if scheme.timed else scheme.steps,
                max(1, _CELLS_PER_CALL // (mesh.nodes * (1 + searched // 8))),
            )
        if needs_general:
            run.checkpoint(step)
            evaluate = evaluate or Evaluator(mesh.shape, len(tables[0].offsets))
            _solve_step(run, tables, step, evaluate, accuracy)
            step += 1
        run.checkpoint(step)


def _start_from_coarser(run: Run) -> None:
    """A change of control, or a free boundary across lines, moves one cell an iteration, so begin
    near its place."""
    mesh, work = run.mesh, run.work
    axes = [np.append(x[:-1:2], x[-1]) if len(x) > _COARSEST else x for x in mesh.axes]
    coarse = Run(
        replace(run.scheme, mesh=replace(mesh, axes=tuple(axes)), lenient=True),
        1,
        run.watch.part(0, 0),
    )
    solve_fast(coarse)
    point = np.ix_(*mesh.axes)
    value = coarse.value
    work.value[:] = mesh.flatten(interpolate(axes, value, point))
    nearest = tuple(i + (share > 0.5) for i, share in map(locate, axes, point))
    for name in ("action", "control", "choice"):
        getattr(work, name)[:] = mesh.flatten(
            coarse.mesh.unflatten(getattr(coarse.work, name))[0][nearest]
        )


def _solve_step(run: Run, tables: Tables, step: int, evaluate: Evaluator, accuracy: float) -> None:
    """Policy iteration for any dimension and any pattern of impulses."""
    work, iterations, steps = run.work, run.record.iterations, run.scheme.steps
    relative = 0.0 if accuracy else _ITERATIVE_ACCURACY
    if not iterations[step]:
        begin_step(tables[0], work, run.scheme.rules[step])
        iterations[step] = 1
    while True:
        work.before[:] = work.value
        untrap(run.mesh, tables, work)
        tick = partial(run.watch.tick, step / steps)
        slack = evaluate(tables, work, accuracy / steps, relative / steps, tick)
        gains, residual = assess(*tables, work, slack)
        if not gains or (iterations[step] > 3 and stalled(work)):
            break
        if not improve(*tables, work, slack):
            break
        iterations[step] += 1
        run.checkpoint(step)
    keep_step(tables[1], work, run.record, step, residual)
