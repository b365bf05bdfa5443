"""Whether the answer rests on an order of things on a date that the model has left unsaid."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .._base.arrays import Array
from .._base.diagnostic import Diagnostic
from .._base.limits import Watch
from .._iteration.run import Run
from .._problem.problem import Problem
from .request import Request


def warnings_on_dates(
    cheap: Run, best: Run, request: Request, watch: Watch, noticeable: Array | float
) -> Iterator[Diagnostic]:
    """Each suspicion costs one more solve on the cheap grid."""
    problem, seen = best.mesh.problem, best.date

    def answer_of(variant: Problem) -> str | None:
        change = request.change_in(cheap, variant, watch)
        worst = np.argmax(np.abs(change) - noticeable)
        other = best.mesh.equation.sign * (request.answers(best) + change)[worst]
        return f"about {other:.4g}" if (np.abs(change) > noticeable).any() else None

    impulse = problem.impulse
    if impulse and impulse.once is None and seen.acts_twice:
        other = answer_of(replace(problem, impulse=replace(impulse, once=True)))
        if other:
            yield Diagnostic(
                "several-on-a-date",
                "impulse.once",
                "The best policy makes several impulses on one date. If a date allows only one, "
                f"set once = true in [impulse]: the answer is then {other}. If several are meant, "
                "set once = false.",
            )
    for name, event in problem.events.items():
        if event.first is not None or f"events.{name}" not in seen.dodged:
            continue
        events = {**problem.events, name: replace(event, first=True)}
        if other := answer_of(replace(problem, events=events)):
            yield Diagnostic(
                "stops-before-payment",
                f"events.{name}.first",
                f"The best policy stops on a date of events.{name}, just before its payment. If "
                "the payment is due whatever is decided, set first = true in that event: the "
                f"answer is then {other}. If not, set first = false.",
            )
