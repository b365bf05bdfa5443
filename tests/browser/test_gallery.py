import re

import pytest

import solver
from tests.support.processes import ROOT

BAND = (ROOT / "tests/cases/band.toml").read_text(encoding="utf-8")
_SIGN = "(picture) => getComputedStyle(picture, '::before').content"
_ROWS = """() => Object.values(
  Object.groupBy(document.querySelectorAll(".tile"), (tile) => tile.getBoundingClientRect().top),
).map((row) => row.length)"""


@pytest.fixture
def group(app, group_folder):
    (group_folder / "cash.toml").write_text(BAND, "utf-8")
    (group_folder / "torn.toml").write_text("format = 1\nhorizon = '<b>'\n[states", "utf-8")
    yield app.go("/lessons")
    for file in group_folder.iterdir():
        file.unlink()
    # The browser logs the refusal of a broken file, and the two failures that the test causes.
    expected = re.compile("status of (422|502)|ERR_FAILED")
    app.complaints[:] = [text for text in app.complaints if not expected.search(text)]


@pytest.mark.thorough
def test_every_model_has_a_picture_and_a_groups_files_follow_the_disk(group, group_folder):
    page, names, held = group.page, solver.builtin_models(), []
    page.route("**/api/panel", lambda route: held.append(route), times=1)
    with page.expect_request("**/api/panel"):
        group.go("/models")
    assert page.locator(".picture").first.evaluate(_SIGN) == '"Solving…"'
    page.route("**/api/panel", lambda route: route.fulfill(status=502), times=1)
    held[0].abort()
    group.expect("#connection").to_contain_text("not answering")
    fields = dict.fromkeys(solver.load_model(name).field for name in names)
    assert page.get_by_role("heading", level=2).all_inner_texts() == ["Our own models", *fields]
    group.expect(".picture:has(.trace)").to_have_count(1 + len(names))
    assert page.locator(".picture").first.evaluate(_SIGN) == "none"
    group.expect("#connection").to_be_hidden()
    for width in 768, 1100, 1920, 1440:
        page.set_viewport_size({"width": width, "height": 900})
        assert min(page.evaluate(_ROWS)) > 1
    assert group.text(".tile.broken").startswith("torn.toml\n\nLine 3")

    page.locator("a[href='/group/cash']").click()
    group.expect("#numbers").to_contain_text("−2.597")
    (group_folder / "cash.toml").write_text("[torn", "utf-8")
    assert "cash.toml has an error" in group.enter("σ", "0.6").text("#fault")
    assert group.text("#gain .badge") == "Out of date"
    (group_folder / "cash.toml").write_text(BAND, "utf-8")
    page.evaluate("dispatchEvent(new Event('focus'))")
    group.expect("#gain").to_have_attribute("data-state", "current")
    saved = BAND.replace("[parameters]", "[parameters]\nextra = { value = 1, label = 'New' }")
    (group_folder / "cash.toml").write_text(saved, "utf-8")
    page.evaluate("dispatchEvent(new Event('focus'))")
    group.expect("#field-set-extra").to_have_value("1")
    assert group.drawn().box("σ").input_value() == "0.6"
    assert group.press("Edit model", "link").box("Model file").input_value() == saved
    assert "Line 3" in group.go("/group/torn").text(".article .fault")
