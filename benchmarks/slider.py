"""From a slider to the repainted figure, in a real browser, on each model with one state.

Each move is a click on the track of the volatility's slider, to a value that has not been solved
before. The clock runs inside the page, from the press to the first frame after the page's first
figure was drawn anew. A unit is 3,000 calls of LAPACK's dgtsv at size 1,000.
"""

import statistics

from playwright.sync_api import Page, sync_playwright

import solver
from tests.support import launch_browser, running_server

from .clock import unit_seconds

MOVES = 15
_REST_MS = 1000  # After a move, software WebGL is still drawing the surface for most of this.

_ARM = """() => {
  const graph = document.querySelector('.card[data-panel="answer"] .js-plotly-plot');
  const before = graph.data;
  window.lag = new Promise((resolve) => {
    let start;
    addEventListener("pointerdown", (event) => (start = event.timeStamp), { once: true });
    graph.on("plotly_afterplot", function check() {
      if (graph.data === before) return;
      graph.removeListener("plotly_afterplot", check);
      requestAnimationFrame(() => setTimeout(() => resolve(performance.now() - start)));
    });
  });
}"""


def one_state_models() -> list[str]:
    """Discrete states, such as regimes, are not counted."""
    problems = {name: solver.load_model(name).problem() for name in solver.builtin_models()}
    return [
        name
        for name, problem in problems.items()
        if sum(not state.discrete for state in problem.states.values()) == 1
    ]


def measure(page: Page, address: str) -> list[float]:
    """The milliseconds of each move."""
    page.goto(address)
    page.wait_for_selector('.card[data-panel="answer"] .main-svg')
    sliders = page.locator("#sidebar").get_by_role("slider")
    volatility = page.get_by_role("slider", name="Volatility")
    track = (volatility if volatility.count() else sliders).first.bounding_box()
    assert track
    lags = []
    for move in range(MOVES):
        page.wait_for_selector("body[data-busy=false]", timeout=120_000)
        page.wait_for_timeout(_REST_MS)
        page.evaluate(_ARM)
        # Alternate sides, so that no click lands on the thumb.
        share = 0.1 + 0.5 * (move % 2) + 0.012 * move
        page.mouse.click(track["x"] + share * track["width"], track["y"] + track["height"] / 2)
        lag = page.evaluate("window.lag")
        page.wait_for_selector("body[data-busy=false]", timeout=120_000)
        if "not cached" in page.inner_text("#cost"):  # A move may hit the file's own value.
            lags.append(lag)
    return lags


def main() -> None:
    print("Slider to repainted figure, uncached")
    print(f"{'model':18}{'unit':>10}{'median':>10}{'slowest':>10}{'units':>8}")
    with running_server() as server, sync_playwright() as playwright:
        page = launch_browser(playwright).new_page(viewport={"width": 1440, "height": 900})
        for name in one_state_models():
            lags = measure(page, f"{server.url}/models/{name}")
            unit, median = 1e3 * unit_seconds(), statistics.median(lags)
            times = "".join(f"{ms:7.0f} ms" for ms in (unit, median, max(lags)))
            print(f"{name:18}{times}{median / unit:8.2f}", flush=True)


if __name__ == "__main__":
    main()
