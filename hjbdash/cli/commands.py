"""What each command does. The web stack is imported only by the commands that serve."""

import io
import math
import sys
from argparse import Namespace
from dataclasses import replace
from typing import Any

import solver

from .output import file_format, output_file, progress_bar, warn, write_sweep
from .results import (
    distribution_json,
    distribution_text,
    print_json,
    simulation_text,
    solution_json,
)

_SOLUTION_FORMATS = ("csv", "npz")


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
        # In `hjbdash models forest > forest`, the shell has already made an empty file.
        built_in = arguments.name in solver.builtin_models()
        model = (solver.builtin_model if built_in else solver.load_model)(arguments.name)
        print(model.text, end="")
        warn(model.warnings)
        return
    for name in solver.builtin_models():
        print(f"{name:17} {solver.builtin_model(name).title}")


def _options(arguments: Namespace) -> dict[str, Any]:
    names = ("nx", "nt", "tol", "scheme", "stencil", "method")
    return {name: getattr(arguments, name) for name in names} | {
        "check": True,
        "limits": _limits(arguments),
    }


def _limits(arguments: Namespace) -> solver.Limits:
    return solver.Limits(seconds=arguments.seconds)


def _problem(model: solver.Model, arguments: Namespace) -> solver.Problem:
    return model.problem(dict(arguments.set), edges=dict(arguments.edge))


def _one_point(arguments: Namespace) -> list[float] | None:
    if arguments.at and len(arguments.at) > 1:
        raise solver.InputError(f"--at is given {len(arguments.at)} times. Give one point.")
    return arguments.at[0] if arguments.at else None


def solve(arguments: Namespace) -> None:
    """Solve a model."""
    model = solver.load_model(arguments.model)
    problem = _problem(model, arguments)
    with (
        output_file(arguments.out, _SOLUTION_FORMATS) as out,
        output_file(arguments.plot, ("html",), "--plot") as page,
    ):
        keep = None if out or page or arguments.distribution else 1
        with progress_bar() as progress:
            options = {"at": arguments.at, "keep": keep, **_options(arguments)}
            solution = solver.solve(problem, progress=progress, **options)
        spread, notes = None, list[str]()
        if arguments.distribution or page:
            try:
                with progress_bar() as progress:
                    spread = solver.distribution(
                        problem, solution, limits=options["limits"], progress=progress
                    )
                notes += spread.warnings
            except (solver.InputError, solver.SolveError) as error:
                if arguments.distribution:
                    raise
                notes.append(f"The distribution is left out. {error}")
        if out:
            solution.save(out, file_format(arguments.out, _SOLUTION_FORMATS))
        if page:
            from hjbdash.notebook.report import report_html

            remarks = spread.remarks if spread else ()
            page.write(report_html(solution, spread, [*remarks, *notes]).encode())
    if not arguments.distribution:  # It was only for the page, which has its notes too.
        spread, notes = None, []
    warnings = list(dict.fromkeys([*model.warnings, *solution.warnings, *notes]))
    if arguments.json:
        more = {"distribution": distribution_json(spread)} if spread else {}
        print_json(solution_json(solution) | {"warnings": warnings} | more)
        return
    print(replace(solution, warnings=()))  # They go to standard error.
    if spread:
        print(distribution_text(spread, has_impulse=problem.impulse is not None))
    warn(warnings)


def simulate(arguments: Namespace) -> None:
    """Run sample paths under the solved policy."""
    model, at = solver.load_model(arguments.model), _one_point(arguments)
    problem = _problem(model, arguments)
    with progress_bar() as progress:
        solution = solver.solve(problem, at=at and [at], progress=progress, **_options(arguments))
    with progress_bar() as progress:
        chosen = {name: getattr(arguments, name) for name in ("paths", "seed", "threshold")}
        chosen["limits"] = _limits(arguments)
        run = solver.simulate(problem, solution, at=at, shown=0, progress=progress, **chosen)
    if arguments.json:
        names = ("mean", "standard_error", "bias", "value", "remarks")
        print_json({name: getattr(run, name) for name in names})
    else:
        print(simulation_text(run))
    warn(dict.fromkeys([*model.warnings, *solution.warnings, *run.warnings]))


def sweep(arguments: Namespace) -> None:
    """Solve for many values of some parameters."""
    model, at = solver.load_model(arguments.model), _one_point(arguments)
    spans, most = dict(arguments.vary), solver.Limits().sweep_points
    if len(spans) < len(arguments.vary):
        raise solver.InputError("--vary names a parameter twice. Give each once.")
    if (total := math.prod(span.count for span in spans.values())) > most:
        raise solver.LimitError(
            f"{total:,} sweep points are past the limit of {most:,}. Use fewer."
        )
    vary = {name: span.values() for name, span in spans.items()}
    inputs = {
        "values": dict(arguments.set),
        "edges": dict(arguments.edge),
        "at": at,
        **_options(arguments),
    }
    with output_file(arguments.out, ("csv",)) as out, progress_bar() as progress:
        points = solver.sweep(model, vary, progress=progress, **inputs)
        del inputs["limits"]
        faults = [point.fault for _, point in points if point.fault]
        if len(faults) == len(points):
            raise solver.InputError(f"No point of the sweep could be solved. {faults[0]}")
        table = io.StringIO(newline="")
        write_sweep(table if out else sys.stdout, points, {"model": model.text, **inputs})
        if out:
            out.write(table.getvalue().encode())
    warn(model.warnings)
    if faults:
        warn([f"{len(faults)} of {len(points)} points have no answer. The fault column says why."])
    if doubtful := sum(bool(point.warnings) for _, point in points):
        warn([f"{doubtful} of {len(points)} points have a warning. See the warnings column."])
