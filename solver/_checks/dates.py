"""Conditions on the time that have no effect, and dates that may not be what was meant."""

from collections.abc import Iterator
from dataclasses import replace
from decimal import Decimal
from functools import partial
from itertools import pairwise

import numpy as np

from .._accuracy.solved import Solved
from .._base.diagnostic import Diagnostic
from .._base.errors import InputError, Reply
from .._base.expression import evaluate, steps_of, symbols_of
from .._base.notation import in_full
from .._base.tolerances import SAME
from .._problem.dates import INSTANT, every
from .._problem.problem import Problem
from .._structure.dates import time_conditions
from .variants import Change, answer_after, answer_of, as_problem, matters, question

_ROUNDED_DECIMALS = 4  # A time with fewer may lie that near another by chance.


def idle_dates(solved: Solved) -> Iterator[Diagnostic]:
    """Passes on the rates that single out an instant, as the analysis found them.

    An infinite cost has its effect however short the time.
    """
    problem, is_finite = solved.problem, np.isfinite(solved.solution.values).all()
    for found in _from_analysis(solved, "date-without-effect"):
        if found.key != problem._equation.running.key or is_finite:
            yield found


def conditions_never_met(solved: Solved) -> Iterator[Diagnostic]:
    """Tries each event's `when` on the dates, and each other condition on t at every step."""
    problem = solved.problem
    for event in problem._equation.events:
        if event.when and not solved.structure.calendar.of_events[event.key]:
            yield Diagnostic(
                "event-never-happens",
                event.when.key,
                f"{event.key} never happens: {event.when.key} is never true at any time that was "
                f"tried from 0 to {in_full(problem.horizon)}. Count its dates from t = 0, and "
                "write them as [0.5, 1] or every(0.25), or in Python as np.isin(t, days).",
            )
    # A short window may hold no step but the one that ends an instant after its date.
    after_dates = np.add(solved.solution.dates, INSTANT * problem.horizon)
    times = np.r_[solved.solution.step_times, problem.horizon, after_dates]
    times = times[times <= problem.horizon]
    told = [event.when for event in problem._equation.events]
    unmet = (
        c.key
        for c, condition in time_conditions(problem)
        if c not in told and not evaluate(condition, {"t": times}).any()
    )
    for key in dict.fromkeys(unmet):
        yield Diagnostic(
            "condition-never-met",
            key,
            f"A condition on t in {key} is never true at any time step from 0 to "
            f"{in_full(problem.horizon)}, so it has no effect. Write dates as t == 0.5 or "
            "every(0.25).",
        )


def rounded_dates(solved: Solved) -> None:
    """Looks for a time that is another one rounded up.

    A date typed as 0.166667 comes after 1/6, so what holds from then on misses that date. The
    analysis has already found the dates of rights that were lost by lying too near another.
    """
    for found in _from_analysis(solved, "rounded-date"):
        raise InputError(str(found), found.key)
    problem, solution = solved.problem, solved.solution
    pairs = [*pairwise(solution.dates)]
    for step in steps_of(condition for _, condition in time_conditions(problem)):
        if step.operation is every and not symbols_of(period := step.arguments[1]):
            pairs.append((problem.horizon / max(round(problem.horizon / period), 1), float(period)))
    for meant, typed in pairs:
        decimals = -Decimal(repr(typed)).as_tuple().exponent  # type: ignore[operator]
        is_late = typed > meant * (1 + SAME)
        if is_late and decimals >= _ROUNDED_DECIMALS and round(meant, decimals) == typed:
            raise InputError(
                f"The time {typed!r} looks like {meant:.12g} rounded up, but it would count as a "
                "later one. So a payment could be lost, or a table read one step too early. If "
                "they are meant to agree, write a fraction such as 1/6, or give the table in whole "
                f"periods and read it as f(12 * t). If it is later, write {typed!r}1.",
                "horizon",
            )


def several_on_a_date(solved: Solved) -> None:
    """If the policy acts twice on a date and `once` is unsaid, solves again with it."""

    def change(problem: Problem) -> Problem:
        return replace(problem, impulse=problem.impulse and replace(problem.impulse, once=True))

    impulse = solved.problem.impulse
    if impulse and impulse.once is None and solved.run.history.acts_twice:
        doubt = "The best policy makes several impulses on one date."
        _ask(solved, change, "impulse.once", doubt, ("a date allows only one", "several are meant"))


def acts_before_payments(solved: Solved) -> None:
    """If the policy escapes a payment on its date and `first` is unsaid, solves again with it."""

    def change(name: str, problem: Problem) -> Problem:
        event = replace(problem.events[name], first=True)
        return replace(problem, events={**problem.events, name: event})

    for name, event in solved.problem.events.items():
        if event.first is None and f"events.{name}" in solved.run.history.dodged:
            _ask(
                solved,
                partial(change, name),
                f"events.{name}.first",
                f"The best policy acts on a date of events.{name}, just before its payment.",
                ("the payment comes before the decision", "the decision comes first"),
            )


def _ask(solved: Solved, change: Change, key: str, doubt: str, meanings: tuple[str, str]) -> None:
    """The change makes this key true."""
    if matters(solved, as_problem(change(solved.problem))):
        answers = answer_after(solved, change), answer_of(solved, solved.solution)
        ways = zip(("true", "false"), meanings, answers, strict=True)
        raise question(solved.problem, doubt, [Reply(key, *way) for way in ways])


def _from_analysis(solved: Solved, code: str) -> list[Diagnostic]:
    return [found for found in solved.structure.calendar.warnings if found.code == code]
