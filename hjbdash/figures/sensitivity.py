"""What moves a result: its elasticities to the parameters, ranked."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .chart import INK, NUMERICAL, OTHER, Chart, Trace, axes, axis, dots, figures

_MOST_BARS = 15


def elasticities_chart(found: Mapping[str, Any], subject: str, labels: Mapping[str, str]) -> Chart:
    """`found` has the fields of a `Sensitivity`, and `subject` names its result."""
    known = {name: x for name, x in found["elasticities"].items() if np.isfinite(x)}
    if not known:
        return Chart(f"{subject} has no elasticity here: it is 0, infinite or not defined.")
    names = sorted(known, key=lambda name: -abs(known[name]))[:_MOST_BARS]
    sizes, ranks = np.array([known[name] for name in names]), np.arange(1.0, len(names) + 1)
    errors = np.array([found["elasticity_errors"][name] for name in names], dtype=float)
    titles = [labels.get(name, name) for name in names]
    traces: list[Trace] = [
        {
            "type": "bar",
            "orientation": "h",
            "name": name,
            "x": sizes[own],
            "y": ranks[own],
            "customdata": [names[n] for n in own],
            "error_x": {"array": errors[own], "color": INK, "thickness": 1.5},
            "marker": {"color": colour},
            "hovertemplate": "%{x:.3g}<extra></extra>",
        }
        for name, colour, mask in (
            ("Raises it", NUMERICAL, sizes >= 0),
            ("Lowers it", OTHER, sizes < 0),
        )
        if len(own := np.flatnonzero(mask))
    ]
    caption = "No parameter moves it by more than the error."
    if (clear := np.abs(sizes) > np.nan_to_num(errors, posinf=np.inf)).any():
        n = int(clear.argmax())
        change = f"{'raises' if sizes[n] > 0 else 'lowers'} it by {figures(abs(sizes[n]), 2)}%"
        caption = f"Each bar is the change, in %, for 1% more of a parameter. {titles[n]} {change}."
    if unsettled := [title for title, e in zip(titles, errors, strict=True) if np.isinf(e)]:
        caption += f" Not settled: {', '.join(unsettled)}."
    if len(known) > len(names):
        caption += f" Of {len(known):,} parameters, the {len(names)} that move it most are drawn."
    layout = axes(
        axis(f"Elasticity of {subject}", zeroline=True, zerolinecolor=INK, fixedrange=True),
        axis("Parameter, by rank", (len(names) + 0.6, 0.4), tickvals=ranks.tolist()),
        barmode="overlay",
        hovermode="y",
    )
    layout["yaxis"] |= {"ticktext": titles, "showgrid": False, "fixedrange": True}
    rows = [
        dots(sizes[[n]], ranks[[n]], title, INK, error_y={"array": errors[[n]]})
        for n, title in enumerate(titles)
    ]
    return Chart(caption, traces, layout, exported=rows)
