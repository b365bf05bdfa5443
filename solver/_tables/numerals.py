"""One cell of a spreadsheet as a number, under a decimal point and under a decimal comma."""

import re
from functools import lru_cache
from typing import NamedTuple

_LONGEST = 80
_CURRENCY = (
    r"(?:[A-Z]{0,2}\$|[£¥€₹₩₽₺₪฿₫₴￥]|USD|EUR|GBP|CHF|JPY|CNY|CAD|AUD|NZD|SEK|NOK|DKK|PLN|CZK|INR"
    r"|BRL|kr\.?|zł|Kč|Ft|Fr\.)"
)
_NUMERAL = re.compile(
    rf"(?P<before>(?:[-+(%]|{_CURRENCY}| )*)(?P<digits>[.,]?[0-9](?:[0-9.,' ]*[0-9])?\.?)"
    rf"(?:[eE](?P<exponent>[-+]?[0-9]{{1,3}}))?(?P<after>(?:[)%]|{_CURRENCY}| )*)"
)
_PLAIN = str.maketrans("−–‐‑－’ʼ％\u00a0\u202f\u2009\u2007", "-----''%    ")
# Thousands come in threes, or as in India's 12,34,567. A lone 000 is a piece of a longer number.
_DIGITS = {
    mark: re.compile(
        rf"(?P<whole>(?!0\d\d)\d*|[1-9]\d{{0,2}}(?P<group>[{other}' ])\d{{3}}(?:(?P=group)\d{{3}})*"
        rf"|[1-9]\d?(?:,\d\d)+,\d{{3}})(?:[{mark}](?P<fraction>\d*))?"
    )
    for mark, other in (".,", ",.")
}


class Numeral(NamedTuple):
    """`values` has the number under each decimal mark that can read it.

    `grouped` says that spaces or apostrophes set off its thousands.
    """

    values: dict[str, float]
    percent: bool
    currency: str
    grouped: bool


@lru_cache(maxsize=4096)  # Each cell is read under several separators.
def read_numeral(cell: str) -> Numeral | None:
    """What the cell may mean, or None if it is not a number."""
    found = _NUMERAL.fullmatch(cell.translate(_PLAIN)) if len(cell) <= _LONGEST else None
    if not found:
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
    currency = re.sub(r"[-+()% ]", "", around)
    grouped = bool(re.search("[' ]", found["digits"]))
    return Numeral(values, "%" in around, currency, grouped) if values else None
