"""Numbers and ranges of them, as they are typed on the command line and in a lesson's figure."""

import argparse
import math
import re
import sys
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .percentages import on_percentage


def number(text: str) -> float:
    """A number as people type it: with a decimal comma, or a pasted minus sign."""
    clean = text.strip().replace("−", "-").replace("∞", "inf")
    if re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", clean):
        raise argparse.ArgumentTypeError(
            f"{text!r} is ambiguous. Write {clean.replace(',', '')} or {clean.replace(',', '.')}."
        )
    try:
        value = float(clean.replace(",", "."))
    except ValueError:
        value = math.nan
    if math.isnan(value):
        remedy = on_percentage(clean) or "Write it as in 0.5 or 1e-4."
        raise argparse.ArgumentTypeError(f"{text!r} is not a number. {remedy}")
    return value


def whole(text: str) -> int:
    if text.strip().isdecimal() and len(text) < 100:
        return int(text)
    value = number(text)
    if not value.is_integer():
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number.")
    return int(value)


@dataclass(frozen=True)
class Span:
    """Evenly spaced values, or their logarithms. They can be counted before they are made."""

    start: float
    end: float
    count: int
    is_log: bool

    def __len__(self) -> int:
        return min(self.count, sys.maxsize)

    def __iter__(self) -> Iterator[float]:
        # Rounded, so that 0:1:11 gives 0.3 and not 0.30000000000000004.
        spaced = np.geomspace if self.is_log else np.linspace
        return (float(f"{x:.15g}") for x in spaced(self.start, self.end, self.count))


def values_of(text: str) -> Span | list[float]:
    """A list has commas between its values, or semicolons if they have decimal commas."""
    if ":" not in text:
        return [number(part) for part in text.split(";" if ";" in text else ",")]
    is_log, parts = text.lower().startswith("log:"), text.lower().removeprefix("log:").split(":")
    if len(parts) == 3:
        start, end, count = number(parts[0]), number(parts[1]), whole(parts[2])
        if is_log and not start * end > 0:
            raise argparse.ArgumentTypeError(f"{text!r} needs ends of one sign, and neither 0.")
        if math.isfinite(start + end) and count >= 1:
            return Span(start, end, count, is_log)
    raise argparse.ArgumentTypeError(
        f"{text!r} is not FROM:TO:COUNT with finite ends and a count of at least 1, as in 0:1:11."
    )
