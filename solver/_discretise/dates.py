"""The times at which a coefficient jumps, or which it singles out, so that steps can end on them.

Each coefficient's own dates are found first: from its recorded expression, or else by a scan and
from its `suspects`. Dates that differ only by rounding then become one. A coefficient that wrote
that date in another way gets an `own_time`, through which it still sees the number that it wrote.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from copy import copy
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._base.arrays import Array, distance_to
from .._base.diagnostic import Diagnostic
from .._base.errors import InputError, LimitError
from .._base.expression import Evaluator, Expression, elementwise, steps_of
from .._base.limits import look_at_clock
from .._problem.coefficient import Coefficient
from .._problem.dates import every
from .._problem.equation import Shock
from .._problem.problem import Problem
from .discontinuities import COMPARISONS, changes, jumps, places_in, probe_of, recorded_form
from .grid import ON_NODE
from .suspects import suspects_of

MOST_DATES = 2_000  # Enough for every day of five years.
INSTANT = 1e-8  # Times closer than this share of the horizon are one date.
_APART = 4 * INSTANT  # Two dates must leave room for an instant and a step between them.
# A condition that holds for less than this share of the horizon either side of a time singles that
# time out. np.isclose allows a tenth as much; MOST_DATES even dates lie five times as far apart.
_NARROW = 1e-4
_SCAN = 4096  # Intervals in which discontinuities are looked for.
_BETWEEN = 0.37  # A share of the time between two dates that no condition is likely to single out.
_POINTS = 64  # Of the states and decisions, at which a Python function is tried for each time.

_LOGIC = (*COMPARISONS, np.logical_and, np.logical_or, np.logical_not, every)

Probe = Callable[[Array], Array]  # A row of numbers for each of some times.


@dataclass(frozen=True)
class _Instant:
    """A time that a coefficient singles out. From `before` and `after` outwards it does not.

    If `strict`, it tells the time even from the next floats.
    """

    time: float
    before: float
    after: float
    strict: bool


@dataclass(frozen=True)
class _Own:
    """One coefficient's dates. Steps that are only `scanned` may be off by a float."""

    instants: Sequence[_Instant]
    steps: Sequence[float]
    scanned: Sequence[float] = ()
    doubt: Diagnostic | None = None

    @property
    def times(self) -> list[float]:
        return [*(instant.time for instant in self.instants), *self.steps, *self.scanned]


@dataclass(frozen=True)
class _Calendar:
    dates: list[float]
    accuracy_diagnostics: list[Diagnostic]


def _timed(problem: Problem) -> list[Coefficient]:
    equation = problem._equation
    return [c for c in equation.coefficients if "t" in c.names and c is not equation.terminal]


def is_timed(problem: Problem) -> bool:
    """Whether any coefficient but the pay-off at T depends on the time."""
    return bool(_timed(problem))


def dates(problem: Problem) -> list[float]:
    """The times at which a coefficient jumps. 0 and T count if a condition singles them out."""
    return _calendar(problem).dates


def doubts_on_dates(problem: Problem) -> list[Diagnostic]:
    """Warnings of dates that may have been missed, or that have no effect."""
    return _calendar(problem).accuracy_diagnostics


def happens(problem: Problem, event: Shock) -> bool:
    """Whether a dated event is due on any date."""
    return any(event.when and event.when.raw({"t": date}) != 0 for date in dates(problem))


def check_dated_events(problem: Problem) -> None:
    """An event's `when` must not hold between two dates."""
    ends = np.union1d(dates(problem), [0, problem.horizon])
    between = ends[:-1] + _BETWEEN * np.diff(ends)
    for when in (event.when for event in problem._equation.events if event.when):
        if (when.key, "checked") in problem._memo:
            continue
        for n in np.flatnonzero([when.raw({"t": t}) for t in between.tolist()])[:1]:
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
        yield from ((coefficient, c) for c in _conditions(problem, coefficient))


def _conditions(problem: Problem, coefficient: Coefficient) -> list[Expression]:
    steps = steps_of([recorded_form(problem, coefficient)])
    conditions = [s for s in steps if s.operation in _LOGIC and s.symbols == {"t"}]
    # A formula turns each truth value into a number, by a step that the recording drops.
    parts = {id(part) for condition in conditions for part in condition.arguments}
    return [condition for condition in conditions if id(condition) not in parts]


def _calendar(problem: Problem) -> _Calendar:
    if "calendar" in problem._memo:
        return problem._memo["calendar"]
    owns, times = {}, np.empty(0)
    with np.errstate(all="ignore"):
        for coefficient in _timed(problem):
            is_recorded = recorded_form(problem, coefficient) is not None
            own = (_of_expression if is_recorded else _of_function)(problem, coefficient)
            owns[coefficient], times = own, np.union1d(times, own.times)
            _check_count(problem, times, coefficient)
    found = _joined(problem.horizon, list(owns.values()))
    for coefficient, own in owns.items():
        if own_time := _own_time(own, np.array(found), problem.horizon):
            coefficient.own_time = own_time
    problem._memo["calendar"] = _Calendar(found, [own.doubt for own in owns.values() if own.doubt])
    return problem._memo["calendar"]


def _groups(horizon: float, times: Sequence[float] | Array) -> list[Array]:
    """The times in ascending order, with those that nearly coincide together."""
    times = np.unique(times)
    groups = np.split(times, 1 + np.flatnonzero(np.diff(times) > _APART * horizon))
    return groups if len(times) else []


def _check_count(problem: Problem, times: Sequence[float] | Array, latest: Coefficient) -> None:
    ends = np.union1d(times, [0, problem.horizon])
    if (count := (np.diff(ends) > _APART * problem.horizon).sum() - 1) > MOST_DATES:
        raise _too_many_dates(count, latest)


def _too_many_dates(count: float, coefficient: Coefficient) -> LimitError:
    return LimitError(
        f"With {coefficient.key}, the model has {count:,.0f} dates or more, past the limit of "
        f"{MOST_DATES:,}. Use a longer period, or let the right or the event hold at all times.",
        "horizon",
    )


def _joined(horizon: float, owns: Sequence[_Own]) -> list[float]:
    """One date for each group: the most exact, and of those the one with the fewest digits."""
    instants = [instant for own in owns for instant in own.instants]
    strict, singled = {i.time for i in instants if i.strict}, {i.time for i in instants}
    exact = singled.union(*(own.steps for own in owns))
    found = []
    for group in _groups(horizon, [time for own in owns for time in own.times]):
        times = group.tolist()
        if times[0] > _APART * horizon and times[-1] < (1 - _APART) * horizon:
            found.append(min(times, key=lambda t: (t not in strict, t not in exact, len(repr(t)))))
        elif singled.intersection(times):
            found.append(0.0 if times[0] < horizon / 2 else horizon)
    return sorted(set(found))


def _own_time(own: _Own, found: Array, horizon: float) -> Callable[[Any], Any] | None:
    """Turns a date into the coefficient's own, and moves other times out of that one's window.

    A tolerance, as in np.isclose, thus lets an event happen once, and a right hold for an instant.
    """
    if not own.instants:
        return None
    time, before, after = np.array([(i.time, i.before, i.after) for i in own.instants]).T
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
        if step.symbols == {"t"}:
            periodic = step.operation is every
            found = _multiples(step, scan, coefficient) if periodic else places_in(step, "t", scan)
            if found:
                steps = np.union1d(steps, found).tolist()
                _check_count(problem, steps, coefficient)
    if not (conditions := _conditions(problem, coefficient)):
        return _Own([], steps)
    evaluator = Evaluator(conditions)

    def probe(times: Array) -> Array:
        return np.stack([np.broadcast_to(c, times.shape) for c in evaluator({"t": times})], axis=1)

    # A condition such as abs(t − 0.3) < 1e-9 changes at a window's two ends, and means its middle.
    pairs = np.array([steps[:-1], steps[1:]])[:, np.diff(steps) < 2 * _NARROW * horizon]
    middles = [float(f"{t:.12g}") for t in pairs.mean(axis=0)]
    instants, _ = _examined(probe, [*steps, *middles], horizon)
    return _settled(problem, coefficient, instants, steps, [])


def _multiples(condition: Expression, scan: Array, coefficient: Coefficient) -> list[float]:
    time, period = condition.arguments
    if time.operation is not None or isinstance(period, Expression):  # As in every(t - 0.1, p).
        return changes(probe_of(np.floor(time / period), "t"), scan)
    if not 0 < period < np.inf:
        return []
    if (count := scan[-1] / period) > MOST_DATES + 1:
        raise _too_many_dates(count, coefficient)
    return (period * np.arange(1, int(count) + 1)).tolist()


def _of_function(problem: Problem, coefficient: Coefficient) -> _Own:
    """A function of the time need not be vectorised in it, so each time costs a call."""
    horizon, env = problem.horizon, _trial_points(problem)
    at_point = {name: float(x[0]) for name, x in env.items()}

    def call(function: Any, t: float, others: dict[str, Any]) -> Any:
        written = copy(coefficient)
        written.source, written.own_time = function, None
        return written.apply({**others, "t": t})

    def values(times: Array, others: dict[str, Any], width: int) -> Array:
        rows = np.full((len(times), width), np.nan)
        for row, t in zip(rows, times.tolist(), strict=True):
            look_at_clock()
            with suppress(Exception):  # It is reported if the solve needs the value at that time.
                row[:] = call(coefficient.source, t, others)
        return rows

    def probe(times: Array) -> Array:
        return values(times, env, _POINTS)

    scan = np.linspace(0, horizon, _SCAN + 1)
    scanned = jumps(lambda times: values(times, at_point, 1)[:, 0], scan)
    suspects = suspects_of(coefficient.source, lambda f, t: call(f, t, env), horizon)
    instants, steps = _examined(probe, [*suspects.times, *scanned], horizon, suspects.times)
    if len(steps) > MOST_DATES // 2:  # A table with so many steps is nearly a curve.
        steps = []
    own = _settled(problem, coefficient, instants, steps, scanned)
    if own.doubt or not _is_lump(problem, coefficient):
        return own
    doubt, found = None, [instant.time for instant in own.instants if 0 < instant.time < horizon]
    if suspects.looked_up and not suspects.listed.issuperset(found):
        doubt = Diagnostic(
            "dates-incomplete",
            coefficient.key,
            f"{coefficient.key} looks t up in a set or a dict that the solver cannot read, so it "
            f"may have more dates than the {len(own.instants):,} that were found. Use a list.",
        )
    elif not (own.times or _belongs_to_dated_event(problem, coefficient)):
        rows = probe(horizon * np.linspace(0, 1, _POINTS))
        if not _distance(rows[1:], rows[:-1]).any() and not _ignores_time(call, coefficient, env):
            doubt = Diagnostic(
                "dates-not-found",
                coefficient.key,
                f"{coefficient.key} is a function of t, but it is the same at every time that was "
                "tried. If it singles out dates, they were not found: write them as "
                "np.isin(t, days) or every(t, period), with days from 0 to the horizon.",
            )
    return _Own(own.instants, own.steps, own.scanned, doubt)


def _ignores_time(call: Callable[..., Any], coefficient: Coefficient, env: dict[str, Any]) -> bool:
    """A function that takes t and makes no use of it works as well with no time at all."""
    try:
        call(coefficient.source, Expression(None, symbols=["t"]), env)
    except Exception:
        return False
    return True


def _trial_points(problem: Problem) -> dict[str, Array]:
    """The point of interest, and then points from all over the box, with decisions and sizes.

    A right may pay nothing at the point of interest, whether or not it is a date.
    """
    equation, random = problem._equation, np.random.default_rng(0)
    env: dict[str, Any] = {size.name: np.ones(_POINTS) for e in equation.events for size in e.sizes}
    for (name, state), x in zip(problem.states.items(), problem.at, strict=True):
        spread = random.uniform(*state.range, _POINTS)
        env[name] = spread if state.values is None else 1.0 * random.choice(state.values, _POINTS)
        env[name][0] = x
    for decision in (*equation.controls, *equation.choices):
        # The last value is tried, as the first is often 0.
        last = (decision.values or decision.ends)[-1].raw({**env, "t": 0.0})
        env[decision.name] = np.where(np.isfinite(last), last, np.ones(_POINTS))
    return env


def _distance(one: Array, other: Array) -> Array:
    """Between rows of values. NaN and the infinities count as values of their own."""
    one, other = (np.nan_to_num(x, nan=2e100, posinf=1e100, neginf=-1e100) for x in (one, other))
    apart = np.abs(one - other)
    return (apart * (apart > ON_NODE * np.abs(one))).sum(axis=1)


def _reach(probe: Probe, times: Array, values: Array, furthest: float) -> tuple[Array, Array]:
    """How far to one side of each time a discontinuity lies, or NaN; and the values past it.

    The stretch up to `furthest` is halved again and again, down to half an instant. Only a
    discontinuity keeps its size throughout.
    """
    least = furthest * INSTANT / _NARROW / 2
    reach, beyond = np.full(len(times), least), probe(times + least)
    near, far = np.zeros(len(times)), np.full(len(times), furthest)
    inner, outer = values.copy(), probe(times + furthest)
    size, at_once = _distance(inner, outer), _distance(values, beyond)
    adjoins = at_once > size / 100  # A smooth function would change 200 times less than that.
    rows = np.flatnonzero(~adjoins & (size > 0))
    while len(rows) and abs(far[rows[0]] - near[rows[0]]) > abs(least):
        middle = (near[rows] + far[rows]) / 2
        there = probe(times[rows] + middle)
        nearer = _distance(inner[rows], there) > _distance(there, outer[rows])
        far[rows[nearer]], outer[rows[nearer]] = middle[nearer], there[nearer]
        near[rows[~nearer]], inner[rows[~nearer]] = middle[~nearer], there[~nearer]
        rows = rows[_distance(inner[rows], outer[rows]) > size[rows] / 3]
    reach[~adjoins] = np.nan
    reach[rows], beyond[rows] = far[rows], outer[rows]
    return reach, beyond


def _examined(
    probe: Probe, suspects: Sequence[float], horizon: float, exact: set[float] | None = None
) -> tuple[list[_Instant], list[float]]:
    """The suspects that are singled out, and those of the `exact` ones at which there is a step."""
    times = np.union1d(suspects, [0, horizon])
    values = probe(times)
    (back, earlier), (on, later) = (
        _reach(probe, times, values, side * _NARROW * horizon) for side in (-1, 1)
    )
    # Nothing lies beyond the ends of the horizon, so one side is enough there.
    first, last = times == 0, times >= horizon
    back[first], earlier[first] = -INSTANT * horizon / 2, later[first]
    on[last], later[last] = INSTANT * horizon / 2, earlier[last]
    adjoins = np.abs([back, on]) < INSTANT * horizon
    stands_out = np.minimum(_distance(values, earlier), _distance(values, later))
    # Otherwise a time between two near steps of a staircase would count.
    returns = adjoins.all(axis=0) | (_distance(earlier, later) < stands_out)
    singled = np.isfinite(back + on) & returns
    rows = np.flatnonzero(singled)
    beside = (probe(np.nextafter(times[rows], side)) for side in (-np.inf, np.inf))
    strict = np.all([_distance(values[rows], other) > 0 for other in beside], axis=0)
    # In `every(0.1) and t > 0.3`, 3 × 0.1 passes by rounding alone. A round time that is not
    # singled out therefore speaks for those beside it, unless one of them is asked for exactly.
    decimals = 10 - round(np.log10(horizon))
    is_round = np.array([round(t, decimals) == t for t in times.tolist()]) | last
    excluded = distance_to(times[is_round & ~singled], times[rows]) < INSTANT * horizon / 100
    kept = strict | is_round[rows] | ~excluded
    rows, strict = rows[kept], strict[kept]
    # Of several in one window, the one that stands out most is kept, or else the one written best.
    instants: list[_Instant] = []
    ranks: list[tuple[float, bool, int]] = []
    for n, is_strict in zip(rows, strict.tolist(), strict=True):
        time = float(times[n])
        instant = _Instant(time, time + back[n], time + on[n], is_strict)
        rank = (-float(f"{stands_out[n]:.3g}"), time not in (exact or ()), len(repr(time)))
        if not instants or time > max(instants[-1].after, instants[-1].time + _APART * horizon):
            instants.append(instant)
            ranks.append(rank)
        elif rank < ranks[-1]:
            instants[-1], ranks[-1] = instant, rank
    steps = times[adjoins.any(axis=0) & ~singled].tolist()
    return instants, [time for time in steps if time in (exact or ())]


def _settled(
    problem: Problem,
    coefficient: Coefficient,
    instants: list[_Instant],
    steps: list[float],
    scanned: list[float],
) -> _Own:
    """For a lump sum or a right, a narrow window is its date. For a rate it stays a window."""
    horizon, margin = problem.horizon, _APART * problem.horizon
    if _is_lump(problem, coefficient):
        ends = [end for i in instants for end in (i.before - margin, i.after + margin)]

        def outside(times: list[float]) -> list[float]:
            inside = np.searchsorted(np.maximum.accumulate(ends), times) % 2 == 1
            return np.array(times)[~inside].tolist()

        return _Own(instants, outside(steps), outside(scanned))
    wide = [i for i in instants if i.after - i.before > 2 * margin]
    ends = [end for i in wide for end in (i.before, i.after) if 0 < end < horizon]
    unknown = np.array(ends)[distance_to(np.union1d(steps, scanned), ends) > margin].tolist()
    brief = [i for i in instants if i.after - i.before <= 2 * margin]
    doubt = None
    for instant in instants if unknown else brief:
        if 0 < instant.time < horizon:
            doubt = Diagnostic(
                "date-without-effect",
                coefficient.key,
                f"{coefficient.key} singles out t = {instant.time:g}, but it acts over time, so an "
                "instant has next to no effect. For a payment or a move on a date, use an event "
                "with when.",
            )
            break
    return _Own(brief, steps, [*scanned, *unknown], doubt)
