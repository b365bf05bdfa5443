"""What the answer owes to a table beyond its points, where the model leaves that unsaid."""

from collections.abc import Callable
from functools import partial, wraps
from typing import Any

import numpy as np

from .._accuracy.solved import Solved
from .._base.errors import Reply
from .._base.notation import brief
from .._base.tolerances import SAME
from .._problem.problem import Problem
from .._problem.rules import with_functions
from .._structure.box import on_box_of
from .._structure.tables import Span, table_spans
from .._tables.table import Table, intercepted
from .variants import answer_after, answer_of, as_problem, matters, question


def beyond_tables(solved: Solved) -> None:
    """Such a table holds its end values. Tries it continued in a line, if it is read out there."""
    for table, spans in table_spans(solved.problem).items():
        pairs = zip(spans, table.at, table._reach, strict=True) if table.outside is None else ()
        for n, ((low, high), points, (first, last)) in enumerate(pairs):
            slack = SAME * (last - first)
            is_met = low <= last + slack and high >= first - slack
            is_passed = low < first - slack or (high > last + slack and table.between != "steps")
            line = table._with_outside("linear", keeps_last_step=True)
            if not is_met or (is_passed and _matters(solved, table, line)):
                raise _asked(solved, table, n, (low, high), (points[0], points[-1]), is_met)


def _matters(solved: Solved, table: Table, line: Table) -> bool:
    return matters(solved, as_problem(_with(table, line, solved.problem)))


def _asked(solved: Solved, table: Table, n: int, read: Span, has: Span, is_met: bool) -> Exception:
    key = f"tables.{table.name or 'NAME'}.outside"
    which = f"The table {table.name or repr(table)}"
    which += f", in its {['first', 'second'][n]} argument," * (len(table.at) > 1)
    low, high = (brief(np.copysign(np.inf, x) if abs(x) > 1e15 else x, 6) for x in read)
    doubt = (
        f"{which} has points from {brief(has[0], 7)} to {brief(has[1], 7)}, but is read "
        f"{f'at {low}' if low == high else f'from {low} to {high}'}"
    )
    doubt += ", and that matters." if is_met else ", where it has none. Check its unit and start."
    replies = [Reply(key, '"hold"', "its end values go on", answer_of(solved, solved.solution))]
    for outside, written, meaning in (
        ("linear", '"linear"', "it goes on in a straight line"),
        (0.0, "0", "there is nothing beyond its points"),
    ):
        answer = answer_after(solved, partial(_with, table, table._with_outside(outside)))
        replies.append(Reply(key, written, meaning, answer))
    error = question(solved, doubt, replies)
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
