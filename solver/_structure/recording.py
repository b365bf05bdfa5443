"""A coefficient as an expression, from which its structure can be read."""

from .._base.expression import Quantity
from .._problem.coefficient import Coefficient
from .._problem.problem import Problem


def recorded_form(problem: Problem, coefficient: Coefficient) -> Quantity | None:
    """The coefficient as an expression of its names, or None if it cannot be recorded."""
    key = ("recorded", id(coefficient))
    if key not in problem._memo:
        problem._memo.setdefault(key, coefficient.form() if coefficient.names else 0.0)
    return problem._memo[key]
