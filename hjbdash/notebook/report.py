"""A solution or a sweep as one HTML page that needs no network, and can be a paper's appendix."""

from collections.abc import Mapping, Sequence
from functools import partial
from html import escape
from typing import Any

from solver import Model, Solution, parse_model

from ..documents.figure import parameter_named
from ..figures.chart import Chart
from ..figures.result_names import result_title
from ..figures.results import all_charts
from .appendix import appendix
from .figure import palette, to_figure
from .sweeps import Rows, chart_of_draws, chart_of_steps

_CONFIG = {"displaylogo": False, "showSendToCloud": False, "responsive": True}
_STYLE = """
body {{ max-width: 96rem; margin: 1.5rem auto; padding: 0 1rem; background: {page}; color: {ink};
  font: 15px/1.45 system-ui, sans-serif; }}
th {{ padding-right: 1rem; color: {muted}; font-weight: 400; vertical-align: top; }}
main {{ display: grid; grid-template-columns: repeat(auto-fill, minmax(min(100%, 42rem), 1fr));
  gap: 1rem; margin-top: 1rem; }}
main > div {{ min-width: 0; overflow: hidden; border: 1px solid {rule}; border-radius: 0.6rem;
  background: {card}; break-inside: avoid; }}
h2 {{ margin: 1.5rem 0 0.5rem; font-size: 1.15rem; }}
.appendix {{ overflow-wrap: anywhere; }}
.appendix :is(th, td) {{ padding-right: 1.5rem; text-align: left; overflow-wrap: normal; }}
.appendix pre {{ white-space: pre-wrap; }}
.math mjx-container {{ position: relative; }}
.math svg {{ max-width: 100%; }}
"""


def report_html(solution: Solution, distribution: Any, notes: Sequence[str]) -> str:
    """The solution is a model file's. `notes` are about its distribution, which may be None."""
    inputs = solution.inputs
    model = parse_model(inputs["model"])
    values = {name: [float(value)] for name, value in inputs["parameters"].items()}
    charts = all_charts(solution)
    for kind in ("map", "gain-surface"):  # They repeat the surface and the gain.
        charts.pop(kind, None)
    drawn = [*charts.values(), *(all_charts(distribution).values() if distribution else ())]
    return _page(model.title, solution._repr_html_(), drawn, notes, appendix(model, values, inputs))


def sweep_html(
    model: Model, points: Rows, of: Sequence[str], is_draws: bool, inputs: Mapping[str, Any]
) -> str:
    """A figure for each of the results `of`. `points` is what `solver.sweep` returns.

    `inputs` are the keywords that it was given.
    """
    draw = chart_of_draws if is_draws else partial(chart_of_steps, model)
    titles = {name: result_title(name) for name in of}
    if "value" in titles and any(point.criterion == "average" for _, point in points):
        titles["value"] = "Long-run average"
    charts = [(title, draw(points, name, title)) for name, title in titles.items()]
    faults = [point.fault for _, point in points if point.fault]
    kind = "draws" if is_draws else "points"
    head = f"<p>{len(points) - len(faults):,} of {len(points):,} {kind} solved.</p>"
    notes = [chart.caption for _, chart in charts if not chart.traces]
    notes += [f"The first with no answer: {fault}" for fault in faults[:1]]
    given = {parameter_named(model, name): x for name, x in inputs.get("values", {}).items()}
    values = {name: [given.get(name, own.value)] for name, own in model.parameters.items()}
    values |= {name: [value] for name, value in given.items()}
    for name in points[0][0]:
        values[parameter_named(model, name)] = sorted({varied[name] for varied, _ in points})
    drawn = [pair for pair in charts if pair[1].traces]
    return _page(model.title, head, drawn, notes, appendix(model, values, inputs))


def _page(
    title: str, head: str, drawn: Sequence[tuple[str, Chart]], notes: Sequence[str], foot: str
) -> str:
    """`head` and `foot` are HTML, and the other texts are plain."""
    figures = [
        to_figure(*titled).to_html(full_html=False, include_plotlyjs=n == 0, config=_CONFIG)
        for n, titled in enumerate(drawn)
    ]
    return f"""<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{escape(title)}</title>
<link rel="icon" href="data:,">
<style>{_STYLE.format_map(palette())}</style>
</head>
<body>
<h1>{escape(title)}</h1>
{head}
<main>{"".join(figures)}</main>
{"".join(f"<p>{escape(note)}</p>" for note in notes)}
{foot}
</body>
</html>
"""
