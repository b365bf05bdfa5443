"""A sweep over parameters, cut into parts that can run on different machines."""

import itertools
import math
from dataclasses import asdict

import numpy as np

import solver
from solver import InputError, LimitError

from ..service import Data, Progress, Request, Task, current
from ..settings import Settings


def _split_sweep(args: Data, most: int, settings: Settings) -> list[Data]:
    request, vary = Request(**args["request"]), args["vary"]
    if not (isinstance(vary, dict) and vary) or not all(
        isinstance(axis, list | tuple | np.ndarray) and len(axis) for axis in vary.values()
    ):
        raise InputError("A sweep needs a parameter to vary, and a list of its values.", "vary")
    known = solver.parse_model(request.model).parameters
    for name in vary.keys() - known.keys():
        raise InputError(
            f"{name!r:.60} is not a parameter. Vary one of: {', '.join(known)}.", "vary"
        )
    count = math.prod(len(axis) for axis in vary.values())
    if count > settings.max_sweep_points:
        raise LimitError(
            f"{count:,} sweep points are past the limit of {settings.max_sweep_points:,} "
            "(sweep_points). Use fewer values.",
            "vary",
        )
    axes = [[float(value) for value in axis] for axis in vary.values()]
    points = [dict(zip(vary, point, strict=True)) for point in itertools.product(*axes)]
    parts = min(most, count)
    cuts = [count * index // parts for index in range(parts + 1)]
    shared = {"request": request.to_json(), "at": args.get("at"), "of": args.get("of", [])}
    return [shared | {"points": points[start:end]} for start, end in itertools.pairwise(cuts)]


def _join_sweep(results: list[Data]) -> Data:
    return {"points": [point for result in results for point in result["points"]]}


def _sweep(args: Data, progress: Progress) -> Data:
    request = Request(**args["request"])
    model = solver.parse_model(request.model)
    options = request.options() | {"at": args["at"], "of": args["of"]}
    del options["keep"]
    results: list[Data] = []
    for values in args["points"]:
        point = solver.sweep_point(
            model,
            {**request.values, **values},
            edges=request.edges,
            limits=current().limits,
            progress=lambda fraction: progress((len(results) + fraction) / len(args["points"])),
            **options,
        )
        results.append({"values": values, **asdict(point)})
    return {"points": results}


SWEEP = Task(_sweep, _split_sweep, _join_sweep)
