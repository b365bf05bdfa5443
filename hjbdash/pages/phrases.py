"""A model's names and numbers as a sentence has them."""

from collections.abc import Mapping, Sequence

import numpy as np

from solver import Solution

from ..figures.chart import figures, holding, in_full
from ..figures.view import is_discrete, width

_FIGURES = 3  # in a sentence, from any grid, so that refining a number does not change its length


def noun(name: str, label: str) -> str:
    """A state or a control as a sentence calls it: "the share price", or its bare name."""
    return f"the {bare_noun(name, label)}" if label else name


def bare_noun(name: str, label: str) -> str:
    """The same with no article, even if the label has one."""
    return lower(label).removeprefix("the ") or name


def upper(words: str) -> str:
    return words[0].upper() + words[1:]


def lower(label: str) -> str:
    """For the middle of a sentence. "R&D" and "GDP" keep their capitals."""
    return label[0].lower() + label[1:] if label[1:2].islower() else label


def amount(x: float, error: float | None = None, span: float = 0.0) -> str:
    """`span` is the length of the axis, for a place on one."""
    return figures(x, _FIGURES, span) if error is None else holding(x, error, _FIGURES, span)


def errors_at(
    solution: Solution, errors: Mapping[str, np.ndarray] | None, point: Sequence[float]
) -> dict[str, float]:
    """A refined solution has them at its own points alone."""
    rows = np.flatnonzero((solution.at == point).all(axis=1))
    return {name: float(x[row]) for name, x in (errors or {}).items() for row in rows}


def landings(solution: Solution, point: Sequence[float]) -> dict[str, str]:
    """Where an impulse from the point takes each state."""
    errors, places = errors_at(solution, solution.target_errors, point), {}
    for name, x in solution.destination(0, *point).items():
        index = solution.states.index(name)
        shown = amount(x, errors.get(name), width(solution, index))
        places[name] = in_full(x) if is_discrete(solution, index) else shown
    return places
