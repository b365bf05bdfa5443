"""A chart's data as CSV: a row for each point, unthinned and at full precision."""

import csv
import io
import math

import numpy as np

from .chart import Chart, Trace


def to_csv(chart: Chart) -> str:
    traces = [trace for trace in chart.traces if trace.get("meta") != "decor"]
    axes = chart.layout.get("scene", chart.layout)
    head = ["Series", axes["xaxis"]["title"]["text"], axes["yaxis"]["title"]["text"]]
    if any("z" in trace for trace in traces):
        head.append(axes["zaxis"]["title"]["text"] if "zaxis" in axes else "Level")
    out = io.StringIO()
    writer = csv.writer(out)
    writer.writerow(map(_as_text, head))
    for trace in traces:
        name, columns = _as_text(trace["name"]), _columns(trace)
        padding = [""] * (len(head) - 1 - len(columns))
        for row in zip(*columns, strict=True):
            if not math.isnan(row[0]):
                writer.writerow([name, *("" if math.isnan(v) else v for v in row), *padding])
    return out.getvalue()


def _columns(trace: Trace) -> list[list[float]]:
    columns = [trace[key] for key in "xyz" if key in trace]
    if columns[-1].ndim == 2:
        columns[:2] = np.meshgrid(trace["x"], trace["y"])
    return [column.ravel().tolist() for column in columns]


def _as_text(text: str) -> str:
    """A spreadsheet would run a label that starts like a formula."""
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text
