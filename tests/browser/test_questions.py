"""A question in place of the answer, and a model with an unbounded state."""

import re

from playwright.sync_api import expect

from hjbdash.pages.links import link, pack_model

RUN_DRY = """format = 1
title = "Running dry"
horizon = "inf"
criterion = "average"
parameters.fee = 50
[states.x]
range = [0, 200]
drift = -100
[costs]
running = "x"
[impulse]
to = { x = "x + q" }
cost = "fee"
choices.q.range = [0, "inf"]
"""
QUESTION, REPLY = "What does the model mean?", 'Add lower = "intervene"'
ANSWER = re.compile("The long-run cost is 80.0 per unit of time")  # √(2 × 32 × 100)


def test_a_reply_edits_the_text_and_keeps_the_sliders_and_can_be_undone(app):
    app.go(link("/", "/editor", {"model": pack_model(RUN_DRY), "set.fee": "32"}))
    app.expect("#sentence").to_have_text(QUESTION)
    expect(app.page.get_by_text("Average on this grid")).to_be_hidden()
    app.press(REPLY).expect("#sentence").to_have_text(ANSWER)
    assert app.box("Model file").input_value().replace('lower = "intervene"\n', "") == RUN_DRY
    app.box("Model file").press("Control+z")
    expect(app.box("Model file")).to_have_value(RUN_DRY)
    app.expect("#sentence").to_have_text(QUESTION)


def test_a_reply_on_a_groups_page_opens_the_editor_with_the_sliders(app, group_folder):
    file = group_folder / "dry.toml"
    file.write_text(RUN_DRY)
    try:
        app.go("/group/dry").expect("#sentence").to_have_text(QUESTION)
        app.page.evaluate(
            """() => {
              const sentence = document.getElementById("sentence");
              window.said = new Set();
              new MutationObserver(() => said.add(sentence.textContent))
                .observe(sentence, { subtree: true, childList: true, characterData: true });
            }"""
        )
        app.enter("fee", "32").expect(".refusal").to_contain_text("average ≈ 80")
        assert set(app.page.evaluate("[...said]")) <= {QUESTION}
        app.press(REPLY).expect("#sentence").to_have_text(ANSWER)
        assert "/editor?v=1&set.fee=32#model=" in app.page.url
        assert 'lower = "intervene"' in app.box("Model file").input_value()
    finally:
        file.unlink()


def test_the_points_slider_and_the_figure_of_an_unbounded_state_have_a_near_end(app):
    app.go("/models/american-option").expect("#remarks").to_contain_text("cut-off of S")
    assert 100 < float(app.slider("Share price").get_attribute("max")) <= 400
    assert app.graph("boundary", "(graph) => graph.layout.yaxis.range[1]") <= 400
    app.enter("Share price", "5000").expect("#estimate").to_contain_text("S = 5000")
