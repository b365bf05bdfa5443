"""A short Python script that reproduces a view's numbers. A user's text enters only as literals."""

from collections.abc import Mapping
from typing import Any

from solver import __version__

from ..service import Request
from ..tasks import Call
from .own_rule import OwnRule
from .scenario import Scenario
from .tabs.solution import view_of

# What to print of each kind of result.
_PRINTED = {
    "solve": ("values_at", "switch_points", "thresholds"),
    "convergence": ("spacings", "errors", "order", "switch_errors"),
    "timing": ("nodes", "seconds", "iterations", "exponent"),
    "simulate": ("mean", "standard_error", "value"),
    "distribution": ("means[-1]", "deviations[-1]", "impulses[-1]", "time_between"),
    "value_rule": ("solution.values_at", "losses", "loss_error", "tuned", "tuned_errors"),
    "sensitivity": ("value", "error", "derivatives", "elasticities", "elasticity_errors"),
    "policy_iterations": ("values[-1]", "residuals.shape"),
    "explicit_run": ("stable_steps", "explicit[0]", "implicit[0]"),
}
_PRINTED_FOR_AVERAGE = {
    "solve": ("average",),
    "value_rule": ("solution.average",),
    "convergence": ("point_errors", "point_order"),
}


def _arguments(*first: str, **options: Any) -> str:
    given = {name: value for name, value in options.items() if value not in (None, {}, [])}
    return ", ".join([*first, *(f"{name}={value!r}" for name, value in given.items())])


def _text_literal(text: str) -> str:
    lines = "".join(f"    {line!r}\n" for line in text.splitlines(keepends=True))
    return f"(\n{lines})"


def _problem(scenario: Scenario, request: Request) -> str:
    values, edges = _values(scenario, request), dict(request.edges)
    arguments = _arguments(values, edges=edges, rule=request.rule)
    return f"{_model(scenario, request)}.problem({arguments})"


def _model(scenario: Scenario, request: Request) -> str:
    return "model" if request.model == scenario.model.text else "with_rule"


def _typed_rule(scenario: Scenario, calls: Mapping[str, Call]) -> list[str]:
    """The lines that write a typed rule into the model, if a call follows one."""
    if all(call.request.model == scenario.model.text for call in calls.values()):
        return []
    edits = (f"with_rule = with_rule.with_key({k!r}, {v!r})" for k, v in OwnRule(scenario).edits)
    return ["", "with_rule = model", *edits]


def _values(scenario: Scenario, request: Request) -> str:
    wanted = {name: p.value for name, p in scenario.model.parameters.items()} | dict(request.values)
    changed = {name: value for name, value in wanted.items() if value != scenario.values.get(name)}
    return f"values | {changed!r}" if changed else "values"


def _solving(request: Request, *without: str) -> dict[str, Any]:
    return {name: value for name, value in request.options().items() if name not in without}


def _call(scenario: Scenario, name: str, call: Call) -> list[str]:
    request, options, function = call.request, dict(call.options), call.function
    first, before = [_problem(scenario, request)], []
    if function == "sweep":
        first = ["model", repr(options.pop("vary")), _values(scenario, request)]
        options |= _solving(request, "at", "keep")
        arguments = _arguments(*first, edges=dict(request.edges), **options)
        return [
            f"for varied, point in solver.sweep({arguments}):",
            "    print(varied, point.fault or point.value, point.switch_points)",
            '    print("  errors:", point.error_estimate, point.switch_errors)',
            '    print("  thresholds:", {each.name: each.point for each in point.thresholds})',
            '    print("  results:", point.results, point.result_errors)',
        ]
    if function in ("convergence", "timing", "sensitivity"):
        first, options = (
            ["model", _values(scenario, request)],
            options | {"edges": dict(request.edges)},
        )
    elif function == "solve":
        options |= _solving(request)
    elif function == "value_rule":
        first = [_model(scenario, request), repr(request.rule), _values(scenario, request)]
        options |= {"edges": dict(request.edges), **_solving(request)}
    elif function == "simulate" and (own := options.pop("own", None)):
        best, rival = (Call(function, each, options) for each in (request, Request(**own)))
        return [*_call(scenario, name, best), *_call(scenario, "Your rule", rival)]
    elif function in ("simulate", "distribution") and request.rule:
        solving = _arguments("ruled", **_solving(request))
        before, first = [f"ruled = {first[0]}"], ["ruled", f"solver.solve({solving})"]
    elif function in ("simulate", "distribution"):
        first = ["problem", "solution"]
    elif "horizon" in options:
        first = [f"dataclasses.replace({first[0]}, horizon={options.pop('horizon')!r})"]
    printed = _PRINTED[function]
    if scenario.averaged:
        printed = (*_PRINTED_FOR_AVERAGE.get(function, ()), *printed)
    return [
        *before,
        f"result = solver.{function}({_arguments(*first, **options)})",
        *(f"print({f'{name}: {part} ='!a}, result.{part})" for part in printed),
    ]


def script(scenario: Scenario, calls: Mapping[str, Call]) -> str:
    model, request = scenario.model, scenario.request
    source = (
        f"builtin_model({model.name!r})"
        if model.name
        else f"parse_model{_text_literal(model.text)}"
    )
    point = ", ".join(map(repr, scenario.at))
    lines = [
        f"model = solver.{source}",
        f"values = {scenario.values!r}",
        f"problem = {_problem(scenario, request)}",
        f"answer = solver.solve({_arguments('problem', **_solving(scenario.answer_request))})",
        "print(answer)",
        "",
        'print("On the grid of the figures:")',
        f"solution = solver.solve({_arguments('problem', **_solving(request))})",
        *(['print("long-run average =", solution.average)'] if scenario.averaged else []),
        *(
            f'print("V({time:g}, {point}) =", solution.value({time!r}, {point}))'
            for time in dict.fromkeys([0, view_of(scenario, ["t"]).time])
        ),
        *(
            ['print("switch points =", solution.switch_points)']
            if len(scenario.view.plane) == 1
            else []
        ),
    ]
    lines += _typed_rule(scenario, calls)
    for name, call in calls.items():
        lines += ["", *_call(scenario, name, call)]
    body = "\n".join(lines)
    imports = ["import dataclasses\n"] * ("dataclasses.replace" in body)
    imports += ["from math import inf\n"] * ("inf" in body)
    head = f'"""Reproduces a view of hjbdash {__version__}. Run it where hjbdash is installed."""'
    return f"{head}\n\n{''.join(imports)}import solver\n\n{body}\n"
