"""Dates, times of day, spans and tenors, counted in a unit."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime, timedelta
from functools import lru_cache

from dateutil import parser, tz
from dateutil.relativedelta import relativedelta

from ..._base.errors import CellError, shown
from .numerals import PLAIN, Cell, numeral

UNITS = {"year": 8760, "month": 730, "day": 24, "hour": 1}  # In hours. A year has 365 days.
_WORDS = {"y|yr|year": 8760, "m|mo|mth|month": 730, "w|wk|week": 168, "d|day": 24, "h|hr|hour": 1}
_YEAR, _MONTH = r"(1[5-9]\d\d|2[01]\d\d)", r"(0[1-9]|1[0-2])"
_SERIAL = r"[2-6]\d{4}([.,]\d+)?"  # A spreadsheet's count of days from 30 December 1899.
_DIGITS_OF_A_DATE = re.compile(rf"{_YEAR}({_MONTH}(\d\d){{0,3}})?|{_SERIAL}")
_MONTH_AS_A_DECIMAL = re.compile(rf"([1-9]|{_MONTH})\.{_YEAR}|{_YEAR}\.{_MONTH}")
_SPAN = re.compile(r"(?<=\d)( - | to ).*?(?=( [a-z]+)?$)|(?<=:\d\d)-\d\d?:\d\d$|\+$| and o\w+$")
_AMOUNT = re.compile(r"(\d{1,3}(?:[.,]\d\d?)?)(?:-\d{1,3})?[ -]*([a-z]*?)s?\.?")
_CLOCK = re.compile(r"(\d\d?)(?::(\d\d)(?::(\d\d))?)? ?(?:([ap])m)?")
_DAY_AND_MONTH = re.compile(r"(?<![\d./-])(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)\b")
_SPELLINGS = {  # What dateutil would refuse, or read as another date.
    rf"^{_YEAR}(?:[-/]{_YEAR})?$": r"\1-01-01",
    rf"^{_YEAR}(?:[-/ m]|\.?(?=\d\d))(\d\d?)$": r"\1-\2-01",
    rf"^(\d\d?)[-/. ]{_YEAR}$": r"\2-\1-01",
    r"^(\d{8})(\d\d)$": r"\1t\2",
    r"^([a-z]{3,9})\.?[-' ]+(\d\d)$": r"1 \1 \2",
}
Time = datetime | float  # A length of time is in hours.


@lru_cache(maxsize=4096)
def time_of(text: str, unit: str = "year", dayfirst: bool = False) -> Time | None:
    """A span is its beginning. A time of day counts from midnight, and a month from January."""
    text = _SPAN.sub("", " ".join(text[:80].translate(PLAIN).lower().split()))
    if amount := _AMOUNT.fullmatch(text):
        for words, hours in {**_WORDS, "min|minute": 1 / 60, "": UNITS[unit]}.items():
            if re.fullmatch(words, amount[2]):
                return float(amount[1].replace(",", ".")) * hours
    if re.fullmatch(_SERIAL, text):
        return datetime(1899, 12, 30) + timedelta(
            minutes=round(1440 * float(text.replace(",", ".")))
        )
    if clock := _CLOCK.fullmatch(text):
        hour, minute, second = (int(part or 0) for part in clock.groups()[:3])
        hour = hour % 12 + 12 * (clock[4] == "p") if clock[4] else hour
        return hour + minute / 60 + second / 3600
    if month := parser.parserinfo().month(text.rstrip(".")):
        return (month - 1.0) * UNITS["month"]
    if quarter := re.fullmatch(r"(\d{4})?[-/ ]?q([1-4])(?(1)|[-/ ]?(\d{4}))", text):
        text = f"{quarter[1] or quarter[3]}-{3 * int(quarter[2]) - 2}"
    if UNITS[unit] > UNITS["day"] or not re.fullmatch(r"\w+\.? \d\d", text):  # Jan 24 may be a day.
        for spelling, plain in _SPELLINGS.items():
            text = re.sub(spelling, plain, text)
    text, is_midnight = re.subn(r"\b24:00", "00:00", text)
    both, upper = _DAY_AND_MONTH.search(text), text.upper()
    with suppress(ValueError, OverflowError):
        first = bool(both and dayfirst)
        found = parser.parse(upper, default=datetime.min, dayfirst=first, tzinfos=_zone)
        if found.year > 1000 and (not both or found.day == int(both[1 if dayfirst else 3])):
            return found + timedelta(is_midnight)
    return None


def _zone(_: str | None, offset: int | None) -> tz.tzoffset | None:
    return None if offset is None or abs(offset) >= 86_400 else tz.tzoffset(None, offset)


def are_times(cells: Sequence[Cell], unit: str | None, decimal: str | None) -> bool:
    """Whether an argument's cells are to be counted in a unit, and not read as numbers."""
    texts = [cell.text for cell in cells]
    if all(map(_MONTH_AS_A_DECIMAL.fullmatch, texts)):
        return bool(unit or not decimal)
    if all(map(numeral, texts)):
        return bool(unit) and all(map(_DIGITS_OF_A_DATE.fullmatch, texts))
    return bool(unit) or all(is_time(x) or _is_a_season(x) for x in texts if not numeral(x))


def is_time(text: str) -> bool:
    return any(time_of(text, dayfirst=order) is not None for order in (False, True))


def counted(
    cells: Sequence[Cell], unit: str | None, start: str | None, dayfirst: bool | None
) -> tuple[list[float], str]:
    """The times in the unit, and words for what they count."""
    if not unit:
        cell = next((cell for cell in cells if not numeral(cell.text)), cells[0])
        other = ' If it is a plain number, add decimal = ".".' * bool(numeral(cell.text))
        raise CellError(
            f"The cell {shown(cell.text)} is a date, a span or a length of time. Say in what the "
            f'model counts time: add unit = "year", or "month", "day" or "hour".{other}',
            "unit",
            row=cell.row,
        )
    is_hourly = unit == "day" and re.fullmatch(r"0[01] ?- ?0\d", cells[0].text.translate(PLAIN))
    if all(_is_a_season(cell.text) for cell in cells):
        cells = [cell._replace(text=cell.text[:4]) for cell in cells]
    times = _in_one_order(cells, "hour" if is_hourly else unit, dayfirst)
    origin = None if start is None else _start(start, unit, dayfirst)
    for cell, time in [*zip(cells, times, strict=True), (Cell(f"{start}", 1), origin)]:
        if time is not None and _kind(time) != _kind(times[0]):
            kinds = f"{shown(cell.text)} is {_kind(time)}, but {shown(cells[0].text)} is"
            raise CellError(f"{kinds} {_kind(times[0])}. Write them alike.", row=cell.row)
    if not (dates := [time for time in times if isinstance(time, datetime)]):
        hours = [time - (origin or 0) for time in times]  # type: ignore[operator]
        return [x / UNITS[unit] for x in hours], f"{unit}s"  # type: ignore[misc]
    for cell, date, before in zip(cells[1:], dates[1:], dates, strict=False):
        if abs(date.year - before.year) > 50 and str(date.year) not in cell.text:
            raise CellError(f"Write the year of {shown(cell.text)} in full.", row=cell.row)
    origin = origin if isinstance(origin, datetime) else min(dates)
    words = f"{unit}s from {origin:%Y-%m-%d %H:%M}".removesuffix(" 00:00")
    if UNITS[unit] <= UNITS["day"]:
        return [(date - origin) / timedelta(hours=UNITS[unit]) for date in dates], words
    return _by_the_calendar([origin, *dates], 12 if unit == "year" else 1), words


def _is_a_season(text: str) -> bool:
    """Such as the crop year 2009-10. Alone, that could be a month."""
    found = re.fullmatch(rf"{_YEAR}[-/–](\d\d)", text)
    return bool(found and int(found[2]) == (int(found[1]) + 1) % 100)


def _kind(time: Time) -> str:
    if not isinstance(time, datetime):
        return "a length of time"
    return "a date with a time zone" if time.tzinfo else "a date"


def _start(text: str, unit: str, dayfirst: bool | None) -> Time:
    try:
        return _in_one_order([Cell(text, 1)], unit, dayfirst)[0]
    except CellError:
        raise CellError(f'start is {shown(text)}. Write it as "2031-07-01".', "start") from None


def _in_one_order(cells: Sequence[Cell], unit: str, dayfirst: bool | None) -> list[Time]:
    """Day and month stand in the same order in all cells. Between points, the day comes first."""
    both = next(filter(None, (_DAY_AND_MONTH.search(cell.text) for cell in cells)), None)
    is_open = dayfirst is None and both and both[2] != "."
    orders = [True, False] if is_open else [dayfirst is not False]
    readings = [[time_of(cell.text, unit, order) for cell in cells] for order in orders]
    if not (whole := [times for times in readings if None not in times]):
        cell = cells[max(times.index(None) for times in readings)]
        fault = "is no date, span or tenor that fits the others. Write it as 2031-07-01 or as 3M"
        raise CellError(f"The cell {shown(cell.text)} {fault}, or delete the row.", row=cell.row)
    may_lead_with_year = both and is_open and both[2] == "-" and len(both[4]) == 2
    for cell, *times in zip(cells, *whole, strict=True):
        if times[0] != times[-1] or may_lead_with_year:
            raise CellError(
                f"The date {shown(cell.text)} can be read in several ways. Add dayfirst = true if "
                "it starts with the day, or dayfirst = false if it starts with the month.",
                "dayfirst",
                row=cell.row,
            )
    return whole[0]  # type: ignore[return-value]


def _by_the_calendar(dates: list[datetime], months: int) -> list[float]:
    """Whole periods from the first date to each other, and the share of the next that has passed.

    Dates on the same day of each month, or on its last day, are whole months apart.
    """
    dates = [date.replace(tzinfo=None) for date in dates]
    if all((date + timedelta(1)).day == 1 for date in dates):
        dates = [date + timedelta(1) for date in dates]
    origin, period = dates[0], 1 if len({date.day for date in dates}) == 1 else months

    def count(date: datetime) -> float:
        whole = (12 * (date.year - origin.year) + date.month - origin.month) // period
        whole -= origin + relativedelta(months=whole * period) > date
        low, high = (origin + relativedelta(months=n * period) for n in (whole, whole + 1))
        return (whole + (date - low) / (high - low)) * period / months

    return [*map(count, dates[1:])]
