"""Cells as numbers, under a decimal point or a decimal comma."""

import math
import re
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from ..._base.errors import CellError, shown

_CURRENCY = (
    r"(?:[A-Z]{0,2}\$|[£¥€₹₩₽₺₪฿₫₴￥]|USD|EUR|GBP|CHF|JPY|CNY|CAD|AUD|NZD|SEK|NOK|DKK|PLN|CZK|INR"
    r"|BRL|kr\.?|zł|Kč|Ft|Fr\.)"
)
_NUMERAL = re.compile(
    rf"(?P<before>(?:[-+(%]|{_CURRENCY}| )*)(?P<digits>[.,]?[0-9](?:[0-9.,' ]*[0-9])?\.?)"
    rf"(?:[eE](?P<exponent>[-+]?[0-9]{{1,3}}))?(?P<after>(?:[)%]|{_CURRENCY}| )*)"
)
PLAIN = str.maketrans("−–—‐‑－’ʼ％\u00a0\u202f\u2009\u2007", "------''%    ")
# Thousands come in threes, or as in India's 12,34,567. A lone 000 is a piece of a longer number.
_DIGITS = {
    mark: re.compile(
        rf"(?P<whole>(?!0\d\d)\d*|[1-9]\d{{0,2}}(?P<group>[{other}' ])\d{{3}}(?:(?P=group)\d{{3}})*"
        rf"|[1-9]\d?(?:,\d\d)+,\d{{3}})(?:[{mark}](?P<fraction>\d*))?"
    )
    for mark, other in (".,", ",.")
}


class Cell(NamedTuple):
    text: str
    row: int


class Numeral(NamedTuple):
    """`values` has the number under each decimal mark that can read it."""

    values: dict[str, float]
    percent: bool
    currency: str


@lru_cache(maxsize=4096)
def numeral(text: str) -> Numeral | None:
    """What the cell may mean, or None if it is not a number."""
    if len(text) > 80 or not (found := _NUMERAL.fullmatch(text.translate(PLAIN))):
        return None
    around = found["before"] + found["after"]
    signs = re.sub(r"[^-+()]", "", around)
    if signs not in ("", "+", "-", "()") or around.count("%") > 1:
        return None
    sign = "-" if signs in ("-", "()") else ""
    exponent = int(found["exponent"] or 0) - 2 * around.count("%")
    values = {}
    for mark, pattern in _DIGITS.items():
        parts = pattern.fullmatch(found["digits"])
        if parts and not (parts["group"] and found["exponent"]):
            whole = re.sub(r"\D", "", parts["whole"])
            values[mark] = float(f"{sign}0{whole}.{parts['fraction'] or 0}e{exponent}")
    return Numeral(values, "%" in around, re.sub(r"[-+()% ]", "", around)) if values else None


def _read(cell: Cell) -> Numeral:
    if not (found := numeral(cell.text)):
        fault = f"The cell {shown(cell.text)} is not a number." if cell.text else "A cell is empty."
        remedy = "Write a number there, with no unit, or delete the row if it is not data."
        raise CellError(f"{fault} {remedy}", row=cell.row)
    return found


def decimal_mark(series: Sequence[Sequence[Cell]], separator: str) -> str:
    """The mark that the cells themselves settle, or that goes with their separator."""
    cells = sorted((cell for cells in series for cell in cells), key=lambda cell: cell.row)
    read = {cell: _read(cell) for cell in cells}
    if marks := [mark for own in read.values() if len(own.values) == 1 for mark in own.values]:
        return marks[0]
    if not (doubts := [cell for cell in cells if len({*read[cell].values.values()}) > 1]):
        return "."
    first, signs = doubts[0], {"," if "," in cell.text else "." for cell in doubts}
    if signs == {","} and all(read[cell].currency in ("$", "£") for cell in doubts):
        if separator != ";" and not any(cell.text[0].isdigit() for cell in doubts):
            return "."
    elif len(signs) == 1 and (
        (separator + "".join(signs) in (";,", ",.") and not any(map(_has_thousands, series)))
        or any(re.search(r"\d[' ]\d", cell.text.translate(PLAIN)) for cell in cells)
        or all(read[cell].percent for cell in doubts)
    ):
        return signs.pop()
    ways = " or ".join(f'decimal = "{mark}" for {x:g}' for mark, x in read[first].values.items())
    doubt = f"The cell {shown(first.text)} can be read in two ways, and no other cell settles it."
    raise CellError(f"{doubt} Add {ways}.", "decimal", row=first.row)


def _has_thousands(cells: Sequence[Cell]) -> bool:
    """Whether the cells run as 850, 1.200 and 2.400 do, which decimals seldom would."""
    digits = [re.sub(r"[^\d.,]", "", cell.text) for cell in cells]
    return all(any(re.fullmatch(p, d) for d in digits) for p in (r"\d{3}", r"\d\d?[.,]\d{3}"))


def numbers(cells: Sequence[Cell], mark: str) -> list[float]:
    """Those of one argument, or the values. They must be finite, and in one unit."""
    found, shares, currencies = [], dict[bool, Cell](), dict[str, Cell]()
    for cell in cells:
        own = _read(cell)
        found.append(own.values.get(mark, math.nan))
        if not math.isfinite(found[-1]):
            fault = f'does not fit the decimal mark "{mark}". Write all decimals in one way'
            fault = "is too large. Use a larger unit" if mark in own.values else fault
            raise CellError(f"The cell {shown(cell.text)} {fault}.", row=cell.row)
        if found[-1]:
            shares.setdefault(own.percent, cell)
        if own.currency:
            currencies.setdefault(own.currency, cell)
        for units, fault in (
            (shares, "only one is a percentage. Write % in all such cells or in none"),
            (currencies, "their currencies differ. Convert them to one"),
        ):
            if len(units) > 1:
                both = " and ".join(shown(other.text) for other in units.values())
                raise CellError(f"The cells {both} belong together, but {fault}.", row=cell.row)
    return found
