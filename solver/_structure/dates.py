"""The times at which a coefficient is discontinuous or an event is due, so that steps end on them.

They are read from the recorded formulas, and the problem's own `dates` are added. A function that
cannot be recorded is not searched: it counts as smooth, or is refused if a date could then be lost.
Dates that differ only by rounding become one.
"""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from .._base.arrays import Array, groups_of
from .._base.diagnostic import Diagnostic
from .._base.errors import InputError, LimitError
from .._base.expression import COMPARISONS, Evaluator, Expression, Quantity, steps_of
from .._base.tolerances import SAME, SOLVE_ROUNDING
from .._problem.coefficient import Coefficient
from .._problem.dates import APART, INSTANT, MOST_DATES, NARROW, On, as_fraction, every, multiples
from .._problem.equation import Shock
from .._problem.problem import Problem
from .._problem.ties import with_ties_decided, without_tolerances
from .._tables.pieces import knots_of
from .roots import breakpoints_of, crossings, is_discontinuous
from .samples import sample_points

_SCAN = 4096  # Intervals in which discontinuities are looked for: two for each of MOST_DATES.
_MOST_MILD_CORNERS = 32  # With more kinks it is nearly a curve, and only sharp ones are dates.
_LOGIC = (*COMPARISONS, np.logical_and, np.logical_or, np.logical_not, every)
_RECORDABLE = (
    "The solver can read only operators, every, on, tables, NumPy's ufuncs, np.where, np.clip, "
    "np.select, np.round, np.isin, np.isclose and np.interp, in all of a function's arguments"
)


@dataclass(frozen=True)
class Calendar:
    """`dates` ascend, and hold 0 and T only if those are singled out.

    `of_events` has the dates of each dated event, by its key.
    """

    dates: tuple[float, ...]
    of_events: Mapping[str, frozenset[float]]
    warnings: tuple[Diagnostic, ...]

    def due(self, events: Iterable[Shock], t: float, first: bool) -> list[Shock]:
        """The events before, or else after, the decisions of date t, in their order."""
        return [e for e in events if e.first == first and t in self.of_events.get(e.key, ())]


def is_timed(problem: Problem) -> bool:
    """Whether any coefficient but the pay-off at T depends on the time."""
    return bool(_timed(problem))


def changes_between(problem: Problem, dates: Sequence[float]) -> bool:
    """Whether some recorded coefficient has other values at two times between the same dates."""
    if not dates:
        return is_timed(problem)
    ends, env = np.array(sorted({0.0, *dates, problem.horizon})), sample_points(problem, 8)
    times = [
        {"t": np.interp(np.diff(ends).argmax() + s, range(len(ends)), ends)} for s in (0.3, 0.6)
    ]
    pairs = ([c.raw(env | t) for t in times] for c in _timed(problem) if c.form() is not None)
    return not all(np.array_equal(one, other, equal_nan=True) for one, other in pairs)


def time_conditions(problem: Problem) -> Iterator[tuple[Coefficient, Expression]]:
    """Each whole condition on t alone, with the coefficient that holds it."""
    for coefficient in _timed(problem):
        for condition in _conditions(coefficient.form(by_regime=False), problem.horizon):
            yield coefficient, condition


def calendar_of(problem: Problem) -> Calendar:
    horizon = problem.horizon
    listed = () if problem.dates is None else problem.dates
    given = {float(t) for t in listed if t <= (1 + APART) * horizon}
    times = _counted(given, horizon, "dates")
    whens = {event.when: event.key for event in problem._equation.events if event.when}
    due = {key: list[float]() for key in whens.values()}
    singled: dict[Coefficient, list[float]] = {}
    conditions: dict[Coefficient, list[Expression]] = {}
    for coefficient in dict.fromkeys([*_timed(problem), *whens]):
        key, form = coefficient.key, _readable(problem, coefficient, coefficient in whens)
        if coefficient in whens:
            own = due[whens[coefficient]] = _holding(form, horizon, key)
        else:
            sharp = without_tolerances(form, horizon)
            # A flow acts throughout a window, however narrow, so it keeps the window's ends too.
            own = _breaks([sharp, form] if _is_flow(coefficient) else [sharp], horizon, key)
            conditions[coefficient] = _conditions(sharp, horizon)
            singled[coefficient] = _singled_out(conditions[coefficient], own, horizon)
        times = _counted(times.union(own), horizon, key)
    # An event is told its dates, so it can best give way to the others' spelling.
    date_of = _merged(times, [given, *singled.values(), *due.values()], horizon)
    warnings = (
        _without_effect(c, own, horizon)
        if _is_flow(c)
        else _displaced(c, conditions[c], {t: date_of[t] for t in own})
        for c, own in singled.items()
    )
    return Calendar(
        tuple(sorted(set(date_of.values()))),
        {key: frozenset(date_of[t] for t in own) for key, own in due.items()},
        tuple(filter(None, warnings)),
    )


def _timed(problem: Problem) -> list[Coefficient]:
    equation = problem._equation
    return [c for c in equation.coefficients if "t" in c.names and c is not equation.terminal]


def _is_flow(coefficient: Coefficient) -> bool:
    return coefficient.timing is None or coefficient.timing.kind == "flow"


def _readable(problem: Problem, coefficient: Coefficient, is_when: bool) -> Quantity | None:
    """Its form. It may have none only if no payment or right can be lost by that."""
    key, form = coefficient.key, coefficient.form()
    if form is None and is_when:
        raise InputError(
            f"{key} is a function whose dates cannot be read. Give the list of dates in its "
            f"place, as in when=[0.25, 0.5]. {_RECORDABLE}.",
            key,
        )
    if form is None and problem.dates is None and not _is_flow(coefficient):
        raise InputError(
            f"{key} is a function of t whose dates cannot be read. List the times that it "
            "singles out or jumps at, as in Problem(dates=[0.25, 0.5]), or give dates=[] if it has "
            f"none. {_RECORDABLE}.",
            key,
        )
    return form


def _breaks(forms: Sequence[Quantity], horizon: float, key: str) -> list[float]:
    """Where any step in t alone has a discontinuity or a kink."""
    scan, found = np.linspace(0, horizon, _SCAN + 1), set[float]()
    for step in steps_of(forms):
        if step.symbols == {"t"} and (own := _places(step, scan, key)):
            found = _counted(found.union(own), horizon, key)
    # The two ends of a window that is too narrow to be a stretch may both lie outside it.
    near = (pair for pair in pairwise(sorted(found)) if pair[1] - pair[0] <= APART * horizon)
    return sorted(found.union(_tidied(sum(pair) / 2 for pair in near)))


def _places(step: Expression, scan: Array, key: str) -> list[float]:
    if step.operation is every:
        time, period = step.arguments
        if time.operation is not None or isinstance(period, Expression):  # As in every(t - 0.1, p).
            return _tidied(crossings(time / period, None, "t", scan))
        if not 0 < period < np.inf:
            return []
        _enforce_count(scan[-1] / period - 1, key)
        return multiples(0.0, period, int(scan[-1] / period + SAME) + 1)[1:]
    if isinstance(step.operation, On):
        return crossings(step.arguments[0], step.operation.dates, "t", scan)
    found = breakpoints_of(step, "t", scan)
    if not is_discontinuous(step) and len(found) > _MOST_MILD_CORNERS:
        knots = knots_of(step)
        found = crossings(step.arguments[0], knots.sharp, "t", scan) if knots else []
        return found if len(found) <= MOST_DATES else []
    return found if knots_of(step) and not is_discontinuous(step) else _tidied(found)


def _tidied(roots: Iterable[float]) -> list[float]:
    """Each as the simple fraction that it misses by rounding alone, if there is one."""
    return [float(as_fraction(t)) for t in roots]


def _counted(times: set[float], horizon: float, key: str) -> set[float]:
    _enforce_count((np.diff(np.unique([0, horizon, *times])) > APART * horizon).sum() - 1, key)
    return times


def _enforce_count(count: float, key: str) -> None:
    if count > MOST_DATES:
        raise LimitError(
            f"With {key}, the model has {count:,.0f} dates or more, past the limit of "
            f"{MOST_DATES:,}. Use a longer period, or a condition that holds at all times.",
            "horizon",
        )


def _values(quantities: Sequence[Quantity], times: Array) -> Array:
    """A row for each quantity."""
    rows = [np.broadcast_to(row, times.shape) for row in Evaluator(quantities)({"t": times})]
    return np.reshape(rows, (len(rows), len(times)))


def _simplest(times: Iterable[float]) -> float:
    """The one that a user would write: 1/3 before 0.333, and 0.3 before 3 × 0.1."""
    return min(times, key=lambda t: (as_fraction(t).denominator, len(repr(t))))


def _holding(when: Quantity, horizon: float, key: str) -> list[float]:
    """The dates on which an event's `when` holds. A narrow window is one date."""
    times = np.repeat(np.union1d(_breaks([when], horizon, key), [0, horizon]), 2)
    times = (times[:-1] + times[1:]) / 2  # The breaks, and between each two their middle.
    exact, sharp = (
        with_ties_decided(form, horizon) for form in (when, without_tolerances(when, horizon))
    )
    holds = np.r_[False, _values([exact], times)[0] != 0, False]
    found = []
    for first, end in np.flatnonzero(np.diff(holds)).reshape(-1, 2).tolist():
        low, high = times[first - first % 2], times[end - end % 2]
        if high - low > (2 * NARROW + SAME) * horizon:
            raise InputError(
                f"{key} holds at all times from {low:g} to {high:g}, but it must single out dates, "
                "as t == 0.5 or every(0.25) do. For an event that may come at any time in a "
                "window, put the condition in a rate.",
                key,
            )
        inside = times[first:end]
        if high - low > SOLVE_ROUNDING * horizon:
            # In `t % 0.25 < 1e-6 and t > 0`, the window after 0 stands for a forbidden date.
            inside = np.append(inside, _tidied([(low + high) / 2]))
            inside = inside[_values([sharp], inside)[0] != 0]
        found += [_simplest(inside.tolist())] if len(inside) else []
    return found


def _conditions(form: Quantity, horizon: float) -> list[Expression]:
    """The whole conditions on t alone, with their ties decided."""
    logic = (s for s in steps_of([form]) if s.operation in _LOGIC or isinstance(s.operation, On))
    conditions = [step for step in logic if step.symbols == {"t"}]
    parts = {id(part) for condition in conditions for part in condition.arguments}
    return [with_ties_decided(c, horizon) for c in conditions if id(c) not in parts]


def _singled_out(conditions: list[Expression], breaks: list[float], horizon: float) -> list[float]:
    """The times at which a condition is not what it is just before, nor what it is just after."""
    times = np.union1d(breaks, [0, horizon])
    before, here, after = (_values(conditions, times + k * INSTANT * horizon) for k in (-1, 0, 1))
    # Nothing lies beyond the ends of the horizon, so one side is enough there.
    begins = (here != before).any(axis=0) | (times <= APART * horizon)
    ends = (here != after).any(axis=0) | (times >= (1 - APART) * horizon)
    return list(times[begins & ends].tolist())


def _merged(
    times: set[float], singled: Sequence[Collection[float]], horizon: float
) -> dict[float, float]:
    """The date that each time stands for. The first list that has one near it gives the spelling.

    A time at either end of the horizon stands for a date only if it is `singled` out.
    """
    rank = {t: n for n in reversed(range(len(singled))) for t in singled[n]}
    date_of: dict[float, float] = {}
    for group in groups_of(times.union(rank), APART * horizon):
        first = min(rank.get(t, np.inf) for t in group)
        if APART * horizon < group[0] and group[-1] < (1 - APART) * horizon:
            date = _simplest(t for t in group if rank.get(t, np.inf) == first)
        elif first < np.inf:
            date = 0.0 if group[0] < horizon / 2 else horizon
        else:
            continue
        date_of |= dict.fromkeys(group, date)
    return date_of


def _without_effect(flow: Coefficient, singled: list[float], horizon: float) -> Diagnostic | None:
    inside = [t for t in singled if APART < t / horizon < 1 - APART]
    if not inside:
        return None
    text = (
        f"{flow.key} singles out t = {inside[0]:g}, but it acts over time, so an instant has next "
        "to no effect. For a payment or a move on a date, use an event with when."
    )
    return Diagnostic("date-without-effect", flow.key, text)


def _displaced(
    coefficient: Coefficient, conditions: list[Expression], date_of: dict[float, float]
) -> Diagnostic | None:
    """A right's date may be too near another for both to be kept, and too far for a tie."""
    own, kept = np.array([*date_of]), np.array([*date_of.values()])
    lost = np.flatnonzero((_values(conditions, own) != _values(conditions, kept)).any(axis=0))
    if not len(lost):
        return None
    text = (
        f"{coefficient.key} singles out t = {own[lost[0]]:.12g}, which is too near "
        f"{kept[lost[0]]:.12g} to be a date of its own, so that time is left out. Write the two "
        "alike, with a fraction such as 1/3 in place of a rounded decimal."
    )
    return Diagnostic("rounded-date", coefficient.key, text)
