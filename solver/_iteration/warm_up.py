"""A tiny solve that calls every kernel, so that each is compiled or loaded from the cache."""

from .._base.limits import DEFAULT_LIMITS, Watch
from .._discretise.placement import default_axes, mesh_on
from .._discretise.scheme import Scheme
from .._kernels.crew import LEAVE, tell
from .._kernels.march import assist, follows_bends
from .._kernels.record import keep_step
from .._kernels.sparse import find_trapped
from .._kernels.time_step import begin_step
from .._problem.problem import Problem, State
from .howard import Howard
from .run import Run


def load_kernels() -> None:
    problem = Problem(states={"x": State(range=(0, 1), volatility=1)}, horizon=1, terminal=1)
    scheme = Scheme(mesh_on(problem, default_axes(problem, [4])), 1)
    run = Run(scheme, 1, Watch.start(DEFAULT_LIMITS, None))
    method = Howard(run)
    method.solve()
    # The cached `march` holds its own copy of the kernels below. Python calls them only at times.
    system, work, solver = run.system, run.work, method.solver
    solver.solve(system, work, run.crew, 1.0, lambda: None)
    solver.assemble(system, work)
    assist(system, work, solver.sweeps, run.benches[0].bench, run.crew)
    tell(run.crew, (LEAVE,))
    run.refresh_gains()
    find_trapped(system.impulse, work.action, solver.matrix.trapped)
    begin_step(system.waiting, work, run.tables.steps, 0)
    keep_step(system, work, run.record, 0, 0.0, run.timeline.instant[0])
    follows_bends(False, 1.0, 1)
