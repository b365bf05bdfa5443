"""What each command does. The web stack is imported only by the commands that serve."""

from argparse import Namespace
from dataclasses import replace

import solver

from .inputs import one_point, solve_options
from .output import file_format, output_file, progress_bar, warn
from .results import (
    distribution_json,
    distribution_text,
    print_json,
    rule_json,
    rule_text,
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


def solve(arguments: Namespace) -> None:
    """Solve a model."""
    model = solver.load_model(arguments.model)
    values, edges, rule = dict(arguments.set), dict(arguments.edge), arguments.rule
    problem, valued = model.problem(values, edges=edges, rule=rule), None
    if arguments.tune and rule is None:
        raise solver.InputError("--tune needs a rule. Name one of the file's with --rule.")
    with (
        output_file(arguments.out, _SOLUTION_FORMATS) as out,
        output_file(arguments.plot, ("html",), "--plot") as page,
    ):
        keep = None if out or page or arguments.distribution else 1
        with progress_bar() as progress:
            options = {"at": arguments.at, "keep": keep, **solve_options(arguments)}
            if rule is None:
                solution = solver.solve(problem, progress=progress, **options)
            else:
                options |= {"tune": arguments.tune, "edges": edges}
                valued = solver.value_rule(model, rule, values, progress=progress, **options)
                solution = valued.solution
                problem = model.problem(values | valued.tuned, edges=edges, rule=rule)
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
    warnings += [f"For the best policy: {w}" for w in valued.best.warnings] if valued else []
    if arguments.json:
        more = {"distribution": distribution_json(spread)} if spread else {}
        more |= rule_json(valued) if valued else {}
        print_json(solution_json(solution) | {"warnings": warnings} | more)
        return
    print(replace(solution, warnings=()))  # They go to standard error.
    if valued:
        print(rule_text(valued))
    if spread:
        print(distribution_text(spread, has_impulse=problem.impulse is not None))
    warn(warnings)


def simulate(arguments: Namespace) -> None:
    """Run sample paths under the solved policy."""
    model, at = solver.load_model(arguments.model), one_point(arguments)
    problem = model.problem(dict(arguments.set), edges=dict(arguments.edge), rule=arguments.rule)
    options = solve_options(arguments)
    with progress_bar() as progress:
        solution = solver.solve(problem, at=at and [at], progress=progress, **options)
    with progress_bar() as progress:
        chosen = {name: getattr(arguments, name) for name in ("paths", "seed", "threshold")}
        chosen["limits"] = options["limits"]
        run = solver.simulate(problem, solution, at=at, shown=0, progress=progress, **chosen)
    if arguments.json:
        names = ("mean", "standard_error", "bias", "value", "remarks")
        print_json({name: getattr(run, name) for name in names})
    else:
        print(simulation_text(run))
    warn(dict.fromkeys([*model.warnings, *solution.warnings, *run.warnings]))
