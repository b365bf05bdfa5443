"""The head of the Simulate tab: a rule of one's own, what it loses, and its best parameters."""

import math
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

from solver import InputError, Solution, SolveError

from ...figures import rules as charts
from ...figures.chart import figures, percent, rounded, with_error
from ...figures.view import frame
from ...tasks import Call
from ..blocks import Block, Card, Controls, Drawing, Panel, Text, Toolbar
from ..commentary import answer_of
from ..fields import Field
from ..own_rule import CHOICE, FORMULA, KEYS, VALUES, OwnRule
from ..widgets import finding, set_button, warnings
from ..work import Unfinished, Work, accepted, best_at_hand

_SLIDERS = "own-sliders"
_TUNE = Field("rule.tune", "The rule to tune", "", is_text=True)


def _number(value: float, error: float | None) -> str:
    if error is None or not math.isfinite(value):
        return figures(value, 4)
    return with_error(value, error) if math.isfinite(error) else f"about {figures(value, 2)}"


def _loss_in_words(rule: OwnRule, result: dict[str, Any]) -> list[Any]:
    scenario, loss, error = rule.scenario, result["loss"], result["loss_error"]
    best = result["best"]
    if math.isinf(loss):
        headline = "Your rule loses without limit."
    elif not abs(loss) > (error or 0):
        within = f", to within {figures(error, 1)}" if error else ""
        headline = f"Your rule is as good as the best policy{within}."
        headline = headline if math.isfinite(loss + (error or 0)) else "The loss has not settled."
    else:
        whole = "the best average" if scenario.averaged else f"the best {scenario.value_word}"
        share = f", or {percent(abs(loss) / best, 2)} of {whole}" if best > 0 else ""
        headline = f"Your rule {'loses' if loss > 0 else 'gains'} {_number(abs(loss), error)}"
        headline += f"{share}."
    return finding(
        headline,
        f"{scenario.answer_name} is {_number(result['value'], result['error'])} under your rule, "
        f"and {_number(best, result['best_error'])} under the best policy.",
    )


def calls(rule: OwnRule) -> dict[str, Call]:
    """The solver's calls behind the rule's numbers. Tuning starts from no slider that it sets."""
    if not rule.is_given:
        return {}
    request = rule.following(rule.scenario.answer_request)
    found = {"Your rule": Call("value_rule", request)}
    if rule.ranges and rule.scenario.read(_TUNE) == rule.name:
        held = {name: x for name, x in request.values.items() if name not in rule.ranges}
        found["Tuned"] = Call("value_rule", replace(request, values=held), {"tune": True})
    return found


def _framed(rule: OwnRule, best: Solution) -> list[Field]:
    """The slider of a new name spans what the figures show of the state beside it."""
    fields = []
    for name, field in rule.sliders.items():
        if (state := rule.state_beside(name)) in best.states:
            span = frame(best, rule.scenario.view, best.states.index(str(state)))
            field = replace(field, slider=span)
        fields.append(field)
    return fields


def _draw_sliders(rule: OwnRule, work: Work) -> Drawing:
    """They come even if the rule is refused at their values, which only they can mend."""
    fields = list(rule.sliders.values()) if rule.is_given else []
    if fields:
        with suppress(InputError, SolveError, Unfinished):
            fields = _framed(rule, best_at_hand(rule.scenario.request)[0].solution)
    return Drawing(controls={_SLIDERS: fields})


def _draw_rule(rule: OwnRule, work: Work) -> Drawing:
    scenario, hidden = rule.scenario, rule.scenario.is_exercise
    if not (rule.is_given or hidden):
        return Drawing({"own-values": None, "own-against": None})
    best, coarse = best_at_hand(scenario.request)
    if not rule.is_given:
        aim = charts.values_chart(best.solution, None, scenario.view, marks_best=False)
        return Drawing({"own-values": aim, "own-against": None}, coarse=coarse)
    with rule.blamed():
        own, is_rough = work.solve(rule.following(scenario.request))
    both = best.solution, own.solution, scenario.view
    drawn = {"own-values": charts.values_chart(*both, marks_best=not hidden)}
    gap = answer_of(scenario, best.solution) - answer_of(scenario, own.solution)
    gap *= -1 if scenario.view.minimise else 1
    if gap > 0 and not (coarse or is_rough):
        words = f" At {scenario.point_name} it loses {figures(gap, 2)} on this grid."
        drawn = {name: replace(c, caption=c.caption + words) for name, c in drawn.items()}
    against = None if hidden else charts.boundaries_chart(*both)
    return Drawing(
        {**drawn, "own-against": against or charts.loss_chart(*both)},
        coarse=coarse or is_rough,
        fields=_framed(rule, best.solution),
    )


def _result(rule: OwnRule, name: str, work: Work) -> dict[str, Any]:
    call = calls(rule)[name]
    with rule.blamed():
        return accepted(work.study({name: call})[name])


def _draw_loss(rule: OwnRule, work: Work) -> Drawing:
    if not rule.is_given:
        return Drawing(parts={"loss-text": None})
    result = _result(rule, "Your rule", work)
    doubts = [w for w in result["warnings"] if w.code != "tolerance-not-reached"]
    return Drawing(parts={"loss-text": _loss_in_words(rule, result) + warnings(doubts)})


def _draw_tuning(rule: OwnRule, work: Work) -> Drawing:
    if not (rule.is_given and rule.ranges):
        return Drawing(parts={"tune-text": None})
    if "Tuned" not in calls(rule):
        start = set_button("Find the best values", {_TUNE.key: rule.name})
        return Drawing(parts={"tune-text": start})
    result = _result(rule, "Tuned", work)
    tuned, errors = result["tuned"], result["tuned_errors"] or {}
    found = ", ".join(f"{name} = {_number(x, errors.get(name))}" for name, x in tuned.items())
    settings = {rule.sliders[name].key: _typed(x, errors.get(name)) for name, x in tuned.items()}
    loss = _number(max(result["loss"], 0.0), result["loss_error"])
    text = finding(f"The best rule of this form has {found}.", f"It loses {loss}.")
    text += warnings([w for w in result["warnings"] if w.code != "tolerance-not-reached"])
    return Drawing(parts={"tune-text": [*text, set_button("Use these values", settings)]})


def _typed(value: float, error: float | None) -> str:
    """For a box, to a place beyond that of the error."""
    return rounded(value, error / 10).value if error and error < math.inf else f"{value:.6g}"


def _can_tune(rule: OwnRule) -> bool:
    scenario = rule.scenario
    return not scenario.is_exercise and any(each.tune for each in scenario.model.rules.values())


def blocks(rule: OwnRule) -> list[Block]:
    if not (rule.fields or rule.scenario.is_exercise):
        return []
    word = rule.scenario.value_word
    title = word.capitalize() if rule.scenario.is_exercise else f"Your rule's {word}"
    sliders = Controls(_SLIDERS, VALUES, rule.known_sliders())
    tuning: list[Block] = [Toolbar(job="tune", unseen=[_TUNE]), Text("tune-text", "tune")]
    return [
        Toolbar(list(rule.fields.values()), controls=sliders, job="loss"),
        Text("loss-text", "loss"),
        Toolbar(job="own"),
        *(tuning if _can_tune(rule) else []),
        Card("own-values", title, "own"),
        Card("own-against", "Against the best policy", "own"),
    ]


def panels(rule: OwnRule) -> list[Panel]:
    """The figures follow a slider as it moves. The refined loss waits for it to rest."""
    if not (rule.fields or rule.scenario.is_exercise):
        return []
    found = [
        Panel("sliders", partial(_draw_sliders, rule), [CHOICE, FORMULA], eager=True, solves=False),
        Panel("own", partial(_draw_rule, rule), KEYS, eager=True, follows=True),
        Panel("loss", partial(_draw_loss, rule), KEYS),
    ]
    if _can_tune(rule):
        found.append(Panel("tune", partial(_draw_tuning, rule), [*KEYS, _TUNE.key]))
    return found
