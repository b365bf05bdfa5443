"""A field is one setting: its key in a link, its control, and how its text is read."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from solver import InputError

from ..figures.chart import labelled
from ..percentages import on_percentage

Settings = Mapping[str, str]

_MOST_LETTERS = 1_000
_ROUND = (1, 1.5, 2, 3, 5, 7.5)
_DECIMAL = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?", re.ASCII)
_GROUPED = re.compile(r"[1-9]\d{0,2}([,.' _\u00a0\u202f])\d{3}(\1\d{3})*", re.ASCII)


@dataclass(frozen=True)
class Field:
    """A number, a text, or one of `options`. A number with a `blank` text may be left empty.

    `slider` only bounds the slider, which stretches to hold a typed value if it is `elastic`.
    `least` and `most` bound the value. If there are `levels`, it is moved to the nearest of them.

    A default is `derived` if it depends on other settings. If it `follows` a menu, `defaults` has
    one for each option, and choosing an option restores it.
    """

    key: str
    label: str
    default: float | str | None
    symbol: str = ""
    group: str = ""
    options: Mapping[str, str] = field(default_factory=dict)
    slider: tuple[float, float] | None = None
    step: float | None = None
    logarithmic: bool = False
    elastic: bool = False
    whole: bool = False
    least: float = -1e100
    most: float = 1e100
    levels: Sequence[float] = ()
    blank: str = ""
    is_text: bool = False
    derived: bool = False
    follows: str = ""
    defaults: Mapping[str, float] = field(default_factory=dict)

    @property
    def title(self) -> str:
        return f"{self.symbol} {self.label}".strip()

    @property
    def axis_title(self) -> str:
        return labelled(self.label, self.symbol)

    def read(self, settings: Settings) -> Any:
        if self.key not in settings:
            return self.default
        text = settings[self.key].strip()
        if self.is_text and len(text) > _MOST_LETTERS:
            raise InputError(f"This is past the limit of {_MOST_LETTERS:,} letters.", self.key)
        if self.is_text:
            return text
        if not self.options:
            return None if self.blank and not text else self._number(text)
        if text not in self.options:
            raise self._fault(f"is {text!r:.40}. Choose one of: {', '.join(self.options)}.")
        return text

    def _fault(self, words: str) -> InputError:
        return InputError(f"{self.symbol or self.label} {words}", self.key)

    def _number(self, text: str) -> float:
        example = f"Type a number, such as {as_text(self.default) or 1}."
        if not text:
            raise self._fault(f"is empty. {example}")
        plain = text.lower().replace("−", "-").replace("∞", "inf")
        if grouped := _GROUPED.fullmatch(plain):
            if self.whole or grouped[1] not in ",." or grouped[2]:
                plain = plain.replace(grouped[1], "")
            elif grouped[1] == ",":
                options = f"{plain.replace(',', '')} or {plain.replace(',', '.')}"
                raise self._fault(f"is {text!r}, which could mean two things. Type {options}.")
        if not _DECIMAL.fullmatch(plain) and plain not in ("inf", "infinity"):
            remedy = on_percentage(plain) or example
            raise self._fault(f"is {text!r:.40}, which is not a number. {remedy}")
        value = float(plain.replace(",", "."))
        if math.isinf(value) and math.isfinite(self.most):
            raise self._fault(f"is {text:.40}, but it must be finite. {example}")
        if value < self.least:
            raise self._fault(f"is {text:.40}, but it must be at least {self.least:,.10g}.")
        if value > self.most:
            raise self._fault(f"is {text:.40}, past the limit of {self.most:,.10g}. Lower it.")
        if self.whole and not value.is_integer():
            raise self._fault(f"is {text:.40}, but it must be a whole number.")
        if self.levels:
            return min(self.levels, key=lambda level: abs(level - value))
        return int(value) if self.whole else value

    def to_browser(self, settings: Settings) -> dict[str, Any]:
        spec: dict[str, Any] = {"default": as_text(self.default), "derived": self.derived}
        if self.follows:
            defaults = {option: as_text(value) for option, value in self.defaults.items()}
            spec |= {"follows": self.follows, "defaults": defaults}
        try:
            if self.key in settings:
                spec["reading"] = [settings[self.key], as_text(self.read(settings))]
        except InputError:
            pass  # The box keeps what was typed, and the panel that reads it gives the message.
        if self.levels:
            return spec | {"stops": sorted(self.levels)}
        if not self.slider:
            return spec
        low, high = self.slider
        if self.logarithmic:
            counts = {round(m * 10**power) for power in range(8) for m in _ROUND}
            stops = sorted({n for n in counts if low <= n <= high} | {int(self.default or low)})
            return spec | {"stops": stops}
        fine = 1 if self.whole else float(f"1e{round(math.log10((high - low) / 200))}")
        step = self.step or fine
        return spec | {"min": low, "max": high, "step": step, "elastic": self.elastic}


def as_text(value: float | str | None) -> str:
    """The shortest text that reads back as exactly this value."""
    if value is None or isinstance(value, str):
        return value or ""
    return repr(float(value)).removesuffix(".0")


def counter(key: str, label: str, default: int, slider: tuple[int, int], **more: Any) -> Field:
    """A count whose slider moves through round numbers."""
    return Field(key, label, default, slider=slider, logarithmic=True, whole=True, **more)


LESSON = Field("lesson", "The lesson", "", is_text=True)
ANSWER = Field("answer", "The answer", "shown", options={"shown": "", "hidden": ""})
DISPLAY = (
    Field("theme", "The theme", "light", options={"light": "", "dark": ""}),
    Field("projector", "Projector mode", "0", options={"0": "", "1": ""}),
    Field("embed", "Embed mode", "0", options={"0": "", "1": ""}),
)
