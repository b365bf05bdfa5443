"""A tiny solve that calls every kernel, so that each is compiled or loaded from the cache."""

from .._base.limits import Limits, Watch
from .._base.threads import cores
from .._discretise.discretise import Sizes, discretise
from .._kernels.correction import begin_correction, finish_correction
from .._kernels.record import keep_step
from .._kernels.sparse import assemble, find_trapped
from .._kernels.threads import LEAVE, tell
from .._kernels.time_step import begin_step
from .._problem.problem import Problem
from .._problem.statement import State
from .._structure.structure import analyse
from .iterate import iterate
from .linear.solvers import PolicySolver


def load_kernels() -> None:
    cores()  # It imports asyncio, which cannot be imported again if Ctrl-C has cut that short.
    problem = Problem(states={"x": State(range=(0, 1), volatility=1)}, horizon=1, terminal=1)
    scheme = discretise(analyse(problem), Sizes((4,), 1, second_order=True, stencil="auto"))
    unlimited = Watch.start(Limits(seconds=float("inf")), None)  # A slow compile is no fault.
    stepper = iterate(scheme, "fast", 1, unlimited).stepper
    # The cached `march` holds its own copy of the kernels below. Python calls them only at times.
    equations, correction, solver = stepper.equations, stepper.correction, PolicySolver(stepper)
    solver.solve(equations, 1.0)
    assemble(equations, solver.matrix, 0, 0)
    tell(stepper.threads, (LEAVE,))
    stepper.refresh_gains()
    find_trapped(equations.impulse, equations.action, solver.matrix.trapped)
    begin_step(equations, 1.0)
    begin_correction(equations, correction, stepper.tables.steps, 0)
    finish_correction(equations, correction)
    stepper.record.step[0] = 0
    keep_step(stepper.work, correction, stepper.record)
