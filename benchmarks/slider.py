"""From the release of a slider to the repainted switch-point curve, in a real browser.

Each move is a click on the track of the σ slider, to a value that has not been solved before. The
clock runs inside the page, from the slider's first event, which is no later than its release,
to the first frame after the new curve was drawn.
"""

import statistics

from playwright.sync_api import sync_playwright

from tests.support import launch_browser, running_server

MOVES = 25
TARGET_MS = 150

_ARM = """() => {
  const graph = document.querySelector("#boundary .js-plotly-plot");
  const curve = () => graph.data.find((trace) => trace.name === "ỹₜ").y.bdata;
  const before = curve();
  window.lag = new Promise((resolve) => {
    let start;
    addEventListener("pointerdown", (event) => (start = event.timeStamp), { once: true });
    graph.on("plotly_afterplot", function check() {
      if (curve() === before) return;
      graph.removeListener("plotly_afterplot", check);
      requestAnimationFrame(() => setTimeout(() => resolve(performance.now() - start)));
    });
  });
}"""


def measure() -> list[float]:
    lags = []
    with running_server() as server, sync_playwright() as playwright:
        page = launch_browser(playwright).new_page(viewport={"width": 1440, "height": 900})
        page.goto(server.url)
        page.wait_for_selector("#surface canvas")
        slider = page.get_by_role("slider", name="Volatility")
        track = slider.bounding_box()
        assert track
        for move in range(MOVES):
            page.wait_for_selector("body[data-busy=false]")
            page.wait_for_timeout(1000)  # Software WebGL is still drawing the last surface.
            page.evaluate(_ARM)
            # Alternate sides, so that no click lands on the thumb.
            share = 0.1 + 0.5 * (move % 2) + 0.012 * move
            page.mouse.click(track["x"] + share * track["width"], track["y"] + track["height"] / 2)
            lags.append(page.evaluate("window.lag"))
            assert "not cached" in page.inner_text("#cost")
    return lags


def main() -> None:
    lags = sorted(measure())
    print(f"Slider to repainted ỹₜ, uncached, {MOVES} moves (target: median {TARGET_MS} ms)")
    print(f"{'median':>10}{'fastest':>10}{'slowest':>10}")
    print("".join(f"{lag:7.0f} ms" for lag in (statistics.median(lags), lags[0], lags[-1])))


if __name__ == "__main__":
    main()
