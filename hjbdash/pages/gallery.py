"""The gallery: a tile for each model, grouped by field. The browser asks for the pictures."""

import math
from collections import defaultdict

from dash import html

import solver

from ..catalogue import Entry
from ..figures.view import is_averaged
from ..service import current
from .addresses import BUILT_IN, GROUP
from .links import link
from .widgets import Component, attributes, tile_rows


def _features(model: solver.Model) -> str:
    problem = model.problem()
    states = sum(not state.discrete for state in problem.states.values())
    features = {
        f"{states} state{'s' * (states > 1)}": states,
        "regimes": states < len(problem.states),
        "impulses": problem.impulse,
        "regular control": problem.controls,
        "stopping": problem.stopping is not None,
        "events": problem.events,
        "long-run average" if is_averaged(problem) else "no horizon": math.isinf(problem.horizon),
        "closed form": solver.closed_form(model),
    }
    present = [name.replace(" ", "\u00a0") for name, has in features.items() if has]
    return " · ".join(present)


def _tile(model: solver.Model, path: str, prefix: str) -> Component:
    name = f"picture{path.replace('/', '-')}"
    picture = html.Div(
        html.Div(id=f"{name}-plot", className="plot"),
        id=name,
        className="picture",
        role="img",
        **attributes("data", path=path),
        **attributes("aria", label=f"The solution of {model.title}"),
    )
    parts = [
        picture,
        html.H3(html.A(model.title, href=link(prefix, path))),
        html.P(model.description, className="muted"),
        html.P(className="fault"),
        html.P(_features(model), className="tags"),
    ]
    return html.Article(parts, className="tile")


def _group_tile(entry: Entry, prefix: str) -> Component:
    if entry.model:
        return _tile(entry.model, GROUP + entry.name, prefix)
    parts = [html.H3(entry.file), html.P(entry.error, className="fault")]
    return html.Article(parts, className="tile broken")


def gallery(prefix: str) -> Component:
    fields = defaultdict(list)
    for entry in current().catalogue.entries():
        fields["Our own models"].append(_group_tile(entry, prefix))
    for name in solver.builtin_models():
        model = solver.builtin_model(name)
        fields[model.field].append(_tile(model, BUILT_IN + name, prefix))
    opening: list[Component] = [
        "Each picture is the model's solution: act in the amber, and wait in the blue. "
        "Pick one, or ",
        html.A("write your own", href=link(prefix, "/editor")),
        ".",
    ]
    parts: list[Component] = [html.H1("Models"), html.P(opening, className="opening")]
    for field, tiles in fields.items():
        parts += [html.H2(field), tile_rows(tiles)]
    return html.Div(parts, className="article gallery")
