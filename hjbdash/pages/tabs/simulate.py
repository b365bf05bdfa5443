"""Sample paths under the computed policy, and the Monte Carlo check of its value."""

from contextlib import nullcontext
from dataclasses import replace
from typing import Any

from ...figures.chart import figures, percent, with_error
from ...figures.rules import OWN
from ...figures.samples import pushes_in_words
from ...figures.simulation import (
    SHOWN_PATHS,
    Z95,
    check_chart,
    is_certain,
    paths_chart,
    payoffs_chart,
    titles,
    waits_chart,
)
from ...figures.view import View
from ...service import current
from ...tasks import Call, solution_of
from ..blocks import Drawing, Tab, Toolbar, study_tab
from ..fields import Field, counter
from ..own_rule import KEYS, OwnRule
from ..scenario import Scenario
from ..widgets import finding, warnings
from ..work import Work, accepted
from . import rule

_SEED = Field("simulate.seed", "Seed", 1, whole=True, least=0, most=2**32 - 1)


def _interval(mean: float, error: float) -> str:
    words = with_error(mean, Z95 * error, 2)
    return words if "±" in words else figures(mean, 5)


def _verdict(run: dict[str, Any], view: View, earns: str) -> list[Any]:
    mean, error, value = run["mean"], run["standard_error"], run["value"]
    solvers = f"The solver's {view.answer_word}, {figures(value, 5)},"
    if is_certain(run):
        return finding(
            f"Every path {earns} {figures(mean, 5)}{' per unit of time' * view.averaged}. "
            f"{solvers} differs from that by "
            f"{figures(abs(mean - value), 2) if abs(mean - value) > 1e-9 * abs(value) else 0}.",
            *(remark for remark in run["remarks"] if remark.code != "mean-differs"),
        )
    inside = abs(mean - value) <= Z95 * error
    chance = (
        "Chance alone does that for one seed in twenty, and more often if a few paths weigh most. "
        "Try another seed, or more paths."
    )
    return finding(
        f"The Monte Carlo {view.average_word if view.averaged else 'mean'} is "
        f"{_interval(mean, error)}, a 95% confidence interval. "
        f"{solvers} lies {'inside' if inside else 'outside'} it.",
        "" if inside or run["bias"] else chance,
        *run["remarks"],
    )


def _loss(result: dict[str, Any], view: View) -> str:
    loss, error = result["loss"] * (-1 if view.minimise else 1), result["loss_error"]
    if not (loss or error):
        return "changes nothing on these paths"
    if abs(loss) <= Z95 * error:
        return f"makes no difference that these paths can show: it loses {_interval(loss, error)}"
    mean, whole = result["runs"][0]["mean"], "the average" if view.averaged else "V"
    share = f", or {percent(abs(loss) / mean, 2)} of {whole}" if mean > 0 else ""
    return f"{'loses' if loss > 0 else 'gains'} {_interval(abs(loss), error)}{share}"


def _text(result: dict[str, Any], view: View, pushes: str) -> list[Any]:
    best, own = result["runs"][0], result["runs"][-1]
    earns = "costs" if view.minimise else "earns"
    text = _verdict(best, view, earns)
    if pushes:
        text += finding(f"{pushes}.", "They have no fixed cost, so their number means nothing.")
    if result["own"]:
        text += finding(
            f"In the simulation, your rule {_loss(result, view)}.",
            f"It {earns} {_interval(own['mean'], own['standard_error'])}. Both policies start "
            "from the same seed, and the loss is measured path by path.",
            *(remark for remark in own["remarks"] if remark not in best["remarks"]),
        )
    return text + warnings(list(dict.fromkeys([*best["warnings"], *own["warnings"]])))


def tab(scenario: Scenario) -> Tab:
    problem, most = scenario.nearest_problem, current().settings.limits.paths
    # With no horizon each path runs until discounting has left nothing, which takes many steps.
    usual = 10_000 if scenario.has_time and len(problem.states) == 1 else 2_000
    paths = counter("simulate.paths", "Paths", min(usual, most), (100, 200_000), least=2, most=most)
    fields, own = {"paths": paths, "seed": _SEED}, OwnRule(scenario)

    def calls() -> dict[str, Call]:
        options = {name: scenario.read(field) for name, field in fields.items()}
        rival = own.following(scenario.request).to_json() if own.is_given else None
        fixed = {"own": rival, "at": list(scenario.at), "shown": SHOWN_PATHS}
        return {"Simulation": Call("simulate", scenario.request, fixed | options)}

    def draw(work: Work) -> Drawing:
        with own.blamed() if own.is_given else nullcontext():
            keys = {name: field.key for name, field in fields.items()}
            result = accepted(work.study(calls())["Simulation"], keys)
        solution, followed = solution_of(result), result["own"] and solution_of(result["own"])
        runs = dict(zip(("Computed policy", OWN), result["runs"], strict=False))
        best, view = result["runs"][0], scenario.view
        pushes = pushes_in_words(solution.states, best["moved"], best["stopped"] > 0)
        has_waits = best["waits"] or (problem.impulse and not pushes)
        drawn = {
            "paths": paths_chart(result["runs"][-1], solution, view, followed),
            "check": check_chart(runs, view),
            "payoffs": payoffs_chart(runs, view),
            "waits": waits_chart(runs) if has_waits else None,
        }
        return Drawing(drawn, {"simulate-text": _text(result, view, pushes)})

    cards, options = titles(View.of(problem, problem.at)), Toolbar(list(fields.values()))
    built = study_tab("simulate", "Simulate", cards, draw, calls, options, also_uses=KEYS)
    return replace(
        built,
        blocks=[*rule.blocks(own), *built.blocks],
        panels=[*rule.panels(own), *built.panels],
        calls=lambda: rule.calls(own) | calls(),
    )
