import re

import pytest

from hjbdash.pages.editor import STARTER
from hjbdash.pages.links import link, pack_model

SHORT = link("/", "/editor", {"model": pack_model(STARTER)})


def offered(app):
    return app.page.locator("#completions:visible code").all_inner_texts()


def test_the_text_and_a_whole_figure_are_in_view_together(app):
    app.go(SHORT)
    for shown in app.page.locator(".code"), app.page.locator(".card:visible").first:
        box = shown.bounding_box()
        assert 0 < box["y"] < box["y"] + box["height"] <= 900
    assert app.page.eval_on_selector(".code", "(code) => code.scrollHeight == code.clientHeight")


def test_words_are_coloured_by_kind(app):
    def colour(word):
        found = app.page.locator("#coloured").get_by_text(word, exact=True).first
        return found.evaluate("(span) => getComputedStyle(span).color")

    app.go(SHORT)
    assert (
        len(set(map(colour, ["[states.x]", "drift", "x", "0.05", "# Each of these is a slider."])))
        == 5
    )


def test_long_lines_wrap_alike_in_the_text_and_in_its_coloured_copy(app):
    text = STARTER + f"# {'many  words ' * 40}\n\n#\t{'x' * 300}\n" * 5
    app.go(SHORT).box("Model file").fill(text)
    lines = app.page.locator("#coloured > div").all_text_contents()
    assert "\n".join(lines) == text
    # Only a text area that is made too short tells how tall its text is.
    sizes = app.box("Model file").evaluate(
        """(area) => {
          area.style.height = 0;
          const sizes = [area.scrollHeight, area.scrollWidth];
          area.style.height = "";
          return sizes;
        }"""
    )
    copy = app.page.locator("#coloured").bounding_box()
    assert sizes == pytest.approx([copy["height"], copy["width"]], abs=1)
    app.press("Solve")


def test_completion_offers_what_fits(app):
    app.go(SHORT)
    for old, typed, words in [
        ('volatility = "sigma"', "v", ["volatility", "values"]),
        ('volatility = "sigma"', "d", []),  # The state has a drift already.
        ('"sigma"', '"2 * si', ["sigma", "sin", "sinh", "sign"]),
        ('volatility = "sigma"', 'upper = "ref', ["reflect"]),
        ("max = 4", "la", ["label"]),
        ("[costs]", "[eve", ["events.NAME", "events.NAME.sizes.NAME"]),
        ("When to restock", "si", []),
        ("Each of these", "si", []),
    ]:
        assert sorted(offered(app.retype(old, typed))) == sorted(words), typed
        app.page.keyboard.press("Escape")
        assert offered(app) == []
        app.box("Model file").fill(STARTER)
    app.press("Solve")


def test_a_completion_is_taken_by_keyboard_and_can_be_undone(app):
    keyboard = app.go(SHORT).retype('x = "full"', "").page.keyboard
    keyboard.press("Control+Space")
    assert offered(app) == ["x"]
    keyboard.press("Tab")
    keyboard.type('"de')
    keyboard.press("Enter")
    assert 'to = { x = "demand }' in app.box("Model file").input_value()
    keyboard.press("Control+z")
    assert '"demand }' not in app.box("Model file").input_value()
    app.press("Solve")


def test_an_error_is_marked_at_its_word(app):
    app.go(SHORT).retype('"sigma"', '"2 * sgima"').press("Solve")
    assert app.text("#coloured .wrong") == "sgima"
    assert re.search("sgima.*Did you mean 'sigma'", app.text("#editor-fault"))
    app.retype("sgima", "sigma ").press("Solve").expect("#coloured .faulty").to_have_count(0)
