import json
import re

import pytest

import solver
from tests.browser.dashboard import SLIDERS

FOREST = solver.load_model("forest")


def value_for(**values):
    return f"{solver.solve(FOREST.problem(values)).values_at[0]:#.7g}"


def test_each_slider_changes_the_result(app):
    app.go("/?tab=compare")
    for name in SLIDERS:
        before = app.text("#numbers")
        app.slider(name).press("ArrowRight")
        assert app.drawn().text("#numbers") != before, name
    assert "not cached" in app.text("#cost")
    app.slider("Nt").press("ArrowLeft")
    assert "from the cache" in app.drawn().text("#cost")
    assert "0.2235293" in app.press("Reset").text("#numbers")


def test_a_drag_keeps_one_request_in_flight_and_shows_its_last_value(app):
    app.go("/")
    held, asked = [], []

    def hold_the_first(route):
        body = route.request.post_data_json
        if body["panel"] == "answer":
            asked.append(body["settings"]["set.sigma"])
        (held.append if len(asked) == 1 and not held else type(route).continue_)(route)

    app.page.route("**/api/panel", hold_the_first)
    track = app.slider("σ").bounding_box()
    app.page.mouse.move(track["x"] + track["width"] / 2, track["y"] + track["height"] / 2)
    app.page.mouse.down()
    app.page.mouse.move(track["x"] + track["width"] * 0.85, track["y"] + 10, steps=20)
    app.page.mouse.up()
    held[0].continue_()
    last = app.drawn().box("σ").input_value()
    assert asked[1:] == [last]
    assert value_for(sigma=float(last)) in app.text("#numbers")
    app.page.unroute_all()
    app.page.go_back()  # The whole drag is one step.
    app.expect("#field-set-sigma").to_have_value("1")
    app.drawn()


def test_typed_values_are_kept_exactly(app):
    app.go("/?tab=compare").enter("σ", "0,45").enter("μ", "0.3333")
    assert [app.box(name).input_value() for name in "σμ"] == ["0.45", "0.3333"]
    assert app.slider("σ").input_value() == "0.45"
    assert value_for(sigma=0.45, mu=0.3333) in app.text("#numbers")


def test_bad_input_is_explained_beside_its_control_and_the_figures_stay(app):
    good = app.go("/").picture()
    for name, key, text, words in [
        ("Q ", "set-Q", "0.5", "(1 − β)x̃ ≥ Q"),
        ("x̃", "set-x_tilde", "100", "x̃ < x_max"),
        ("μ", "set-mu", "", "is empty"),
        ("Nx", "nx-x", "100000000", "past the limit"),
    ]:
        was = app.box(name).input_value()
        assert words in app.enter(name, text).text(f"#field-{key}-note")
        assert app.box(name).get_attribute("aria-invalid") == "true"
        assert app.text("#boundary .badge") == app.text("#map .badge") == "Out of date"
        assert app.picture()[3] == good[3]
        app.enter(name, was)
        assert app.page.locator(".note:visible, .badge:visible, #fault:visible").count() == 0
    assert app.picture() == good


def test_presets_and_the_remedy_for_a_small_domain(app):
    app.go("/?tab=compare").press("In years (illustrative)")
    assert re.search(r"reaches 5\.0[56]", app.text("#sentence"))
    assert app.slider("T Horizon").input_value() == "100"
    app.press("Growth beats discounting")
    assert "replant" in app.text("#sentence")
    assert "no switch point y" in app.text("#field-set-lambda-note")
    app.press("The paper's").enter("x_max", "4")
    assert "y = 5.50 lies beyond x_max" in app.text("#field-set-x_max-note")
    assert "5.50" in app.press("Raise x_max to 30").text("#sentence")


def test_a_study_shows_progress_leaves_the_sliders_free_and_can_be_cancelled(app):
    app.go("/?tab=sweep&sweep.x.count=5000", wait=False)
    app.expect("#sweep-job").to_contain_text("Working…")
    app.expect("#sweep-job progress").to_be_visible()
    app.box("Q ").fill("4")
    app.box("Q ").press("Enter")
    app.expect("#numbers").to_contain_text(value_for(Q=4))
    app.expect("#sweep-job").to_have_attribute("data-job", "running")
    with app.page.expect_request("**/api/cancel"):
        app.press("Solution", "tab")
    app.page.get_by_role("tab", name="Sweep").click()
    app.expect("#sweep-job").to_contain_text("Working…")
    app.page.locator("#sweep-job").get_by_role("button", name="Cancel").click()
    assert "Cancelled." in app.drawn().text("#sweep-job")
    assert "3 of 3 points" in app.enter("Points", "3").text("#sweep-text")


@pytest.mark.thorough
def test_a_default_that_depends_on_another_field_follows_it_and_drops_no_typed_value(app):
    def shown():
        return [app.box(name).input_value() for name in ("^From", "^To")]

    def solved():
        return app.graph("sweep-value", "(graph) => [...graph._fullData[0].x]")

    app.go("/?tab=sweep&sweep.x.count=2&sweep.answers=grid&nt=20")
    app.page.select_option("#field-sweep-x", "Q")
    assert app.drawn() and shown() == ["0.1", "10"]
    assert app.enter("^From", "1").enter("^To", "2") and solved() == [1, 2]  # σ ends at 2.
    app.page.select_option("#field-sweep-x", "mu")
    assert app.drawn() and (shown(), solved()) == (["0", "3"], [0, 3])
    # The pinned point equals the default of the moment, which loading the pin then moves.
    app.go("/models/forest-fire?tab=compare&nt=20&pin.a=nt%3D20%26set.x_tilde%3D2%26at.x%3D1")
    assert "x = 1)" in app.press("Load A").text("#estimate")


def test_a_failed_request_and_a_lost_job_are_reported_and_mended(app):
    app.go("/").page.route("**/api/panel", lambda route: route.abort())
    app.box("Q ").fill("5")
    app.box("Q ").press("Enter")
    app.expect("#connection").to_contain_text("not answering")
    app.expect("#map .badge").to_have_text("Out of date")
    app.page.unroute_all()
    assert value_for(Q=5) in app.drawn().text("#numbers")
    assert app.page.locator("#connection:visible, .badge:visible").count() == 0
    app.complaints[:] = [text for text in app.complaints if "ERR_FAILED" not in text]

    def lose_the_job(route):
        body = route.request.post_data_json
        if body["job"] and body["job"]["id"]:
            body["job"]["id"] = "0" * 32
        route.continue_(post_data=json.dumps(body))

    app.page.route("**/api/panel", lose_the_job)
    app.press("Convergence", "tab").expect("#convergence-job").to_have_attribute(
        "data-job", "failed"
    )
    app.page.unroute_all()
    assert "order 1.5" in app.press("Run again").text("#convergence-text")


def test_a_job_outlives_a_silence_of_the_server(app):
    jobs, silences = set(), ["one"]

    def fall_silent_once(route):
        body = route.request.post_data_json
        if body["panel"] == "sweep" and (job := (body["job"] or {}).get("id")):
            jobs.add(job)
            if silences and silences.pop():
                return route.abort()
        return route.continue_()

    app.go("/?tab=compare").page.route("**/api/panel", fall_silent_once)
    assert "7 of 7 points" in app.go("/?tab=sweep&sweep.x.count=7").text("#sweep-text")
    assert (len(jobs), silences) == (1, [])
    app.complaints[:] = [text for text in app.complaints if "ERR_FAILED" not in text]


def test_figures_that_a_busy_server_puts_off_catch_up(app):
    before, refusals = app.go("/").picture(), dict.fromkeys(["maps", "estimate"], 2)
    estimate = app.text("#estimate")

    def busy(route):
        panel = route.request.post_data_json["panel"]
        if not refusals.get(panel):
            return route.continue_()
        refusals[panel] -= 1
        return route.fulfill(json={"job": {"state": "queued"}})

    app.page.route("**/api/panel", busy)
    after = app.enter("Q ", "7").picture()
    assert not any(refusals.values())
    assert all(old != new for old, new in zip(before[-1], after[-1], strict=True))
    assert app.text("#estimate") != estimate
    assert app.page.locator(".badge:visible").count() == 0


def test_without_webgl_the_map_stands_in_for_the_surface(app):
    app.go("/").expect("#surface").to_be_hidden()
    app.expect("#flat").to_be_visible()
    app.page.evaluate("scrollTo(0, 0)")
    assert app.page.locator("#map-plot").bounding_box()["y"] < 500
    assert "Value V" in app.traces("map")
    app.enter("T Horizon", "inf").expect("#flat").to_be_hidden()  # There is no map to speak of.


def test_with_no_horizon_nothing_is_drawn_or_offered_against_time(app):
    app.go("/?v=1&set.T=inf").expect("#boundary h2").to_have_text("Gain from waiting")
    assert "Time t" not in app.page.locator(".card:visible .xtitle").all_text_contents()
    app.expect('[data-field="t"]').to_be_hidden()
    app.enter("T Horizon", "2").expect("#boundary h2").to_have_text("Switch point ỹₜ")
    app.expect('[data-field="t"]').to_be_visible()


_WATCH = """() => {
  const seen = (window.seen = []);
  const frame = () => {
    const top = document.querySelector("#views").getBoundingClientRect().top;
    const bold = getComputedStyle(document.querySelector("#rule b")).visibility;
    seen.push([document.querySelector("#sentence").textContent, top, bold]);
    if (window.seen === seen) requestAnimationFrame(frame);
  };
  frame();
}"""


def drag(app, name, start, end):
    """Leaves the button down, and gives the sentence, the layout and ỹ₀'s state in each frame."""
    track = app.slider(name).bounding_box()
    app.page.evaluate(_WATCH)
    for step in range(9):
        share = start + (end - start) * step / 8
        app.page.mouse.move(track["x"] + share * track["width"], track["y"] + track["height"] / 2)
        if not step:
            app.page.mouse.down()
        app.page.wait_for_timeout(60)
    app.page.wait_for_selector("#sentence[data-state=current]")
    return app.page.evaluate("window.seen")


def test_the_sentence_follows_a_drag_without_flickering(app):
    during = drag(app.go("/"), "σ", 0.5, 0.7)
    assert during[-1][2] == "hidden"  # The refined switch point is of other settings.
    app.page.mouse.up()
    seen = app.drawn().page.evaluate("[window.seen, (window.seen = null)][0]")
    points = [re.fullmatch(r"Harvest when the stand reaches (\d\.\d\d)\.", s)[1] for s, *_ in seen]
    assert points[: len(during)] == sorted(points[: len(during)])
    assert float(points[len(during) - 1]) == pytest.approx(float(points[-1]), abs=0.03)
    assert float(points[-1]) > 6
    assert len({top for _, top, _ in seen}) == 1


def test_the_refined_sentence_stays_while_the_grid_is_dragged(app):
    app.go("/?v=1&nx.x=50")
    seen = drag(app, "Nx", 0.01, 0.3)
    app.page.mouse.up()
    app.drawn().page.evaluate("window.seen = null")
    assert app.box("Nx").input_value() != "50"
    assert {sentence for sentence, *_ in seen} == {"Harvest when the stand reaches 5.50."}
