"""What each command does. The web stack is imported only by the commands that serve."""

import json
import math
import sys
from argparse import Namespace
from typing import Any

import numpy as np

import solver

from .output import output_file, progress_bar, warn, write_sweep


def serve(arguments: Namespace) -> None:
    """Serve the dashboard."""
    from hjbdash import server

    server.serve(arguments.host, arguments.port, arguments.models)


def worker(arguments: Namespace) -> int:
    """Run long jobs for servers that share a Redis."""
    from hjbdash import server

    return server.work()


def models(arguments: Namespace) -> None:
    """List the built-in models, or print one's file."""
    if arguments.name:
        print(solver.load_model(arguments.name).text, end="")
        return
    for name in solver.builtin_models():
        print(f"{name:17} {solver.load_model(name).title}")


def _options(arguments: Namespace) -> dict[str, Any]:
    return {name: getattr(arguments, name) for name in ("nx", "nt", "tol", "scheme", "method")}


def _problem(arguments: Namespace) -> solver.Problem:
    model = solver.load_model(arguments.model)
    return model.problem(dict(arguments.set), edges=dict(arguments.edge))


def _one_point(arguments: Namespace) -> list[float] | None:
    if arguments.at and len(arguments.at) > 1:
        raise solver.InputError(f"--at is given {len(arguments.at)} times. Give one point.")
    return arguments.at[0] if arguments.at else None


def _label(solution: solver.Solution, point: Any) -> str:
    pairs = zip(solution.states, point, strict=True)
    return f"V({', '.join(['t = 0', *(f'{name} = {x:g}' for name, x in pairs)])})"


def solve(arguments: Namespace) -> None:
    """Solve a model."""
    problem = _problem(arguments)
    with (
        output_file(arguments.out, ("csv", "npz")) as out,
        output_file(arguments.plot, ("html",), "--plot") as page,
        progress_bar() as progress,
    ):
        keep = None if out or page else 1
        solution = solver.solve(
            problem, at=arguments.at, keep=keep, progress=progress, **_options(arguments)
        )
        if out:
            solution.save(out)
        if page:
            from hjbdash.notebook.report import report_html

            page.write_text(report_html(solution), "utf-8")
    if arguments.json:
        names = ("switch_points", "error_estimate", "seconds", "warnings")
        result = {"values": solution.values_at.tolist()} | {n: getattr(solution, n) for n in names}
        print(json.dumps(result, allow_nan=False))
        return
    error = solution.error_estimate
    for point, value in zip(solution.at, solution.values_at, strict=True):
        print(
            f"{_label(solution, point)} = {value:.10g}"
            + ("" if error is None else f" ± {error:.1e}")
        )
    if len(solution.states) == 1 and problem.can_act:
        points = ", ".join(f"{x:.6g}" for x in solution.switch_points)
        print(f"Switch points at t = 0: {points or 'none'}")
    grid = " × ".join(f"{len(nodes) - 1:,}" for nodes in solution.axes)
    steps = "no horizon" if math.isinf(solution.horizon) else f"{len(solution.step_times):,} steps"
    print(f"{grid} intervals, {steps}, residual {solution.residual:.0e}, {solution.seconds:.3f} s")
    if error is None:
        print("These are one grid's values. Add --tol for an error estimate.")
    warn(solution.warnings)


def simulate(arguments: Namespace) -> None:
    """Run sample paths under the solved policy."""
    problem, at = _problem(arguments), _one_point(arguments)
    with progress_bar() as progress:
        solution = solver.solve(problem, at=at and [at], progress=progress, **_options(arguments))
    with progress_bar() as progress:
        chosen = {name: getattr(arguments, name) for name in ("paths", "seed", "threshold")}
        run = solver.simulate(problem, solution, at=at, shown=0, progress=progress, **chosen)
    if arguments.json:
        names = ("mean", "standard_error", "value")
        print(json.dumps({name: getattr(run, name) for name in names}, allow_nan=False))
    else:
        print(
            f"Mean of {arguments.paths:,} paths: {run.mean:.6g} "
            f"± {1.96 * run.standard_error:.2g} (95%)"
        )
        print(f"Solver: {_label(solution, solution.at[0])} = {run.value:.6g}")
    warn([*solution.warnings, *run.warnings])


def sweep(arguments: Namespace) -> None:
    """Solve for many values of some parameters."""
    model, at = solver.load_model(arguments.model), _one_point(arguments)
    spans, most = dict(arguments.vary), solver.Limits().sweep_points
    if len(spans) < len(arguments.vary):
        raise solver.InputError("--vary names a parameter twice. Give each once.")
    if (total := math.prod(count for _, _, count in spans.values())) > most:
        raise solver.LimitError(
            f"{total:,} sweep points are past the limit of {most:,}. Use fewer."
        )
    # Rounded, so that 0:1:11 gives 0.3 and not 0.30000000000000004.
    vary = {name: [float(f"{x:.15g}") for x in np.linspace(*span)] for name, span in spans.items()}
    inputs = {
        "values": dict(arguments.set),
        "edges": dict(arguments.edge),
        "at": at,
        **_options(arguments),
    }
    with output_file(arguments.out, ("csv",)) as out, progress_bar() as progress:
        points = solver.sweep(model, vary, progress=progress, **inputs)
        faults = [point.fault for _, point in points if point.fault]
        if len(faults) == len(points):
            raise solver.InputError(f"No point of the sweep could be solved. {faults[0]}")
        if out:
            with open(out, "w", encoding="utf-8", newline="") as file:
                write_sweep(file, points, {"model": model.text, **inputs})
        else:
            write_sweep(sys.stdout, points, {"model": model.text, **inputs})
    if faults:
        warn([f"{len(faults)} of {len(points)} points have no answer. The fault column says why."])
