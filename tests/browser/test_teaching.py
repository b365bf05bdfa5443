import pytest
from axe_playwright_python.sync_playwright import Axe


def serious_violations(app):
    found = Axe().run(app.page).response["violations"]
    return [
        (violation["id"], violation["nodes"][0]["html"][:200])
        for violation in found
        if violation["impact"] in ("serious", "critical")
    ]


def test_a_lesson_sets_the_sliders_and_a_threshold_shows_its_loss(app):
    app.go("/lessons").press("1. Why wait at all?", "link").press("Harvest early, at 3", "link")
    assert "Harvest early" in app.text(".lesson")
    assert "Your rule loses 0.0" in app.text("#loss-text")
    assert "your rule loses 0.0" in app.text("#simulate-text")
    assert {"ỹₜ", "Impulse", "Your rule"} <= set(app.traces("paths"))
    assert serious_violations(app) == []
    app.press("Next: Make replanting cheap", "link")
    assert app.box("Q ").input_value() == "1"


@pytest.mark.thorough
def test_the_algorithm_steps_and_plays_to_its_end(app):
    app.go("/?tab=algorithm")
    first = app.picture()
    assert "Iteration 1 of" in app.press("Next").text("#algorithm-text")
    assert app.picture()[3] != first[3]
    app.press("Play").expect("#algorithm-text").to_contain_text("(converged)")
    app.expect("[data-action=play]").to_have_text("Play")
    assert serious_violations(app) == []


def test_the_explicit_scheme_blows_up_until_it_has_enough_steps(app):
    assert "blows up" in app.go("/?tab=explicit&explicit.nx=20").text("#explicit-text")
    app.page.get_by_role("button", name="Try").click()
    assert "both schemes hold" in app.drawn().text("#explicit-text")


@pytest.mark.thorough
def test_four_scenarios_can_be_pinned_and_compared(app):
    app.go("/?tab=compare")
    for cost in "3456":
        app.press("Pin this scenario").enter("Q ", cost)
    assert app.traces("boundaries") == ["Current", "A", "B", "C", "D"]
    assert app.text("#compare-text tbody tr").split() == ["Replanting", "cost", "Q", *"62345"]
    assert app.page.get_by_role("button", name="Pin this scenario").is_disabled()
    assert serious_violations(app) == []
    assert app.press("Load B").press("Remove A").box("Q ").input_value() == "3"
    assert app.traces("values")[:4] == ["Current", "B", "C", "D"]


def test_the_keyboard_reaches_everything_in_order(app):
    keyboard, reached = app.go("/?tab=compare").page.keyboard, set()
    app.page.focus("#skip")
    for _ in range(60):
        keyboard.press("Tab")
        reached.add(app.page.evaluate("document.activeElement.id"))
    assert {"theme", "field-set-mu-slider", "field-nt", "tab-compare"} <= reached
    app.page.focus("#tab-compare")
    keyboard.press("Home")
    app.drawn().expect("#boundary").to_be_visible()


def test_display_modes_come_from_the_link_and_follow_the_visitor(app):
    def look():
        line = "graph.data.find((trace) => trace.name === 'ỹₜ').line.width"
        layout = "graph._fullLayout.paper_bgcolor, graph._fullLayout.font.size"
        return app.graph("boundary", f"(graph) => [{layout}, {line}]")

    paper, size, width = app.go("/") and look()
    dark = app.go("/?theme=dark&projector=1") and look()
    assert dark[0] != paper
    assert dark[1] > 1.3 * size
    assert dark[2] > 1.5 * width
    assert app.page.locator("#boundary-plot").bounding_box()["y"] + 350 < 900
    assert "theme=dark" in app.press("Models", "link").press("Forest", "link").page.url
    assert app.press("Dark").press("Projector") and look() == [paper, size, width]


def test_an_embedded_page_works_in_a_frame(app):
    with app.page.context.new_page() as course:
        source = f"{app.origin}/models/cash?v=1&embed=1"
        course.route(
            "**/course",
            lambda route: route.fulfill(
                body=f'<iframe src="{source}" width="1000" height="700"></iframe>',
                content_type="text/html",
            ),
        )
        course.goto(f"{app.origin}/course")
        frame = course.frame_locator("iframe")
        assert "0.83" in frame.locator("#sentence span").inner_text()
        assert frame.locator("#site").is_hidden()
        assert "embed" not in frame.get_by_text("Open in hjbdash").get_attribute("href")


@pytest.mark.parametrize(
    "address",
    [
        "/",
        "/?theme=dark&set.lambda=0.5&set.Q=0.1",
        "/?theme=dark&tab=sweep&sweep.x=Q&sweep.x.count=3",
        "/editor?from=merton&projector=1",
        "/models?theme=dark",
        "/lessons/volatility",
    ],
)
def test_pages_are_accessible_and_fit_a_phone(app, address):
    assert serious_violations(app.go(address)) == []
    app.page.set_viewport_size({"width": 390, "height": 844})
    try:
        app.page.wait_for_function("document.documentElement.scrollWidth <= 390", timeout=10_000)
    finally:
        app.page.set_viewport_size({"width": 1440, "height": 900})
