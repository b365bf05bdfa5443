"""A warning that programs can tell from others without reading its words."""

from typing import Self


class Diagnostic(str):
    """The text, with a `code` for its kind and the `key` of the input that it concerns, if any."""

    code: str
    key: str | None

    def __new__(cls, code: str, key: str | None, text: str) -> Self:
        made = super().__new__(cls, text)
        made.code, made.key = code, key
        return made

    def __getnewargs__(self) -> tuple[str, str | None, str]:  # type: ignore[override]
        return self.code, self.key, str(self)
