"""`iterate`, the step of a solve that leads from a discrete problem to its solution.

A *method* takes implicit steps, by policy iteration. A *driver* says which steps to take: those
back from a horizon, the one infinite step of a discounted problem, or the ever longer ones of the
long run. The *penalty* wraps the driver, and steps in only if some value may be infinite.
"""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from .._base.errors import SolveError
from .._base.limits import Watch
from .._discretise.nodes.grid import interpolate
from .._discretise.scheme import Scheme, Tables
from .._kernels.march import SWEEPS
from .._problem.problem import stationary
from .drivers.discount import solve_discounted
from .drivers.horizon import Horizon
from .drivers.long_run import LongRun, first_step
from .drivers.start import coarser, needs_coarse_start, stabilise, start_from
from .linear.solvers import PolicySolver
from .methods.howard import Howard
from .penalty.endless import EndlessPenalty
from .penalty.horizon import HorizonPenalty
from .record import Keep
from .run import History, Limit, Run
from .step.feasibility import forbidden_nodes, infinite_at_a_point
from .step.growth import Boundedness, Growth, Guard, Unbounded, check_linear_edges
from .stepper import Stepper

if TYPE_CHECKING:
    from .methods.paper import Paper

_LARGEST_RESIDUAL = 1e-6  # Relative to the value. Past it, the solve has failed.


def iterate(
    scheme: Scheme,
    method: str,
    keep: Keep,
    watch: Watch,
    tolerance: float = 0.0,
    start: Run | None = None,
) -> Run:
    """Gains that add up to less than `tolerance` may be left, but not by the paper's method.

    With no horizon, the first policy may be taken from the `start`, a run with the same decisions.
    """
    stepper = Stepper(scheme, Tables(scheme), keep, watch, tolerance * (method != "paper"))
    if stationary(scheme.mesh.problem):
        run = _without_horizon(stepper, PolicySolver(stepper), method, start)
    else:
        run = _back_from_horizon(stepper, PolicySolver(stepper), method)
    if not (residual := run.record.residual.max()) <= _LARGEST_RESIDUAL + tolerance:
        raise SolveError(
            f"The solve ended with a residual of {residual:.2g} at t = "
            f"{run.timeline.times[run.record.residual.argmax()]:.6g}, most likely because the "
            "coefficients differ too much in size. Rescale the model."
        )
    if run.infinite.forbidden and not run.infinite.endless:
        _refuse_if_only_an_edge_is_forbidden(run)
    return run


def _method(name: str, stepper: Stepper, solver: PolicySolver, guard: Guard) -> "Howard | Paper":
    if name != "paper":
        return Howard(stepper, solver, guard)
    from .methods.paper import Paper  # Brings in scipy.sparse, which is slow to import.

    return Paper(stepper, solver, guard)


def _back_from_horizon(stepper: Stepper, solver: PolicySolver, name: str) -> Run:
    growth, penalty = Growth(stepper), HorizonPenalty(stepper, solver)
    method = _method(name, stepper, solver, growth)
    with method.working():
        method.start()
        penalty.make_feasible()
        horizon = Horizon(stepper, growth, len(stepper.timeline))
        method.take(penalty.around(horizon), True)
        stepper.follow_nothing()
    return Run(stepper, horizon.history, Limit(), penalty.findings(bool(penalty.size), False))


def _without_horizon(stepper: Stepper, solver: PolicySolver, name: str, start: Run | None) -> Run:
    check_linear_edges(stepper)
    mesh, length = stepper.mesh, first_step(stepper.tables)
    stepper.tables.steps.size[0] = length
    guard, penalty = Boundedness(stepper, solver), EndlessPenalty(stepper, solver)
    method = _method(name, stepper, solver, guard)
    with method.working():
        if start:
            start_from(stepper, start)
        elif name == "paper" or not _start_from_coarser(stepper, solver):
            method.start()
        penalty.make_feasible()
        stabilise(stepper, guard, penalty.make_feasible)
        take = partial(penalty.take, method.take)
        if length == np.inf:
            limit = penalty.around(partial(solve_discounted, stepper, take))
        else:
            limit = penalty.around(LongRun(stepper, solver, take, penalty.spared).solve)
    if limit.average is not None:  # A relative value is 0 at the problem's own point.
        origin = interpolate(mesh.axes, mesh.unflatten(stepper.record.value)[0], mesh.problem.at)
        for table in (stepper.record.value, stepper.record.obstacle):
            table -= origin if np.isfinite(origin) else 0.0
    forbidden = bool(penalty.size and forbidden_nodes(stepper).any())
    return Run(stepper, History(), limit, penalty.findings(forbidden, bool(penalty.endless.any())))


def _start_from_coarser(stepper: Stepper, solver: PolicySolver) -> bool:
    """Not if the value there is unbounded, as when that grid misses a small target."""
    if not needs_coarse_start(stepper.mesh):
        return False
    scheme = coarser(stepper.scheme)
    coarse = Stepper(scheme, Tables(scheme), 1, stepper.watch.part(0, 0), stepper.tolerance)
    try:
        run = _without_horizon(coarse, its_solver := PolicySolver(coarse), "fast", None)
    except Unbounded:
        return False
    solver.usable[SWEEPS] = its_solver.usable[SWEEPS]  # A finer grid is harder still.
    start_from(stepper, run)
    return True


def _refuse_if_only_an_edge_is_forbidden(run: Run) -> None:
    """Values are then infinite for a region with no width, which only the grid may reach."""
    running = run.mesh.equation.running
    if any(axis.breakpoints.of(running).steps for axis in run.mesh.structure.axes):
        return
    forbidden = forbidden_nodes(run.stepper)
    on_edge = run.mesh.flat(run.mesh.on_any(lambda _: True))
    if forbidden.any() and on_edge[forbidden].all() and run.infinite.nodes[~forbidden].any():
        raise infinite_at_a_point(run.mesh, forbidden)
