"""The times at which a coefficient is discontinuous or an event is due, so that steps end on them.

Each coefficient proposes some times: the roots of its recorded conditions, or else its `suspects`
and what a scan finds. Each is tried by comparing the values there with those on either side. A
discontinuity on one side makes it a step, and one on both sides an instant that is singled out.

Dates that differ only by rounding then become one. A coefficient that wrote that date in another
way gets an `own_time`, through which it still sees the number that it wrote. And where rounding
puts a date on the wrong side of a recorded comparison, `ties` decides it.
"""

from bisect import bisect
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import suppress
from copy import copy
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._base.arrays import Array, groups_of
from .._base.diagnostic import Diagnostic
from .._base.errors import InputError, LimitError
from .._base.expression import Evaluator, Expression, elementwise, steps_of, substituted, symbol
from .._base.limits import look_at_clock
from .._base.tolerances import SAME
from .._problem.coefficient import Coefficient
from .._problem.dates import On, every, multiples
from .._problem.equation import Shock
from .._problem.problem import Problem
from .._tables.table import knots_of
from .discontinuities import (
    COMPARISONS,
    Probe,
    bounded,
    changes,
    crossings,
    places_in,
    probe_of,
    sample_points,
    scan_for_steps,
)
from .recording import recorded_form
from .suspects import UNREMARKABLE, suspects_of
from .ties import Ties

MOST_DATES = 2_000  # Enough for every day of five years.
INSTANT = 1e-8  # Times closer than this share of the horizon are one date.
_APART = 4 * INSTANT  # Two dates must leave room for an instant and a step between them.
# A condition that holds for less than this share of the horizon either side of a time singles that
# time out. np.isclose allows a tenth as much; MOST_DATES even dates lie five times as far apart.
_NARROW = 1e-4
_SCAN = 4096  # Intervals in which discontinuities are looked for: two for each of MOST_DATES.
_MOST_MILD_CORNERS = 32  # With more, a table is nearly a curve, and only its sharp ones are dates.
_PARTS_OF_A_YEAR = (1, 12, 52, 100, 252, 360, 365)

_LOGIC = (*COMPARISONS, np.logical_and, np.logical_or, np.logical_not, every)


class _Instant(NamedTuple):
    """A time that a coefficient singles out. From `before` and `after` outwards it does not."""

    time: float
    before: float
    after: float


class _Own(NamedTuple):
    """One coefficient's dates."""

    instants: list[_Instant]
    steps: list[float]
    diagnostic: Diagnostic | None = None


def _timed(problem: Problem) -> list[Coefficient]:
    equation = problem._equation
    return [c for c in equation.coefficients if "t" in c.names and c is not equation.terminal]


def is_timed(problem: Problem) -> bool:
    """Whether any coefficient but the pay-off at T depends on the time."""
    return bool(_timed(problem))


def dates(problem: Problem) -> list[float]:
    """The times at which a coefficient is discontinuous. 0 and T count if singled out."""
    return _calendar(problem)[0]


def date_diagnostics(problem: Problem) -> list[Diagnostic]:
    """Warnings of dates that may have been missed, or that have no effect."""
    return _calendar(problem)[1]


def happens(problem: Problem, event: Shock) -> bool:
    """Whether a dated event is due on any date."""
    return any(event.when and event.when.raw({"t": date}) != 0 for date in dates(problem))


def check_dated_events(problem: Problem) -> None:
    """An event's `when` must not hold between two dates."""
    for when in (event.when for event in problem._equation.events if event.when):
        if (when.key, "checked") in problem._memo:
            continue
        ends = np.union1d(dates(problem), [0, problem.horizon])
        between = ends[:-1] + UNREMARKABLE * np.diff(ends)
        holds = [bool(when.raw({"t": t})) for t in between.tolist()]
        if any(holds):
            n = holds.index(True)
            raise InputError(
                f"{when.key} holds at all times from {ends[n]:g} to {ends[n + 1]:g}, but it must "
                "single out dates, as t == 0.5 or every(0.25) do. For an event that may come at "
                "any time in a window, put the condition in a rate.",
                when.key,
            )
        problem._memo[when.key, "checked"] = True


def time_conditions(problem: Problem) -> Iterator[tuple[Coefficient, Expression]]:
    """Each whole condition on t alone, with the coefficient that holds it."""
    for coefficient in _timed(problem):
        conditions = Ties(_conditions(problem, coefficient), problem.horizon).exact
        yield from ((coefficient, condition) for condition in conditions)


def _is_condition(step: Expression) -> bool:
    return step.operation in _LOGIC or isinstance(step.operation, On)


def _conditions(problem: Problem, coefficient: Coefficient) -> list[Expression]:
    steps = steps_of([recorded_form(problem, coefficient)])
    conditions = [s for s in steps if _is_condition(s) and s.symbols == {"t"}]
    # A formula turns each truth value into a number, by a step that the recording drops.
    parts = {id(part) for condition in conditions for part in condition.arguments}
    return [condition for condition in conditions if id(condition) not in parts]


def _calendar(problem: Problem) -> tuple[list[float], list[Diagnostic]]:
    if "calendar" in problem._memo:
        return problem._memo["calendar"]
    horizon, owns, singled, times = problem.horizon, {}, set[float](), set[float]()
    with np.errstate(all="ignore"):
        for coefficient in _timed(problem):
            is_recorded = recorded_form(problem, coefficient) is not None
            own = (_of_expression if is_recorded else _of_function)(problem, coefficient)
            owns[coefficient] = own
            singled.update(instant.time for instant in own.instants)
            times.update(singled, own.steps)
            _check_count(problem, times, coefficient)
    found = []
    for group in groups_of(times, _APART * horizon):
        if group[0] > _APART * horizon and group[-1] < (1 - _APART) * horizon:
            found.append(min(group, key=lambda t: (t not in singled, len(repr(t)))))
        elif singled.intersection(group):
            found.append(0.0 if group[0] < horizon / 2 else horizon)
    found = sorted(set(found))
    for coefficient, own in owns.items():
        if own_time := _own_time(own, np.array(found), horizon):
            coefficient.own_time = own_time
        _decide_ties(problem, coefficient, np.array([0.0, *found, horizon]))
    problem._memo["calendar"] = found, [own.diagnostic for own in owns.values() if own.diagnostic]
    return problem._memo["calendar"]


def _decide_ties(problem: Problem, coefficient: Coefficient, times: Array) -> None:
    ties = Ties([recorded_form(problem, coefficient)], problem.horizon)
    if ties.matter_at(coefficient.own_time(times) if coefficient.own_time else times):
        coefficient.exact = partial(substituted, *ties.exact)


def _check_count(problem: Problem, times: Collection[float], latest: Coefficient) -> None:
    ends = np.unique([0, problem.horizon, *times])
    _enforce_count((np.diff(ends) > _APART * problem.horizon).sum() - 1, latest)


def _enforce_count(count: float, coefficient: Coefficient) -> None:
    if count > MOST_DATES:
        raise LimitError(
            f"With {coefficient.key}, the model has {count:,.0f} dates or more, past the limit of "
            f"{MOST_DATES:,}. Use a longer period, or a condition that holds at all times.",
            "horizon",
        )


def _own_time(own: _Own, found: Array, horizon: float) -> Callable[[Any], Any] | None:
    """Turns a date into the coefficient's own, and moves other times out of that one's window.

    A tolerance, as in np.isclose, thus lets an event happen once, and a right hold for an instant.
    """
    if not own.instants:
        return None
    time, before, after = np.array(own.instants).T
    middles = (found[:-1] + found[1:]) / 2
    date = found[np.searchsorted(middles, time)]
    if (date == time).all() and (after - before).max() < 2 * INSTANT * horizon:
        return None

    @elementwise
    def own_time(t: Any) -> Any:
        n = np.searchsorted((date[:-1] + date[1:]) / 2, t)
        outside = np.where(t < date[n], np.minimum(t, before[n]), np.maximum(t, after[n]))
        seen = np.where(t == date[n], time[n], outside)
        return seen if seen.ndim else float(seen)

    return own_time


def _is_lump(problem: Problem, coefficient: Coefficient) -> bool:
    """Whether it takes effect at an instant, and not at a rate."""
    equation = problem._equation
    return (
        coefficient is equation.stopping
        or coefficient.key.startswith("impulse.")
        or _belongs_to_dated_event(problem, coefficient)
    )


def _belongs_to_dated_event(problem: Problem, coefficient: Coefficient) -> bool:
    return any(e.when and coefficient.key.startswith(f"{e.key}.") for e in problem._equation.events)


def _of_expression(problem: Problem, coefficient: Coefficient) -> _Own:
    horizon, steps = problem.horizon, list[float]()
    scan = np.linspace(0, horizon, _SCAN + 1)
    for step in steps_of([recorded_form(problem, coefficient)]):
        if step.symbols == {"t"} and (found := _proposed(step, scan, coefficient)):
            steps = np.union1d(steps, found).tolist()
            _check_count(problem, steps, coefficient)
    if not (conditions := _conditions(problem, coefficient)):
        return _Own([], steps)
    evaluator = Evaluator(Ties(conditions, horizon).exact)

    def probe(times: Array) -> Array:
        return np.stack([np.broadcast_to(c, times.shape) for c in evaluator({"t": times})], axis=1)

    # A condition such as abs(t − 0.3) < 1e-9 changes at a window's two ends, and means its middle.
    pairs = np.array([steps[:-1], steps[1:]])[:, np.diff(steps) < 2 * _NARROW * horizon]
    middles = [float(f"{t:.12g}") for t in pairs.mean(axis=0)]
    instants, _ = _examined(probe, horizon, {*steps, *middles})
    return _settled(problem, coefficient, instants, steps)


def _proposed(step: Expression, scan: Array, coefficient: Coefficient) -> list[float]:
    if step.operation is every:
        return _multiples(step, scan, coefficient)
    if isinstance(step.operation, On):
        return crossings(step.arguments[0], step.operation.dates, "t", scan)
    if (knots := knots_of(step)) and not knots.steps:
        found = crossings(step.arguments[0], knots.places, "t", scan)
        are_few = len(found) <= _MOST_MILD_CORNERS
        return found if are_few else crossings(step.arguments[0], knots.sharp, "t", scan)
    return places_in(step, "t", scan)


def _multiples(condition: Expression, scan: Array, coefficient: Coefficient) -> list[float]:
    time, period = condition.arguments
    if time.operation is not None or isinstance(period, Expression):  # As in every(t - 0.1, p).
        return changes(probe_of(np.floor(time / period), "t"), scan)
    if not 0 < period < np.inf:
        return []
    count = scan[-1] / period
    _enforce_count(count - 1, coefficient)
    return multiples(0.0, period, int(count + SAME) + 1)[1:]


def _of_function(problem: Problem, coefficient: Coefficient) -> _Own:
    """A function of the time need not be vectorised in it, so each time costs a call."""
    horizon, key, env = problem.horizon, coefficient.key, sample_points(problem)
    at_point = {name: float(x[0]) for name, x in env.items()}
    written = copy(coefficient)
    written.own_time = None

    def call(function: Any, t: Any, others: dict[str, Any] = env) -> Any:
        written.source = function
        return written.apply({**others, "t": t})

    def probe(times: Array, others: dict[str, Any] = env) -> Array:
        rows = np.full((len(times), max(map(np.size, others.values()))), np.nan)
        for row, t in zip(rows, times.tolist(), strict=True):
            look_at_clock()
            with suppress(Exception):  # It is reported if the solve needs the value at that time.
                row[:] = call(coefficient.source, t, others)
        return bounded(rows)

    scan = np.linspace(0, horizon, _SCAN + 1)
    scanned = scan_for_steps(lambda times: probe(times, at_point)[:, 0], scan)
    suspects = suspects_of(coefficient.source, call, horizon)
    proposed = suspects.times
    if _is_lump(problem, coefficient):
        proposed = proposed | _calendar_dates(lambda times: probe(times, at_point), horizon)
    instants, steps = _examined(probe, horizon, proposed, scanned)
    if len(steps) > MOST_DATES // 2:  # A table with so many steps is nearly a curve.
        steps = scanned
    own = _settled(problem, coefficient, instants, steps)
    if not _is_lump(problem, coefficient):
        return own
    interior = [instant.time for instant in instants if 0 < instant.time < horizon]
    if suspects.looked_up and not suspects.listed.issuperset(interior):
        text = (
            f"{key} looks t up in a set or a dict that the solver cannot read, so it may have more "
            f"dates than the {len(instants):,} that were found. Use a list."
        )
        return own._replace(diagnostic=Diagnostic("dates-incomplete", key, text))
    if instants or steps or _belongs_to_dated_event(problem, coefficient):
        return own
    rows = probe(np.linspace(0, horizon))
    if not np.allclose(rows, rows[0], SAME, 0):
        return own
    with suppress(Exception):  # A function that makes no use of t works with no time at all.
        call(coefficient.source, symbol("t"))
        return own
    text = (
        f"{key} is a function of t, but it is the same at every time that was tried. If it singles "
        "out dates, they were not found: write them as np.isin(t, days) or every(t, period), with "
        "days from 0 to the horizon."
    )
    return own._replace(diagnostic=Diagnostic("dates-not-found", key, text))


def _calendar_dates(probe: Probe, horizon: float) -> set[float]:
    """The usual fractions of a year at which a function stands out, however it tests for them."""
    parts = [d for d in _PARTS_OF_A_YEAR if d * horizon <= MOST_DATES]
    times = np.unique([k / d for d in parts for k in range(int(d * horizon) + 1)])
    values, near, far = (probe(times + k * _NARROW * horizon) for k in range(3))
    return set(times[_stands_out(values, near, far)].tolist()) if parts else set()


def _stands_out(values: Array, near: Array, far: Array) -> Array:
    """Whether each row of `values` differs from `near` far more than that does from `far`.

    At three evenly spaced times, a smooth function changes about equally from each to the next.
    """
    differs = np.abs(values - near) > 10 * np.abs(near - far) + SAME * np.abs(values)
    return np.asarray(differs.any(axis=1))


def _reach(probe: Probe, times: Array, values: Array, span: float) -> Array:
    """The offset from each time to just past a discontinuity, or NaN if there is none nearby.

    `span` is the horizon to look forwards, and its negative to look back. The least offset is half
    an instant. A greater one is found by bisection.
    """

    def is_past(rows: Array, offset: float | Array) -> Array:
        near, far = probe(times[rows] + offset), probe(times[rows] + 2 * offset)
        return _stands_out(values[rows], near, far)

    least = INSTANT / 2 * span
    reach = np.where(is_past(np.arange(len(times)), least), least, np.nan)
    rows = np.flatnonzero(np.isnan(reach))
    rows = rows[is_past(rows, _NARROW * span)]
    reach[rows], step = _NARROW * span, _NARROW * span / 2
    while len(rows) and abs(step) > abs(least):
        reach[rows[is_past(rows, reach[rows] - step)]] -= step
        step /= 2
    return reach


def _examined(
    probe: Probe, horizon: float, exact: set[float], scanned: Sequence[float] = ()
) -> tuple[list[_Instant], list[float]]:
    """Of the proposed times, those that are singled out, and those at a discontinuity."""

    def rank(t: float) -> tuple[bool, int]:
        return t in scanned and t not in exact, len(repr(t))

    def best_of(group: list[float]) -> float:
        """The shortest to write, unless one is asked for to the last bit.

        In `every(0.1) and t > 0.3`, 3 × 0.1 passes by rounding alone, so 0.3 must speak for it.
        """
        if len(group) > 1:
            beside = [probe(np.nextafter(group, side)) for side in (-np.inf, np.inf)]
            values = probe(np.array(group))
            asked = np.all([_stands_out(values, other, other) for other in beside], axis=0)
            group = np.array(group)[asked].tolist() or group
        return min(group, key=rank)

    groups = groups_of({0.0, horizon, *exact, *scanned}, _APART * horizon)
    times = np.array([best_of(group) for group in groups])
    values = probe(times)
    back, on = _reach(probe, times, values, -horizon), _reach(probe, times, values, horizon)
    # Nothing lies beyond the ends of the horizon, so one side is enough there.
    back[0], on[-1] = -INSTANT / 2 * horizon, INSTANT / 2 * horizon
    step_before, step_after = np.abs([back, on]) <= INSTANT / 2 * horizon
    instants: list[_Instant] = []
    for n in np.flatnonzero(np.isfinite(back + on)).tolist():
        time = float(times[n])
        instant = _Instant(time, time + back[n], time + on[n])
        if 0 < n < len(times) - 1 and not (step_before[n] and step_after[n]):
            earlier, later = probe(np.array([instant.before, instant.after]))[:, None]
            if not _stands_out(values[[n]], earlier, later)[0]:
                continue  # It only lies between two near steps of a staircase.
        if not instants or time > instants[-1].after:
            instants.append(instant)
        elif rank(time) < rank(instants[-1].time):  # They lie in one window.
            instants[-1] = instant
    return instants, times[1:-1][(step_before | step_after)[1:-1]].tolist()


def _settled(
    problem: Problem, coefficient: Coefficient, instants: list[_Instant], steps: list[float]
) -> _Own:
    """For a lump sum or a right, a narrow window is its date. For a rate it stays a window."""
    horizon, margin, ordered = problem.horizon, _APART * problem.horizon, sorted(steps)
    inside = [
        ordered[bisect(ordered, i.before - margin) : bisect(ordered, i.after + margin)]
        for i in instants
    ]
    if _is_lump(problem, coefficient):
        return _Own(instants, sorted(set(steps).difference(*inside)))
    brief = [i for i in instants if i.after - i.before <= 2 * margin]
    idle = [
        instant
        for instant, ends in zip(instants, inside, strict=True)
        if 0 < instant.time < horizon and len(groups_of(ends, _APART * horizon)) < 2
    ]
    if not idle:
        return _Own(brief, steps)
    text = (
        f"{coefficient.key} singles out t = {idle[0].time:g}, but it acts over time, so an instant "
        "has next to no effect. For a payment or a move on a date, use an event with when."
    )
    steps = steps + [end for i in idle if i not in brief for end in (i.before, i.after)]
    return _Own(brief, steps, Diagnostic("date-without-effect", coefficient.key, text))
