"""Sample paths under the computed policy, and the Monte Carlo check of its value."""

from typing import Any

from ...figures.chart import brief, figures, to_error
from ...figures.samples import pushes_in_words
from ...figures.simulation import (
    SHOWN_PATHS,
    Z95,
    check_chart,
    paths_chart,
    payoffs_chart,
    titles,
    waits_chart,
)
from ...figures.view import View, frame
from ...service import current
from ...tasks import Call, solution_of
from ..blocks import Drawing, Tab, Toolbar, study_tab
from ..fields import Field, counter
from ..scenario import Scenario
from ..widgets import finding, warnings
from ..work import Work, accepted

_SEED = Field("simulate.seed", "Seed", 1, whole=True, least=0, most=2**32 - 1)


def _threshold(span: tuple[float, float]) -> Field:
    key, label = "simulate.threshold", "Your own threshold"
    return Field(key, label, None, slider=span, elastic=True, blank="none")


def _interval(mean: float, error: float) -> str:
    return f"{to_error(mean, Z95 * error)} ± {figures(Z95 * error, 2)}"


def _verdict(mean: float, error: float, value: float, warned: bool, earns: str) -> list[Any]:
    solvers = f"The solver's value, {figures(value, 5)},"
    if error <= 1e-12 * abs(mean):
        return finding(
            f"Every path {earns} {figures(mean, 5)}. {solvers} differs from that by "
            f"{figures(abs(mean - value), 2) if abs(mean - value) > 1e-9 * abs(value) else 0}."
        )
    inside = abs(mean - value) <= Z95 * error
    chance = (
        "Chance alone does that for one seed in twenty, and more often if a few paths weigh most. "
        "Try another seed, or more paths."
    )
    return finding(
        f"The Monte Carlo mean is {_interval(mean, error)}, a 95% confidence interval. "
        f"{solvers} lies {'inside' if inside else 'outside'} it.",
        "" if inside or warned else chance,
    )


def _text(
    result: dict[str, Any], threshold: float | None, minimise: bool, pushes: str
) -> list[Any]:
    best, own = result["runs"][0], result["runs"][-1]
    earns, warned = "costs" if minimise else "earns", bool(best["warnings"])
    text = _verdict(best["mean"], best["standard_error"], best["value"], warned, earns)
    if pushes:
        text += finding(f"{pushes}.", "They have no fixed cost, so their number means nothing.")
    if threshold is not None:
        loss = -result["loss"] if minimise else result["loss"]
        share = f", or {loss / best['mean']:.1%} of V" if best["mean"] > 0 else ""
        text += finding(
            f"Acting at {brief(threshold)} instead loses "
            f"{_interval(loss, result['loss_error'])}{share}.",
            f"It {earns} {_interval(own['mean'], own['standard_error'])}. Both policies meet the "
            "same random numbers, so the loss is measured path by path.",
        )
    return text + warnings(best["warnings"])


def tab(scenario: Scenario) -> Tab:
    problem, most = scenario.nearest_problem, current().settings.limits.paths
    # With no horizon each path runs until discounting has left nothing, which takes many steps.
    usual = 10_000 if scenario.has_time and len(problem.states) == 1 else 2_000
    paths = counter("simulate.paths", "Paths", min(usual, most), (100, 200_000), least=2, most=most)
    fields = [paths, _SEED]
    if len(problem.states) == 1 and problem.impulse and not problem.impulse.choices:
        fields.append(_threshold(next(iter(problem.states.values())).range))

    def calls() -> dict[str, Call]:
        options = {field.key.partition(".")[2]: scenario.read(field) for field in fields}
        fixed = {"threshold": None, "at": list(scenario.at), "shown": SHOWN_PATHS}
        return {"Simulation": Call("simulate", scenario.request, fixed | options)}

    def draw(work: Work) -> Drawing:
        threshold = calls()["Simulation"].options["threshold"]
        keys = {field.key.partition(".")[2]: field.key for field in fields}
        result = accepted(work.study(calls())["Simulation"], keys)
        solution = solution_of(result)
        runs = dict(zip(("Computed policy", "Your threshold"), result["runs"], strict=False))
        best, view = result["runs"][0], scenario.view
        pushes = pushes_in_words(solution.states, best["moved"])
        has_waits = best["waits"] or (problem.impulse and not pushes)
        drawn = {
            "paths": paths_chart(best, solution, view, threshold),
            "check": check_chart(runs, view),
            "payoffs": payoffs_chart(runs, view),
            "waits": waits_chart(runs) if has_waits else None,
        }
        framed = [_threshold(frame(solution, scenario.view))] if "threshold" in keys else []
        return Drawing(
            drawn, {"simulate-text": _text(result, threshold, view.minimise, pushes)}, fields=framed
        )

    cards = titles(View.of(problem, problem.at))
    return study_tab("simulate", "Simulate", cards, draw, calls, Toolbar(fields))
