"""How numbers are written for a reader: in messages, on the command line and on pages."""

import math
from dataclasses import dataclass
from decimal import Decimal
from typing import NamedTuple

_PLAIN_POWERS = range(-4, 9)  # A number whose first figure lies elsewhere gets an exponent.
_MOST_FIGURES = 10  # Past these, rounding in the linear solves may show.
_FAR = 2  # A place lies far from 0 if its size is more than so many times its axis's length.
_ROUNDING = 1e-12  # of an axis's length


class Rounded(NamedTuple):
    value: str
    error: str


@dataclass(frozen=True)
class Notation:
    """Digits are never grouped, since a comma may also be typed as a decimal mark.

    A place on an axis is given with that axis's length as `span`. It then gets the further figures
    that tell it from its neighbours, as 10003.25 needs on [10000, 10004].
    """

    minus: str = "-"
    infinity: str = "inf"

    def figures(self, value: float, count: int = 3, span: float = 0.0) -> str:
        """To `count` significant figures, with trailing zeros: 5.50. Whole digits all stay."""
        return self._written(_significant(value, count, span))

    def brief(self, value: float, count: int = 4, span: float = 0.0) -> str:
        """The same with no trailing zeros: 5.5."""
        return self._written(_significant(value, count, span).normalize())

    def in_full(self, value: float) -> str:
        """A number that was given and not computed, such as a point or an end of a range."""
        return self.brief(value, _MOST_FIGURES)

    def rounded(self, value: float, error: float, count: int = 1) -> Rounded:
        """An error of `count` figures that covers the rounding too, and the value to its place."""
        error = max(error, _exact_within(value))
        if not error:
            return Rounded("0", "0")
        place = math.floor(math.log10(error)) - count + 1
        shown = _to_place(value, place)
        units = math.ceil((error + abs(float(shown) - value)) / 10.0**place - 1e-9)
        covering = Decimal(f"{units}e{place}")
        return Rounded(self._written(shown or Decimal()), self._written(covering))

    def with_error(self, value: float, error: float, count: int = 1) -> str:
        """As "0.2235 ± 0.0002". A value whose error is only rounding stands alone."""
        if not math.isfinite(value + error):
            return self.figures(value, 2)
        if error <= _exact_within(value):
            return self.in_full(value)
        return " ± ".join(self.rounded(value, error, count))

    def holding(self, value: float, error: float, count: int = 3, span: float = 0.0) -> str:
        """As `figures`, but only those that are right to one unit of the last, or "about ..."."""
        most = _significant(value, count, span)
        if not (most and most.is_finite()) or math.isnan(error):
            return self._written(most)
        for place in range(most.adjusted() - _count(value, count, span) + 1, most.adjusted() + 1):
            shown = _to_place(value, place)
            if error + abs(float(shown) - value) <= 10.0**place:
                return self._written(shown)
        if math.isinf(error):
            return f"about {self.figures(value, 2, span)}"
        return f"about {self.rounded(value, error).value}"

    def percent(self, share: float, count: int = 3) -> str:
        """Only none is 0%, and only all, to within a millionth, is 100%."""
        while abs(1 - share) > 1e-6 and _significant(share, count) == 1:
            count += 1
        return f"{self.brief(100 * share, count)}%"

    def _written(self, number: Decimal) -> str:
        if number.is_nan():
            return "nan"
        if number.is_infinite():
            return self.minus * (number < 0) + self.infinity
        is_plain = not number or number.adjusted() in _PLAIN_POWERS
        return format(number, "f" if is_plain else "e").replace("+", "").replace("-", self.minus)


def _exact_within(value: float) -> float:
    return abs(value) * 10.0**-_MOST_FIGURES


def _count(value: float, count: int, span: float) -> int:
    is_far = 0 < _FAR * span < abs(value)
    return count + (math.ceil(math.log10(abs(value) / (_FAR * span))) if is_far else 0)


def _to_place(value: float, place: int) -> Decimal:
    """Rounded to a multiple of 10^place, which it keeps as its last figure."""
    return Decimal(f"{round(Decimal(float(value)).scaleb(-place))}e{place}")


def _significant(value: float, count: int, span: float = 0.0) -> Decimal:
    if not math.isfinite(value):
        return Decimal(float(value))
    if abs(value) <= _ROUNDING * span:
        return Decimal() if span else _to_place(0, 1 - count)
    number = Decimal(f"{float(value):.{_count(value, count, span) - 1}e}")
    is_whole = number.adjusted() in _PLAIN_POWERS and number.adjusted() >= len(number.as_tuple()[1])
    return _to_place(value, 0) if is_whole else number


_PLAIN = Notation()
brief, in_full = _PLAIN.brief, _PLAIN.in_full
with_error, percent = _PLAIN.with_error, _PLAIN.percent
