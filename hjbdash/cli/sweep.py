"""`hjbdash sweep`: its values, its table and its figure."""

import io
import math
import sys
from argparse import Namespace
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import IO, Any

import numpy as np

import solver
from solver import InputError

from .inputs import one_point, solve_options, text_of
from .output import output_file, progress_bar, warn
from .results import print_json

SWEEP_FORMAT = 1
_QUANTILES = (5, 25, 50, 75, 95)
Points = Sequence[tuple[Mapping[str, float], Any]]


def sweep(arguments: Namespace) -> None:
    """Solve for many values of some parameters."""
    model, spans = solver.load_model(arguments.model), dict(arguments.vary)
    if not (spans or arguments.draws):
        raise InputError("There is nothing to sweep. Give --vary NAME=FROM:TO:COUNT, or --draws.")
    if len(spans) < len(arguments.vary):
        raise InputError("--vary names a parameter twice. Give each once.")
    if (total := math.prod(map(len, spans.values()))) > (most := solver.Limits().sweep_points):
        raise solver.LimitError(
            f"{total:,} sweep points are past the limit of {most:,}. Use fewer."
        )
    inputs = {"values": dict(arguments.set), "at": one_point(arguments), "of": arguments.of}
    inputs |= {"edges": dict(arguments.edge), "rule": arguments.rule, **solve_options(arguments)}
    draws = _draws(arguments.draws, arguments.decimal) if arguments.draws else None
    with (
        output_file(arguments.out, ("csv",)) as out,
        output_file(arguments.plot, ("html",), "--plot") as page,
    ):
        with progress_bar() as progress:
            vary = {name: [*span] for name, span in spans.items()}
            points = solver.sweep(model, vary, draws=draws, progress=progress, **inputs)
        del inputs["limits"]
        faults = [point.fault for _, point in points if point.fault]
        if len(faults) == len(points):
            raise InputError(f"No point of the sweep could be solved. {faults[0]}")
        results = _results(points, arguments.of)
        write_sweep(table := io.StringIO(newline=""), points, {"model": model.text, **inputs})
        if out:
            out.write(table.getvalue().encode())
        if page:
            from hjbdash.notebook.report import sweep_html

            page.write(sweep_html(model, points, [*results], bool(draws), inputs).encode())
    quantiles = {name: _quantiles(own) for name, (own, _) in results.items() if draws}
    if arguments.json:
        print_json(_as_json(points, results) | {"quantiles": quantiles})
    else:
        sys.stdout.write("" if out else table.getvalue())
        for name, own in quantiles.items():
            listed = ", ".join(f"{share}: {x:.5g}" for share, x in own.items())
            print(f"Quantiles of {name}. {listed}", file=sys.stdout if out else sys.stderr)
    warn(model.warnings)
    if faults:
        warn([f"{len(faults)} of {len(points)} points have no answer. The fault column says why."])
    if doubtful := sum(bool(point.warnings) for _, point in points):
        warn([f"{doubtful} of {len(points)} points have a warning. See the warnings column."])


def _draws(file: str, decimal: str | None) -> dict[str, list[float]]:
    text = text_of(Path(file), None)
    try:
        return solver.read_draws(text, decimal)
    except InputError as error:
        message = str(error).replace('decimal = "."', "--decimal .")
        message = message.replace('decimal = ","', "--decimal ,")
        raise InputError(f"{file}, line {getattr(error, 'row', 1)}: {message}") from None


def _results(points: Points, of: Sequence[str]) -> dict[str, tuple[list[float], list[Any]]]:
    """Each one's values and errors: those asked for, or else the value and the outputs."""
    own = [
        ({"value": p.value, **p.results}, {"value": p.error_estimate, **p.result_errors})
        for _, p in points
    ]
    names = of or dict.fromkeys(name for values, _ in own for name in values)
    return {
        name: ([x.get(name, math.nan) for x, _ in own], [errors.get(name) for _, errors in own])
        for name in names
    }


def _quantiles(values: Sequence[float]) -> dict[str, float]:
    """Among the points that have the result."""
    known = [x for x in values if math.isfinite(x)] or [math.nan]
    return {f"{share}%": float(np.percentile(known, share)) for share in _QUANTILES}


def _as_json(points: Points, results: Mapping[str, tuple[Any, Any]]) -> dict[str, Any]:
    return {
        "parameters": {name: [varied[name] for varied, _ in points] for name in points[0][0]},
        "results": {name: values for name, (values, _) in results.items()},
        "errors": {name: errors for name, (_, errors) in results.items()},
        "faults": [point.fault for _, point in points],
    }


def write_sweep(file: IO[str], points: Points, inputs: Mapping[str, Any]) -> None:
    """A row for each point. One with no answer has empty cells and its fault."""
    solved = max(1, *(len(point.switch_points) for _, point in points))
    exact = max(len(point.exact_switch_points) for _, point in points)

    def numbered(name: str, count: int) -> list[str]:
        return [name if n == 0 else f"{name}_{n + 1}" for n in range(count)]

    def padded(values: list[float], count: int) -> list[float | None]:
        return [*values, *[None] * (count - len(values))]

    header = [
        *points[0][0],
        *("value", "error_estimate", *numbered("switch_point", solved)),
        *("exact_value", *numbered("exact_switch_point", exact), "fault", "warnings"),
        *numbered("switch_error", solved),
    ]
    asked = dict.fromkeys(name for _, point in points for name in point.results)
    more = [name for name in asked if name not in header[len(points[0][0]) :]]
    header += [name + ending for name in more for ending in ("", "_error")]
    rows = (
        [
            *varied.values(),
            *(point.value, point.error_estimate, *padded(point.switch_points, solved)),
            *(point.exact_value, *padded(point.exact_switch_points, exact)),
            *(point.fault, " ".join(point.warnings)),
            *padded(point.switch_errors or [], solved),
            *(own.get(name) for name in more for own in (point.results, point.result_errors)),
        ]
        for varied, point in points
    )
    about = {"format": SWEEP_FORMAT, "version": solver.__version__, "inputs": inputs}
    solver.write_csv(file, header, rows, about)
