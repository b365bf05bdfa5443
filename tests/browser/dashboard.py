"""Drives the dashboard as a user does, by the names of its controls."""

import re
from contextlib import contextmanager

from playwright.sync_api import expect

expect.set_options(timeout=60_000)

SLIDERS = ["μ", "σ", "λ", "β", "Q ", "x̃", "x_max", "T Horizon", "Nx", "Nt"]

_DRAWN = """() => document.body.dataset.busy === "false"
  && !document.querySelector(".dash-graph--pending")
  && [...document.querySelectorAll('.card[data-shows="figure"]')]
    .every((card) => !card.checkVisibility() || card.querySelector(".main-svg"))"""

_GO = """(address) => {
  history.pushState(null, "", address);
  dispatchEvent(new PopStateEvent("popstate"));
}"""


class Dashboard:
    def __init__(self, page, origin):
        self.page, self.origin = page, origin
        self.complaints = []
        page.set_default_timeout(90_000)
        page.on("pageerror", lambda error: self.complaints.append(str(error)))
        page.on("console", self._logged)
        page.on("request", self._requested)

    def _logged(self, message):
        if message.type == "error" or re.search("Too many active WebGL|CONTEXT_LOST", message.text):
            self.complaints.append(message.text)

    def _requested(self, request):
        if not request.url.startswith((self.origin, "data:", "blob:")):
            self.complaints.append(f"A request left the origin: {request.url}")

    def load(self, address):
        """As a pasted link."""
        self.page.goto("about:blank")
        self.page.goto(address if address.startswith("http") else self.origin + address)
        return self.drawn()

    def go(self, address, wait=True):
        """Without loading the scripts again."""
        if not self.page.url.startswith(self.origin):
            self.load("/lessons")
        self.page.evaluate(_GO, address)
        return self.drawn() if wait else self

    def drawn(self):
        self.page.wait_for_function(_DRAWN)
        return self

    def box(self, name):
        return self.page.get_by_role("textbox", name=re.compile(name))

    def slider(self, name):
        return self.page.get_by_role("slider", name=re.compile(name))

    def enter(self, name, text):
        self.box(name).fill(text)
        self.box(name).press("Enter")
        return self.drawn()

    def retype(self, old, new):
        """In the editor, type over the first `old`, key by key."""
        select = """(area, old) => {
          area.focus();
          area.setSelectionRange(area.value.indexOf(old), area.value.indexOf(old) + old.length);
        }"""
        self.box("Model file").evaluate(select, old)
        self.page.keyboard.press("Delete")
        self.page.keyboard.type(new)
        return self

    def press(self, name, role="button"):
        self.page.get_by_role(role, name=name, exact=True).click()
        return self.drawn()

    def choose(self, name, label):
        self.page.get_by_role("combobox", name=name).select_option(label=label)
        return self.drawn()

    def text(self, selector):
        return self.page.inner_text(selector)

    def expect(self, selector):
        return expect(self.page.locator(selector))

    def graph(self, card, function):
        """Calls a JavaScript function on the card's plotly element."""
        return self.page.eval_on_selector(f"#{card} .js-plotly-plot", function)

    def traces(self, card):
        return self.graph(card, "(graph) => graph.data.map((trace) => trace.name)")

    def picture(self):
        """Everything that the page says and draws, but for the solve time."""
        return self.page.evaluate(
            """() => [
              ...["sentence", "numbers"].map((id) => document.getElementById(id).textContent),
              [...document.querySelectorAll(".field :is(.box input, select)")].map((e) => e.value),
              [...document.querySelectorAll(".js-plotly-plot")]
                .filter((graph) => graph.offsetParent)
                .map((graph) => JSON.stringify(graph.data.map((t) => [t.name, t.y.bdata]))),
            ]"""
        )

    def download(self, name):
        with self.page.expect_download() as download:
            self.page.get_by_role("button", name=name).click()
        return download.value.path()


@contextmanager
def opened(browser, origin):
    with browser.new_context(viewport={"width": 1440, "height": 900}) as context:
        yield Dashboard(context.new_page(), origin)
