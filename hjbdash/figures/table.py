"""A chart's data as CSV: a row for each point, unthinned and at full precision."""

import io
import math

import numpy as np

from solver import write_csv

from .chart import Chart, Trace


def to_csv(chart: Chart) -> str:
    traces = [trace for trace in chart.exported or chart.traces if trace.get("meta") != "decor"]
    axes = chart.layout.get("scene", chart.layout)
    head = ["Series", axes["xaxis"]["title"]["text"], axes["yaxis"]["title"]["text"]]
    if any("z" in trace for trace in traces):
        head.append(axes["zaxis"]["title"]["text"] if "zaxis" in axes else "Level")
    elif any("error_y" in trace for trace in traces):
        head.append("Error")
    rows = (
        [trace["name"], *point, *[None] * (len(head) - 1 - len(point))]
        for trace in traces
        for point in zip(*_columns(trace), strict=True)
        if not math.isnan(point[0])
    )
    out = io.StringIO()
    write_csv(out, head, rows)
    return out.getvalue()


def _columns(trace: Trace) -> list[list[float]]:
    columns = [trace[key] for key in "xyz" if key in trace]
    if "error_y" in trace:
        columns.append(trace["error_y"]["array"])
    if columns[-1].ndim == 2:
        columns[:2] = np.meshgrid(trace["x"], trace["y"])
    return [column.ravel().tolist() for column in columns]
