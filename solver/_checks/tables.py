"""What the answer owes to a table beyond its points, where the model leaves that unsaid."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial, wraps
from typing import Any, NamedTuple

import numpy as np

from .._accuracy.solved import Solved
from .._base.errors import InputError, Question, Reply, SolveError
from .._base.notation import brief
from .._base.tolerances import SAME
from .._problem.problem import Problem
from .._problem.rules import with_functions
from .._results.solution import Solution
from .._structure.box import on_box_of
from .._structure.tables import Span, table_spans
from .._tables.table import Table, intercepted
from .variants import Change, answer_after, answer_of, as_problem, matters, question


class _Doubt(NamedTuple):
    """The n-th argument of a table whose `outside` is unsaid is `read` beyond its points."""

    table: Table
    n: int
    read: Span
    is_met: bool


def _doubts(problem: Problem) -> Iterator[_Doubt]:
    for table, spans in table_spans(problem).items():
        pairs = zip(spans, table._reach, strict=True) if table.outside is None else ()
        for n, ((low, high), (first, last)) in enumerate(pairs):
            slack = SAME * (last - first)
            is_met = low <= last + slack and high >= first - slack
            is_above = high > last + slack and table.between != "steps"
            if not is_met or low < first - slack or is_above:
                yield _Doubt(table, n, (low, high), is_met)


def beyond_tables(solved: Solved) -> None:
    """Such a table holds its end values. Tries it continued in a line, if it is read out there."""
    for doubt in _doubts(solved.problem):
        line = doubt.table._with_outside("linear", keeps_last_step=True)
        if not doubt.is_met or matters(
            solved, as_problem(_with(doubt.table, line, solved.problem))
        ):
            held = answer_of(solved, solved.solution)
            raise _asked(solved.problem, doubt, held, partial(answer_after, solved))


def ask_if_a_table_is_the_cause(
    error: InputError, problem: Problem, restated: Callable[[Change], Solution]
) -> None:
    """A refusal may come of held values alone, as when bare land pays for ever to be harvested."""

    def answer(change: Change) -> float:
        with suppress(InputError, SolveError):
            solution = restated(change)
            return float(solution._answers[0])
        return math.nan

    for doubt in _doubts(problem):
        asked = _asked(problem, doubt, math.nan, answer)
        if not all(math.isnan(reply.answer) for reply in asked.replies):
            raise asked.reworded(f"{asked} As it stands: {error}", None) from None


def _asked(
    problem: Problem, doubt: _Doubt, held: float, answer: Callable[[Change], float]
) -> Question:
    table, (first, last) = doubt.table, doubt.table.at[doubt.n][[0, -1]]
    key, which = f"tables.{table.name or 'NAME'}.outside", f"The table {table.name or repr(table)}"
    which += f", in its {['first', 'second'][doubt.n]} argument," * (len(table.at) > 1)
    low, high = (brief(np.copysign(np.inf, x) if abs(x) > 1e15 else x, 6) for x in doubt.read)
    read = f"at {low}" if low == high else f"from {low} to {high}"
    cause = "and that matters" if doubt.is_met else "where it has none. Check its unit and start"
    words = f"{which} has points from {brief(first, 7)} to {brief(last, 7)}, but is read {read}"
    replies = [Reply(key, '"hold"', "its end values go on", held)]
    for outside, written, meaning in (
        ("linear", '"linear"', "it goes on in a straight line"),
        (0.0, "0", "there is nothing beyond its points"),
    ):
        change = partial(_with, table, table._with_outside(outside))
        replies.append(Reply(key, written, meaning, answer(change)))
    error = question(problem, f"{words}, {cause}.", replies)
    if not table.name:
        error.args = (str(error).replace("Under [tables.NAME], add", "Give that Table"),)
    return error


def _with(table: Table, other: Table, problem: Problem) -> Problem:
    """The problem, on the same box, with the other table read in place of this one."""

    def instead(own: Table, _: Any) -> Table:
        return other if own is table or own.name == table.name != "" else own

    def wrapped(function: Callable[..., Any]) -> Callable[..., Any]:
        @wraps(function)
        def call(*arguments: Any, **named: Any) -> Any:
            with intercepted(instead):
                return function(*arguments, **named)

        return call

    if problem._remake:
        with intercepted(instead):
            problem = on_box_of(problem, problem._remake())
    changed: Problem = with_functions(problem, wrapped)
    return changed
