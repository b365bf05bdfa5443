import re
import subprocess
import sys

import numpy as np

import solver
from hjbdash.pages.editor import STARTER
from hjbdash.pages.links import link, pack_model
from tests.browser.dashboard import opened
from tests.support.processes import HJBDASH, ROOT
from tests.support.undiscounted import OBSTACLE

BAND = (ROOT / "tests/cases/band.toml").read_text(encoding="utf-8")
HOSTILE = r"""format = 1
title = '<img src=x onerror="alert(1)"> [a](http://example.invalid)'
description = '![b](http://example.invalid/b.png) $\href{http://example.invalid}{c}$ <b>d</b>'
horizon = 1
[parameters]
k = { value = 1, label = '<a href="http://example.invalid">e</a>', symbol = '<i>' }
[states.x]
label = '<a href="http://example.invalid">f</a> $\alpha$'
range = [0, 1]
volatility = "k"
[rewards]
terminal = "x^2"
"""


def write(app, text):
    app.box("Model file").fill(text)
    return app.press("Solve")


def test_a_slow_model_is_coarse_first_and_its_refinement_can_be_cancelled(app):
    app.go("/models/gmwb?nt=20000", wait=False)
    app.expect("#numbers").to_contain_text("coarse grid")
    app.expect("#answer-job").to_contain_text("Working…")
    app.press("Cancel")
    assert app.text("#regions .badge") == "Coarse grid"
    app.enter("Time steps", "64")
    assert re.search(r"this grid\s+107\.\d+", app.text("#numbers"))
    assert app.page.locator(".badge:visible").count() == 0
    assert "Impulse" in app.traces("regions")
    before = app.picture()
    assert app.enter("^t Time", "8").picture()[3] != before[3]


def test_a_pasted_file_shows_its_value_and_an_error_keeps_the_text(app):
    write(app.go("/editor?from=cash"), BAND)
    assert "−2.597" in app.text("#numbers")
    shown = re.search(r"(-2\.5975\d)\s+error ± (\S+)", app.text("#estimate").replace("−", "-"))
    value, error = map(float, shown.groups())
    # The page refines to 1e-4, and then adds the rounding of the value and rounds the error up.
    assert abs(value - -2.597551) <= error <= 1.1e-4
    broken = BAND.replace('"-x^2"', '"-x^2 + sigm"')
    write(app, broken)
    line = BAND.splitlines().index('running = "-x^2"') + 1
    assert re.search(rf"Line {line}\b.*'sigma'", app.text("#editor-fault"))
    assert app.text("#coloured .faulty") == 'running = "-x^2 + sigm"'
    assert app.text("#slice .badge") == "Out of date"
    app.press("Go to the line").page.keyboard.type('running = "-2 * x^2"')
    app.expect("#editor-fault").to_be_empty()
    assert "−2.597" not in app.drawn().text("#numbers")
    app.box("Model file").fill(broken)
    assert app.load("/editor").box("Model file").input_value() == broken
    assert f"Line {line}" in app.text("#editor-fault")


def test_editing_a_built_in_model_keeps_its_sliders(app):
    before = app.go("/models/timber?v=1&set.price=5").text("#numbers")
    assert app.press("Edit model", "link").text("#numbers") == before
    assert "/editor" in app.page.url


def test_an_uploaded_file_can_be_downloaded_and_run(app):
    upload = {"name": "band.toml", "mimeType": "text/plain", "buffer": BAND.encode("utf-16")}
    with app.go("/editor?from=timber").page.expect_file_chooser() as chooser:
        app.press("Upload a file")
    chooser.value.set_files(upload)
    app.expect("#numbers").to_contain_text("−2.597")
    command = [HJBDASH, "solve", app.download("Download the file"), "--json"]
    assert "-2.597" in subprocess.check_output(command, text=True)
    assert "when the share price falls" in app.choose("Start from", "American option").text(
        "#sentence"
    )


def test_a_link_round_trips_exactly_and_back_works(app, browser):
    write(app.go("/editor?from=cash"), BAND)
    first = app.picture()
    app.enter("σ", "0.123456789012345").enter("Nx", "333").choose("Range", "Whole domain")
    with opened(browser, app.origin) as other:
        other.load(app.page.url)
        assert other.picture() == app.picture() != first
        assert other.box("Model file").input_value() == BAND
        assert other.page.url == app.page.url
    address = app.page.url
    app.page.go_back()
    app.page.go_back()
    app.page.go_back()
    app.expect("#field-set-sigma").to_have_value("0.5")
    assert app.drawn().picture() == first
    assert "cut short" in app.go(address[:-20]).text("#notice")
    assert app.box("Model file").input_value() == STARTER


def test_the_text_of_a_linked_model_stays_text(app):
    app.go(link("/", "/editor", {"model": pack_model(HOSTILE)}))
    assert app.text("h1").startswith("<img src=x")
    assert r"$\href" in app.text(".story")
    assert app.page.locator("#slice .xtitle").text_content().startswith('<a href="http')
    app.press("Sweep", "tab")
    assert app.page.locator("#workspace :is(a, img, i):not([href^='/manual/'])").count() == 0


def test_the_equation_of_each_built_in_model_can_be_typeset(app):
    app.go("/").expect("#equation p:has(mjx-container)").to_have_count(4)
    lines = [line for name in solver.builtin_models() for line in solver.load_model(name).latex()]
    wrong = "(all) => all.filter((tex) => MathJax.tex2svg(tex).querySelector('[data-mjx-error]'))"
    assert app.page.evaluate(wrong, [*lines, "x^"]) == ["x^"]


def test_exports_agree_with_the_page(app):
    app.go("/?set.sigma=0.7&edge=intervene")
    shown = re.search(r"0\.\d{7}", app.text("#numbers"))[0]
    printed = subprocess.check_output([sys.executable, app.download("Python script")], text=True)
    answer, on_grid = printed.split("On the grid of the figures:\n")
    assert f" = {app.text('#estimate b')} ± " in answer.splitlines()[0]
    assert f"{float(on_grid.splitlines()[0].split('=')[1]):.7f}" == shown
    with np.load(app.download("Solution (NPZ)")) as saved:
        assert f"{saved['values'][0, 10]:.7f}" == shown
    assert "Stand size x" in app.download("SVG of Switch point").read_text(encoding="utf-8")
    rows = app.download("CSV of Switch point").read_text(encoding="utf-8-sig").splitlines()
    assert sum(row.startswith("ỹₜ,") for row in rows) == 3000


def test_an_obstacle_is_painted_grey_over_the_map_of_regions(app):
    app.go(link("/", "/editor", {"model": pack_model(OBSTACLE), "theme": "dark"}), wait=False)
    app.expect("#regions-title").to_have_text("The way to the target")
    app.expect("#regions .legend").to_contain_text("Unreachable or forbidden")
    app.expect("#regions .scatterlayer .js-fill").to_have_css("fill", "rgb(95, 102, 112)")
    app.expect("#equation p:has(mjx-container)").to_have_count(3)
    assert app.page.locator("#equation [data-mjx-error]").count() == 0
