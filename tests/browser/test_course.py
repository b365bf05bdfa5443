"""A lecturer's folder, served and published."""

import pytest
from playwright.sync_api import expect

import solver
from hjbdash.cli import main

LESSON = r"""# Cutting <b>trees</b>

A cut costs $K$, and $\nothing$.

```figure
model = "stand.toml"
sliders = { cost = "0.15,0.6" }
```

[Guess](stand.toml?answer=hidden) the best $s$, or read [the answer](#answer).

## Answer

Later.
"""


@pytest.fixture
def course(group_folder):
    files = {"cut.md": LESSON, "stand.toml": solver.builtin_model("timber").text}
    for name, text in files.items():
        (group_folder / name).write_text(text, "utf-8")
    yield group_folder
    for name in files:
        (group_folder / name).unlink()


def read_the_lesson(page):
    expect(page.locator(".prose h1")).to_have_text("Cutting <b>trees</b>")
    expect(page.locator(".prose .math svg")).to_have_count(2)
    expect(page.locator(".math.fault")).to_contain_text("Line 3: Undefined control sequence")
    expect(page.locator(".live .rule")).to_have_text("Switch point: 0.226")
    curve = page.locator(".live .js-line").first
    before = curve.get_attribute("d")
    page.get_by_role("slider", name="Cost of a cut").press("ArrowRight")
    expect(page.locator(".live .rule")).to_have_text("Switch point: 0.454")
    expect(curve).not_to_have_attribute("d", before)
    expect(page.get_by_text("Later.")).to_be_hidden()
    page.get_by_role("link", name="the answer").click()
    expect(page.get_by_text("Later.")).to_be_visible()
    expect(page.locator(".live .rule")).to_have_text("Switch point: 0.454")


def test_a_served_lesson_has_a_live_figure_and_an_exercise(app, course):
    read_the_lesson(app.go("/lessons").press("Cutting <b>trees</b>", "link").page)
    app.press("Guess", "link").expect(".lesson .math svg").to_have_count(1)
    assert app.text("#sentence") == "What is the best rule?"
    assert "0.226" in app.press("Show the answer").text("#sentence")
    assert "answer=" not in app.page.url


def test_a_published_lesson_works_from_a_disk(browser, course, tmp_path):
    assert main(["publish", str(course), "--out", str(tmp_path)]) == 0
    with browser.new_context(offline=True) as context:
        page, requests, errors = context.new_page(), [], []
        page.on("request", lambda request: requests.append(request.url))
        page.on("pageerror", lambda error: errors.append(error))
        page.goto((tmp_path / "index.html").as_uri() + "?theme=dark")
        page.get_by_role("link", name="Cutting").click()
        read_the_lesson(page)
        expect(page.get_by_role("button", name="Dark", pressed=True)).to_be_visible()
        assert not errors and all(url.startswith(tmp_path.as_uri()) for url in requests)
