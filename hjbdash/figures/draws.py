"""A result over random draws of the parameters."""

import numpy as np

from .chart import INK, MUTED, NUMERICAL, Array, Chart, Trace, axes, axis, figures, line

_PERCENTS = (5, 25, 50, 75, 95)
_MOST_BINS = 60


def draws_chart(values: Array, errors: Array, title: str) -> Chart:
    """A histogram with its quantiles. A draw that has no such result is NaN."""
    known = values[np.isfinite(values)]
    if not len(known):
        return Chart(f"No draw has a finite result for “{title}”.")
    counts, edges = np.histogram(known, int(np.clip(np.sqrt(len(known)), 5, _MOST_BINS)))
    shares, quantiles = 100 * counts / len(known), np.percentile(known, _PERCENTS)
    bars = {"x": (edges[1:] + edges[:-1]) / 2, "y": shares, "name": "Draws"}
    traces: list[Trace] = [{"type": "bar", **bars, "marker": {"color": NUMERICAL}, "opacity": 0.6}]
    for share, x in zip(_PERCENTS, quantiles, strict=True):
        style = {0: (INK, "solid"), 25: (INK, "dash"), 45: (MUTED, "dot")}[abs(share - 50)]
        traces.append(line([x, x], [0, 1.08 * shares.max()], f"{share}%", *style, width=2))
    stated = ", ".join(f"{p}%: {figures(x, 4)}" for p, x in zip(_PERCENTS, quantiles, strict=True))
    caption = f"The quantiles of {len(known):,} draws are {stated}."
    if missing := len(values) - len(known):
        caption += f" They leave out {missing:,} more with no finite result."
    if np.isfinite(errors).any():
        largest = figures(errors[np.isfinite(errors)].max(), 1)
        caption += f" The largest estimated error of a draw is {largest}."
    caption += " Some draws have not settled." * bool(np.isinf(errors).any())
    return Chart(caption, traces, axes(axis(title), axis("Share of the draws (%)"), bargap=0.05))
