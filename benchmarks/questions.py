"""Sensitivities, a tuned rule and a calibration, beside one solve.

Times are of the processor, on one thread.
"""

import math
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import solver

from .cases import FOLDER
from .clock import best, unit_seconds

ONE_THREAD = solver.Limits(threads=1)


def _seconds(work: Callable[..., Any], *arguments: Any, **options: Any) -> float:
    return best(partial(work, *arguments, limits=ONE_THREAD, **options), 2, time.process_time)[0]


def main() -> None:
    unit, forest = unit_seconds(), solver.load_model("forest")
    stand, rule = (solver.load_model(FOLDER / f"questions/{n}.toml") for n in ("stand", "forest"))
    both = sum(_seconds(solver.sensitivity, forest, of=of) for of in ("value", "switch_point"))
    whole, bare = (
        _seconds(solver.solve, problem)
        for problem in (stand.problem(), replace(stand.problem(), outputs={}))
    )
    of_value = _seconds(solver.sensitivity, stand)
    aim = {"Q": (1, 5)}, {"switch_point": 6}, {"T": math.inf}
    for name, seconds in {
        "forest: all sensitivities of the value and of the threshold": both,
        "forest: a tuned threshold": _seconds(solver.value_rule, rule, "threshold", tune=True),
        "forest: Q for a threshold of 6": _seconds(solver.calibrate, forest, *aim),
        "stand: its solve": whole,
        "stand: all sensitivities of the value": of_value,
    }.items():
        print(f"{name:60} {seconds:6.2f} s {seconds / unit:6.1f} units")
    print(f"That is {of_value / whole:.1f} solves, or {of_value / bare:.1f} with no outputs.")
