"""What is in view, on screens of several sizes."""

import pytest

from hjbdash.pages.links import link, pack_model

LONG = """format = 1
horizon = 1
[parameters]
k = 0.1
[states.x]
range = [0, 1]
drift = "k * (1 - x) + u"
volatility = "k"
[controls.u]
values = [-1, 0, 1]
[rewards]
running = "TERMS"
""".replace("TERMS", " - ".join(f"k * sin({n} * x)" for n in range(2, 20)))

_UNCOVERED = """(element) => {
  const { left, top, width, height } = element.getBoundingClientRect();
  return [0.2, 0.8].every((share) =>
    element.contains(document.elementFromPoint(left + width / 2, top + share * height)));
}"""


@pytest.fixture
def resized(app):
    yield lambda width, height: app.page.set_viewport_size({"width": width, "height": height})
    app.page.set_viewport_size({"width": 1440, "height": 900})


@pytest.mark.parametrize(
    ("address", "width", "height"),
    [("/", 390, 844), ("/?embed=1&lesson=horizon.2", 420, 520), ("/models/cash", 844, 390)],
)
@pytest.mark.thorough
def test_a_figure_is_in_view_whichever_slider_moves(app, resized, address, width, height):
    resized(width, height)
    sliders = app.go(address).page.locator("#sidebar").get_by_role("slider")
    for slider in sliders.first, sliders.last:
        app.page.evaluate("scrollTo(0, 0)")
        slider.press("ArrowRight")
        assert slider.evaluate(_UNCOVERED)
        plots = app.drawn().page.locator(".card:visible .plot").all()
        assert any(plot.evaluate(_UNCOVERED) for plot in plots)


@pytest.mark.parametrize(("model", "card"), [("entry-exit", "slice"), ("forest-fire", "boundary")])
def test_on_a_phone_a_long_answer_leaves_its_figure_above_the_controls(app, resized, model, card):
    resized(390, 844)
    page = app.go(f"/models/{model}").page
    page.evaluate("scrollTo(0, 0)")
    plot, sheet = (page.locator(name).bounding_box() for name in (f"#{card} .plot", "#sidebar"))
    assert plot["y"] + plot["height"] <= sheet["y"]


@pytest.mark.parametrize(
    "address", ["/?lesson=horizon.2", "/?tab=algorithm", "/models/entry-exit?v=1"]
)
def test_a_small_projector_shows_the_whole_first_figure(app, resized, address):
    resized(1280, 720)
    plot = app.go(f"{address}&projector=1").page.locator(".card:visible .plot").first
    fits = "(plot) => plot.getBoundingClientRect().bottom + scrollY <= innerHeight"
    app.page.wait_for_function(fits, arg=plot.element_handle(), timeout=10_000)


def test_the_tabs_stay_in_one_row_with_the_open_one_in_view(app, resized):
    resized(390, 844)
    tabs = app.go("/?tab=compare").page.get_by_role("tab").all()
    app.page.evaluate("scrollTo(0, 0)")
    assert len({tab.bounding_box()["y"] for tab in tabs}) == 1
    assert app.page.get_by_role("tab", selected=True).evaluate(_UNCOVERED)


def test_a_figure_can_fill_the_window_and_return(app):
    def drawn_width(width):
        svg = "document.querySelector('#boundary .main-svg')"
        app.page.wait_for_function(f"Math.abs({svg}.clientWidth - {width}) < 30")

    card = app.go("/").page.locator("#boundary")
    small = card.bounding_box()
    app.page.get_by_role("button", name="Enlarge Switch point").click()
    assert card.bounding_box() == {"x": 0, "y": 0, "width": 1440, "height": 900}
    drawn_width(1440)
    app.page.keyboard.press("Escape")
    drawn_width(small["width"])
    assert card.bounding_box() == small


def test_a_long_equation_wraps_at_full_size(app, resized):
    resized(390, 844)
    pieces = app.go(link("/", "/editor", {"model": pack_model(LONG)})).page.locator("#equation svg")
    pieces.nth(20).wait_for()
    assert app.page.locator("#equation [data-mjx-error]").count() == 0
    assert app.page.eval_on_selector("#equation", "(card) => card.scrollWidth == card.clientWidth")
    assert min(piece.bounding_box()["height"] for piece in pieces.all()) > 10


def test_x_max_is_typeset_and_still_reads_as_typed(app):
    app.go("/?set.x_max=10&edge=intervene&nx.x=100")
    for place in "#tab-domain", "label[for=field-set-x_max]", "#boundary-caption":
        assert app.page.locator(f"{place} sub").first.inner_text() == "max"
        assert "x_max" in app.text(place)
