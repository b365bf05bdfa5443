"""Which figures each kind of result has. A result is known by its fields, which are public."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from functools import partial
from itertools import product
from typing import Any

import numpy as np

import solver
from solver import InputError, Solution

from . import algorithm, distribution, simulation, studies, sweep
from .catalogue import solution_figures
from .chart import Chart
from .result_names import result_title
from .samples import summarise
from .sensitivity import elasticities_chart
from .view import View, is_stationary


@dataclass(frozen=True)
class Look:
    """The keywords of `hjbdash.plot`."""

    t: float | None = None
    at: Any = None
    states: Sequence[str] | None = None
    whole: bool = False


@dataclass(frozen=True)
class Offer:
    """A figure that is drawn only if it is wanted. It gives None if it has nothing to show."""

    title: str
    draw: Callable[[], Chart | None]


def _closed_form(solution: Solution) -> Any:
    """That of the built-in model that was solved, if there is one."""
    if "model" not in solution.inputs:
        return None
    model, given = solver.parse_model(solution.inputs["model"]), solution.inputs["parameters"]
    values = {name: float(given[name]) for name in model.parameters}
    return solver.closed_form(model, values)


def _view(solution: Solution, look: Look) -> View:
    at = np.ravel(solution.at[0] if look.at is None else look.at).tolist()
    solution.value(look.t or 0, *at)  # It refuses a time or a point outside the solved range.
    view = replace(View.of_solution(solution, at), time=float(look.t or 0), whole=look.whole)
    if look.states is not None:
        known = [name for name in solution.states if name not in solution.discrete]
        names = list(look.states)
        if len(names) != 2 or len(set(names) & set(known)) != 2:
            raise InputError(
                f"states is {look.states!r:.60}, but it must name two different continuous "
                f"states. Those here are: {', '.join(known)}.",
                "states",
            )
        view = replace(view, plane=tuple(map(solution.states.index, names)))
    return view.with_closed_form(_closed_form(solution), is_stationary(solution))


def _of_solution(solution: Solution, look: Look) -> dict[str, Offer]:
    view = _view(solution, look)
    entries = solution_figures(solution.controls, view.value_word)
    return {kind: Offer(e.title, partial(e.draw, solution, view)) for kind, e in entries.items()}


def _of_simulation(run: Any, look: Look) -> dict[str, Offer]:
    view, summary = _view(run.solution, look), summarise([run])["runs"][0]
    runs = {"Computed policy" if run.threshold is None else "Your threshold": summary}
    paths = partial(simulation.paths_chart, summary, run.solution, view)
    draws = {
        "paths": paths,
        "check": partial(simulation.check_chart, runs, view),
        "payoffs": partial(simulation.payoffs_chart, runs, view),
        "waits": partial(simulation.waits_chart, runs),
    }
    return {kind: Offer(title, draws[kind]) for kind, title in simulation.titles(view).items()}


def _of_distribution(result: Any, look: Look) -> dict[str, Offer]:
    spread = distribution.Spread(result.solution, result.axes, result.times, result.density)
    view = _view(result.solution, replace(look, at=result.at if look.at is None else look.at))
    view = replace(view, time=math.inf) if look.t is None else view
    return {
        "map": Offer("Density", partial(distribution.density_map, spread, view)),
        "density": Offer("Density", partial(distribution.density_curves, spread, view)),
    }


def _of_convergence(study: Any, look: Look) -> dict[str, Offer]:
    result = vars(study)
    if study.vary == "nt":
        return {"error": Offer("Error against δt", partial(studies.time_chart, {"Error": result}))}
    error = partial(studies.space_chart, result, "the point of interest")
    return {
        "error": Offer("Error against δx", error),
        "switch-error": Offer(
            "Switch-point error against δx", partial(studies.switch_error_chart, result)
        ),
        "switch": Offer("Switch point against δx", partial(studies.switch_point_chart, result)),
    }


def _of_timing(study: Any, look: Look) -> dict[str, Offer]:
    runs = [studies.Timed(f"Fitted exponent of the time: {study.exponent:.2f}", vars(study))]
    counts = [replace(runs[0], name="Most in a step")]
    return {
        "seconds": Offer("Time against grid size", partial(studies.seconds_chart, runs)),
        "iterations": Offer(
            "Iterations against grid size", partial(studies.iterations_chart, counts)
        ),
    }


def _bare_view(axes: Sequence[np.ndarray], look: Look) -> View:
    """For results that hold nodes but no names."""
    names = ["State"] if len(axes) == 1 else [f"State {n + 1}" for n in range(len(axes))]
    at = [nodes[len(nodes) // 2] for nodes in axes] if look.at is None else np.ravel(look.at)
    if len(at) != len(axes):
        raise InputError(f"at is {look.at!r:.60}, but it needs {len(axes)} numbers.", "at")
    return View(dict(zip(names, names, strict=True)), tuple(at), (0, 1)[: len(axes)])


def _of_iterations(trace: Any, look: Look) -> dict[str, Offer]:
    result, last, view = vars(trace), len(trace.values) - 1, _bare_view(trace.axes, look)
    return {
        "residual": Offer("Residual by iteration", partial(algorithm.descent_chart, result, last)),
        "acting": Offer("Acting set", partial(algorithm.acting_chart, result, last, view)),
    }


def _of_explicit_run(run: Any, look: Look) -> dict[str, Offer]:
    result, view = vars(run), _bare_view(run.axes, look)
    return {
        "schemes": Offer("The two schemes", partial(algorithm.schemes_chart, result, view)),
        "growth": Offer("Size of the value over time", partial(algorithm.growth_chart, result)),
    }


def _of_sweep(rows: Sequence[Any], look: Look) -> dict[str, Offer]:
    steps = {name: sorted({varied[name] for varied, _ in rows}) for name in rows[0][0]}
    steps = {name: values for name, values in steps.items() if len(values) > 1}
    found = {tuple(varied[name] for name in steps): asdict(point) for varied, point in rows}
    wanted = list(product(*steps.values()))
    if not 1 <= len(steps) <= 2 or len(found) != len(wanted) or not np.isfinite(wanted).all():
        raise InputError(
            f"This sweep has {len(found)} points over {', '.join(steps) or 'no parameter'}. "
            "A figure needs every combination of finite values of one or two parameters."
        )
    points = [found[key] for key in wanted]
    axes = [(name, np.array(values)) for name, values in steps.items()]
    exact, title, name = sweep.exact_name(points), "Value", f"V{sweep.when(points)}"
    if any(point["criterion"] == "average" for point in points):
        title = name = "Long-run average"
    others = dict.fromkeys(key for point in points for key in point["results"])
    return {
        "value": Offer(title, partial(sweep.value_chart, points, axes, name, exact)),
        "switch": Offer("Switch point", partial(sweep.switch_chart, points, axes, exact)),
    } | {
        key: Offer(words, partial(sweep.result_chart, points, axes, key, words))
        for key in others
        if key not in ("value", "switch", "switch_point") and (words := result_title(key))
    }


def _of_sensitivity(found: Any, look: Look) -> dict[str, Offer]:
    draw = partial(elasticities_chart, vars(found), result_title(found.of), {})
    return {"elasticities": Offer("Elasticities", draw)}


# A field that only this kind of result has, and its figures.
_KINDS: Mapping[str, Callable[[Any, Look], dict[str, Offer]]] = {
    "payoffs": _of_simulation,
    "elasticities": _of_sensitivity,
    "mass": _of_distribution,
    "spacings": _of_convergence,
    "exponent": _of_timing,
    "residuals": _of_iterations,
    "stable_steps": _of_explicit_run,
}


def _is_sweep(result: Any) -> bool:
    def is_row(row: Any) -> bool:
        return isinstance(row, tuple) and len(row) == 2 and hasattr(row[1], "fault")

    return isinstance(result, list | tuple) and bool(result) and all(map(is_row, result))


def offers(result: Any, look: Look) -> dict[str, Offer]:
    """By kind, the most telling first."""
    if isinstance(result, Solution):
        return _of_solution(result, look)
    if _is_sweep(result):
        return _of_sweep(result, look)
    for field, figures in _KINDS.items():
        if hasattr(result, field):
            return figures(result, look)
    raise InputError(
        f"A {type(result).__name__} cannot be plotted. Pass what solver.solve, simulate, sweep, "
        "sensitivity, distribution or a study returns."
    )


def _drawn(offer: Offer) -> Chart | None:
    chart = offer.draw()
    return chart if chart and chart.traces else None


def chosen_chart(result: Any, kind: str | None, look: Look) -> tuple[str, Chart]:
    """A title and its chart."""
    every = offers(result, look)
    if kind == "control":
        kind = next((name for name in every if name.startswith("control.")), kind)
    wanted = list(every) if kind is None else [name for name in every if name == kind]
    reason = ""
    for name in wanted:
        if (chart := every[name].draw()) and chart.traces:
            return every[name].title, chart
        reason = f" {chart.caption}" if chart else reason
    kinds = ", ".join(repr(name) for name, offer in every.items() if _drawn(offer))
    what = "to draw" if kind is None else f"of kind {kind!r:.40}"
    remedy = f" Choose one of {kinds}." if kinds else ""
    raise InputError(f"This result has no figure {what}.{reason}{remedy}", "kind")


def all_charts(result: Any) -> dict[str, tuple[str, Chart]]:
    """Each figure that has something to show, with its title, by kind."""
    drawn = {kind: (offer.title, _drawn(offer)) for kind, offer in offers(result, Look()).items()}
    return {kind: (title, chart) for kind, (title, chart) in drawn.items() if chart}
