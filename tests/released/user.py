"""Drives a page by what a user sees alone: roles, names and text. It knows no id or route."""

import re
from decimal import Decimal

from playwright.sync_api import expect

from tests.support import wait_for

PATIENCE_SECONDS = 60
# Fewer would let a round number on an axis pass for the answer.
_LEAST_DIGITS = 3

# What the browser itself does on Back or Forward.
_FOLLOW_HISTORY = """(address) => {
  history.pushState(null, "", address);
  dispatchEvent(new PopStateEvent("popstate"));
}"""
_SHOWN_VALUE = "(control) => control.selectedOptions?.[0]?.text ?? control.value"


class User:
    def __init__(self, page, origin):
        self.page, self.origin = page, origin
        page.set_default_timeout(PATIENCE_SECONDS * 1000)
        expect.set_options(timeout=PATIENCE_SECONDS * 1000)

    def open(self, address):
        """Loads the first address, and reaches later ones by the history, which is far quicker."""
        if self.page.url.startswith(self.origin):
            self.page.evaluate(_FOLLOW_HISTORY, address)
        else:
            self.page.goto(self.origin + address)
        return self.page

    def heading(self, title):
        return self.page.get_by_role("heading", level=1, name=title)

    def expect_control(self, name, text):
        """A box holds exactly `text`, or the choice in a menu starts with it."""
        named = {"name": re.compile(name)}
        box, menu = (self.page.get_by_role(role, **named) for role in ("textbox", "combobox"))
        control = box.or_(menu).or_(self.page.get_by_role("spinbutton", **named))

        def holds():
            shown = control.evaluate(_SHOWN_VALUE)
            return shown.startswith(text) if menu.count() else shown == text

        self._wait(holds, f"{name} does not show {text}")

    def expect_number(self, value, error):
        """The page shows this value, to within `error` and the rounding of its last digit."""

        def agrees(number):
            digits, power = number.as_tuple().digits, number.as_tuple().exponent
            near = abs(float(number) - value) <= error + 10.0**power / 2
            return near and len(digits) >= _LEAST_DIGITS

        def is_shown():
            numbers = re.findall(r"-?\d+\.\d+", self._text().replace("−", "-"))
            return any(agrees(Decimal(number)) for number in numbers)

        self._wait(is_shown, f"no number is within {error:.2g} of {value}")

    def download(self, name):
        with self.page.expect_download() as download:
            self.page.get_by_role("button", name=name).click()
        return download.value.path()

    def _text(self):
        return self.page.get_by_role("main").inner_text()

    def _wait(self, condition, complaint):
        try:
            wait_for(condition, PATIENCE_SECONDS)
        except AssertionError:
            raise AssertionError(f"{complaint}. The page says:\n{self._text()}") from None
