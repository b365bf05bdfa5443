"""What a site can show of a step, if there is no dashboard to send it to."""

from argparse import ArgumentTypeError

from ..documents.document import Step
from ..documents.figure import Figure
from ..figures.results import Look
from ..numerals import number

_OF_THE_DISPLAY = ("theme", "projector", "embed", "lesson")


def preview(step: Step) -> Figure | None:
    """The model's first figure, at the step's values. None if the step is about anything else."""
    settings = {key: text for key, text in step.settings.items() if key not in _OF_THE_DISPLAY}
    moved = [key for key in settings if key.startswith("set.")]
    values = {key.removeprefix("set."): number(settings.pop(key)) for key in moved}
    try:
        time = number(settings.pop("t")) if "t" in settings else None
    except ArgumentTypeError:
        return None
    look = Look(t=time, whole=settings.pop("frame", "") == "whole")
    if not step.model or settings not in ({}, {"tab": "solution"}):
        return None
    return Figure(step.model, 0, None if time is None else "value", values, look=look)
