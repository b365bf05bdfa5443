"""What cannot be stated, and how to tell that someone is trying: two players, or a formula of V.

Each function returns sentences to add to an error that is being raised anyway, or "". So a name of
the user's own is never affected.
"""

import re
from typing import Any, Self

ONE_PLAYER = (
    " A game of two players cannot be stated: one controller makes all the decisions, with one aim."
    " Fix the other player's rule, and write it as a formula, an event or an edge."
)
ONE_STOPPING = " For several ways in which one player can stop, give the best of them." + ONE_PLAYER
_NOT_OF_VALUE = (
    " A formula that depends on the value function V or its derivatives cannot be stated. Write a"
    " reward of -k * V, such as a loss of a share of the value, by adding k to the discount. A"
    " control needs no first-order condition, as the solver finds the best one itself."
)
_ONE_AIM = " To minimise, use [costs] in a file, or minimise=True in a Problem." + ONE_PLAYER

# As in V, value, V_x, Vxx, dV, dVdx, d2V_dx2 and V_prime.
_VALUE = re.compile(
    r"(d2?|D|grad_?)?([VvJ]|[Vv]alue(_?f(unction|n)?)?|continuation(_value)?)"
    r"(_?d\w{1,3}|_?prime|_\w\w?|_next|_new)?|d?V(_\w+|(?P<axis>[a-zA-Z])(?P=axis)?)"
)
_KEYS = {
    r".*(player|opponent|adversar|rival).*|games?|agents?|nature|leader|follower|issuer|owner"
    r"|holder|buyer|seller|(min|max)imi[sz]er|(rewards|costs)_?\d"
    r"|minimax|maximin|zero_sum": ONE_PLAYER,
    r"(min|max)(imi[sz]e)|sense|direction|objective|goal": _ONE_AIM,
    r"stopping(?!_label).+|.+_stopping|(upper|lower|second)_obstacle": ONE_STOPPING,
    r"aggregator|recursive.*|epstein.*": _NOT_OF_VALUE,
}


def on_names(*unknown: str) -> str:
    """For names in a formula, or among a function's arguments."""
    return _NOT_OF_VALUE if any(map(_VALUE.fullmatch, unknown)) else ""


def on_key(unknown: str) -> str:
    said = (words for pattern, words in _KEYS.items() if re.fullmatch(pattern, unknown.lower()))
    return next(said, "")


class Keywords:
    """A base for dataclasses, whose unknown keywords then get the same advice as a file's keys."""

    def __new__(cls, *_: Any, **keywords: Any) -> Self:
        for name in keywords:
            if name not in getattr(cls, "__dataclass_fields__", ()) and (words := on_key(name)):
                raise TypeError(f"{cls.__name__} has no keyword {name!r}.{words}")
        return super().__new__(cls)
