"""Trial points on each step of a formula in one continuous decision, and on both sides of it.

The best decision often lies on such a step, and a local search cannot climb from one to the next.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from ..._base.expression import Evaluator, Quantity, steps_of, substituted, symbols_of
from ..._base.lookups import OPTION
from ..._base.tolerances import SAME, SOLVE_ROUNDING
from ..._structure.piecewise import linear_pieces
from ..._structure.roots import trigger_of
from .decisions import Aim, Decisions

_STAIRS = 500  # So many steps of a rounding are tried, on either side of the value nearest to 0.


def aims_at_steps(
    formulas: Sequence[Quantity], decisions: Decisions, aims: Sequence[Aim] = ()
) -> tuple[Aim, ...]:
    """`aims` lead from an impulse's targets to its choices, and so bound the steps in the box."""
    return (*_comparisons(formulas, decisions), *_roundings(formulas, decisions, aims))


def _comparisons(formulas: Sequence[Quantity], decisions: Decisions) -> Iterator[Aim]:
    names = {choice.name for choice in decisions.continua}
    for choice in decisions.continua:
        for each in linear_pieces(formulas, choice.name)[1]:
            if each.is_discontinuous and not names & each.symbols:
                root = -np.divide(*each.gap)
                aside = SAME * (choice.at(1.0) - choice.at(0.0)) + SOLVE_ROUNDING * np.abs(root)
                yield Aim(choice.name, root, aside, np.array([0.0, -1.0, 1.0]))


def _roundings(
    formulas: Sequence[Quantity], decisions: Decisions, aims: Sequence[Aim]
) -> Iterator[Aim]:
    """As in a cost for each lorry that is begun. The decision's range may be endless."""
    triggers = filter(None, map(trigger_of, steps_of(formulas)))
    for argument in (trigger.argument for trigger in triggers if trigger.levels is None):
        used = [choice for choice in decisions.continua if choice.name in symbols_of(argument)]
        if len(used) != 1:
            continue
        name, low, high = used[0].name, used[0].low, used[0].high
        (line,), inner_breaks = linear_pieces([argument], name)
        if line is None:
            continue
        for aim in (aim for aim in aims if aim.decision == name):
            edges = [aim.origin + aim.scale * aim.places[end] for end in (0, -1)]
            low, high = np.maximum(low, np.minimum(*edges)), np.minimum(high, np.maximum(*edges))
        # With inner breaks, as in ceil(|z − x|), each end of the range has a line of its own.
        for end in (low, high) if inner_breaks else (np.clip(0.0, low, high),):
            intercept, slope = (substituted(part, {name: end}) for part in line)
            ends = [np.floor(intercept + slope * z) for z in (low, high)]
            middle = np.floor(intercept + slope * np.clip(0.0, low, high))
            reach = Evaluator(n - middle for n in ends)({"t": 0.0, OPTION: decisions.numbers})
            reach = np.clip(np.nan_to_num(np.hstack([*map(np.ravel, reach)])), -_STAIRS, _STAIRS)
            whole = np.arange(reach.min(), reach.max() + 2)
            places = np.add.outer([0.0, -SAME, SAME], whole).ravel()
            yield Aim(name, np.divide(middle - intercept, slope), np.divide(1.0, slope), places)
