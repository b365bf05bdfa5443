"""What needs WebGL. Without a graphics card it is slow, so the other modules do without."""

import re

import pytest

import solver
from hjbdash.pages.links import link
from tests.browser.dashboard import SLIDERS, opened
from tests.support import launch_browser


@pytest.fixture(scope="module")
def shared_dashboard(playwright, server):
    with launch_browser(playwright) as browser, opened(browser, server.url) as dashboard:
        yield dashboard


def test_the_first_screen_holds_the_answer_the_sliders_and_both_figures(app):
    app.load("/")
    assert app.text("#sentence") == "Harvest when the stand reaches 5.50."
    assert "5.4955" in app.text("#numbers")
    assert "0.2235293" in app.text("#numbers")
    value, error = re.search(r"(\S+)\s+error ± (\S+)", app.text("#estimate")).groups()
    assert abs(float(value) - 0.2235567) <= float(error.replace("−", "-")) <= 2e-5
    app.expect("#equation p:has(mjx-container)").to_have_count(4)
    for shown in [*map(app.slider, SLIDERS), *app.page.locator("#boundary, #surface").all()]:
        box = shown.bounding_box()
        assert box["y"] + box["height"] <= 900
    assert app.traces("surface") == ["Value V", "Free boundary"]
    assert app.traces("slice") == ["Numerical", "Analytic (T = ∞)", "Pay-off of acting"]
    app.expect("#map").to_be_hidden()
    assert app.download("PNG of Value surface").read_bytes().startswith(b"\x89PNG")


def test_the_first_turn_of_the_surface_stays_and_survives_an_update(app):
    def eye():
        return app.graph("surface", "(graph) => graph._fullLayout.scene._scene.getCamera().eye")

    start, plot = app.load("/") and eye(), app.page.locator("#surface-plot").bounding_box()
    app.page.mouse.move(plot["x"] + 250, plot["y"] + 200)
    app.page.mouse.down()
    app.page.mouse.move(plot["x"] + 350, plot["y"] + 220, steps=3)
    app.page.mouse.up()
    app.page.wait_for_function(
        "(x) => document.querySelector('#surface .js-plotly-plot')"
        ".layout.scene.camera.eye.x.toFixed(3) != x",
        arg=f"{start['x']:.3f}",
    )
    turned = app.graph("surface", "(graph) => graph.layout.scene.camera.eye")
    before = app.graph("surface", "(graph) => graph.data[0].z.bdata")
    app.enter("Q ", "3").press("Compare", "tab").press("Solution", "tab")
    assert app.graph("surface", "(graph) => graph.data[0].z.bdata") != before
    assert eye() == pytest.approx(turned, abs=1e-6)
    assert turned != pytest.approx(start, abs=0.05)


@pytest.mark.parametrize(
    "name",
    ["american-option", "merton", "gmwb", "forest-price", "entry-exit"],
    ids=["stopping", "no boundary", "two states at a time", "two states for ever", "no surface"],
)
@pytest.mark.thorough
def test_each_kind_of_surface_draws_and_reacts_to_a_slider(app, name):
    """The forest, above, is the kind with one state and impulses."""
    model = solver.load_model(name)
    states = [name for name, state in model.problem().states.items() if not state.discrete]
    small = {f"nx.{state}": "20" for state in states} if states[1:] else {}
    app.go(link("/", f"/models/{name}", small))
    assert app.page.get_by_role("heading", level=1).inner_text() == model.title
    app.expect("#equation p:has(mjx-container)").to_have_count(len(model.latex()))
    assert app.page.locator("#equation [data-mjx-error]").count() == 0
    assert app.page.locator(".card:visible .js-plotly-plot").count() >= 2
    assert app.page.locator("#surface canvas").first.is_visible() == (name != "entry-exit")
    before = app.picture()
    app.page.locator("#sidebar").get_by_role("slider").first.press("PageUp")
    after = app.drawn().picture()
    assert after[1] != before[1]
    assert after[3] != before[3]


_COUNT_CONTEXTS = """() => {
  const { getContext } = HTMLCanvasElement.prototype;
  window.contexts = new Set();
  HTMLCanvasElement.prototype.getContext = function (kind, ...rest) {
    if (kind.includes("webgl")) window.contexts.add(this);
    return getContext.call(this, kind, ...rest);
  };
}"""


@pytest.mark.thorough
def test_changes_of_page_keep_the_webgl_context_and_ask_for_no_other(app):
    """A browser takes the oldest context away once a page has asked for 16."""
    merton = "/models/merton?nx.w=40&nt=10"
    canvas = app.go(merton).page.query_selector("#surface canvas")
    app.page.evaluate(_COUNT_CONTEXTS)
    for address in "/models", "/lessons", "/lessons/horizon", "/nothing", merton, "/lessons", "/":
        app.go(address)
    assert app.page.evaluate("window.contexts.size") == 0
    assert canvas.evaluate("(canvas) => canvas.isConnected")
    assert canvas.evaluate("(canvas) => !canvas.getContext('webgl').isContextLost()")
    assert app.graph("surface", "(graph) => graph.layout.scene.yaxis.title.text") == "Stand size x"
