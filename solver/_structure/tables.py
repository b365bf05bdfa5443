"""The spans over which a problem reads its tables."""

import math
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from .._base.arrays import Array
from .._problem.laws import LAWS
from .._problem.problem import Problem
from .._tables.table import Table, intercepted

Span = tuple[float, float]
_SAMPLES, _ENDLESS = 512, 1e30  # The latter stands in for an infinite end.


def table_spans(problem: Problem) -> dict[Table, list[Span]]:
    """For each table that the problem reads, the least and the greatest of each argument.

    They are taken over a sample of times, states, decisions and random sizes, in which each is at
    an end of its range half of the time.
    """
    spans: dict[Table, list[Span]] = {}

    def note(table: Table, arguments: Sequence[Any]) -> Table:
        if all(isinstance(x, np.ndarray) for x in arguments):
            known = spans.get(table, [(math.inf, -math.inf)] * len(arguments))
            spans[table] = [
                (
                    float(np.fmin.reduce(x, None, initial=a)),
                    float(np.fmax.reduce(x, None, initial=b)),
                )
                for x, (a, b) in zip(arguments, known, strict=True)
            ]
        return table

    with intercepted(note), np.errstate(all="ignore"):
        if problem._remake:  # A file's tables are read at fixed points as its problem is made.
            problem._remake()
        env, at_the_end = _sample(problem), {"t": np.float64(problem.horizon)}
        for own in problem._equation.coefficients:
            with suppress(Exception):  # A function may refuse such places. A solve reports others.
                own._as_given(env | at_the_end if own is problem._equation.terminal else env)
    return spans


def _sample(problem: Problem) -> dict[str, Array]:
    equation, random = problem._equation, np.random.default_rng(0)

    def between(*ends: Any) -> Array:
        low, high = (np.clip(end, -_ENDLESS, _ENDLESS) for end in ends)
        share = random.uniform(-0.5, 1.5, _SAMPLES).clip(0, 1)
        return np.asarray(low * (1 - share) + high * share)

    def one_of(options: Sequence[Any]) -> Array:
        listed = np.array([np.broadcast_to(x, _SAMPLES) for x in options], dtype=float)
        return listed[np.rint(between(0, len(listed) - 1)).astype(int), np.arange(_SAMPLES)]

    env = {"t": between(0.0, problem.horizon)}
    for name, state in problem.states.items():
        env[name] = between(*state.range) if state.values is None else one_of([*state.values])
    for decision in (*equation.controls, *equation.choices):
        own = [c.far_out(env) for c in decision.values or decision.ends]
        env[decision.name] = one_of(own) if decision.values else between(*own)
    for size in (size for event in equation.events for size in event.sizes):
        given = [c.far_out(env) for c in size.parameters]
        if law := size.continuous:
            env[size.name] = law.size(between(0.0, 1.0), *law.prepared(*given))
        else:
            is_listed = size.law not in LAWS
            env[size.name] = one_of(given[: len(given) // 2]) if is_listed else between(0, math.inf)
    return env
