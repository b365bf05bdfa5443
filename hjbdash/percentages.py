"""Advice for a percentage that is typed where a number belongs."""

import re
from decimal import Decimal

_PERCENTAGE = re.compile(r"([+-]?(?:\d{1,20}(?:[.,]\d{0,20})?|[.,]\d{1,20}))\s*%")


def on_percentage(text: str) -> str:
    """What to write instead, or "" if the text is no percentage.

    It is not read as a hundredth, since a model may itself count in per cent.
    """
    if not (found := _PERCENTAGE.fullmatch(text)):
        return ""
    share = Decimal(found[1].replace(",", ".")).scaleb(-2).normalize()
    return f"Write {found[1]}% as {share:f}."
