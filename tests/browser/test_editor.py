import re

import pytest
from playwright.sync_api import expect

import solver
from hjbdash.pages.editor import STARTER
from hjbdash.pages.links import link, pack_model

SHORT = link("/", "/editor", {"model": pack_model(STARTER)})


def offered(app):
    return app.page.locator("#completions:visible code").all_inner_texts()


def test_the_coloured_text_every_tab_and_a_whole_figure_are_in_view_together(app):
    def colour(word):
        found = app.page.locator("#coloured").get_by_text(word, exact=True).first
        return found.evaluate("(span) => getComputedStyle(span).color")

    app.go(SHORT).page.evaluate("scrollTo(0, 0)")
    for shown in app.page.locator(".code"), app.page.locator(".card:visible").first:
        box = shown.bounding_box()
        assert 0 < box["y"] < box["y"] + box["height"] <= 900
    assert app.page.eval_on_selector(".code", "(code) => code.scrollHeight == code.clientHeight")
    for tab in app.page.get_by_role("tab").all():
        box = tab.bounding_box()
        assert box["x"] + box["width"] <= 1440
    kinds = ["[states.x]", "drift", "x", "0.05", "# Each of these is a slider."]
    assert len(set(map(colour, kinds))) == len(kinds)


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
        ("discount = ", 'criterion = "av', ["average"]),
        ("max = 4", "la", ["label"]),
        ("[costs]", "[eve", ["events.NAME", "events.NAME.sizes.NAME"]),
        ("[costs]", "[ta", ["tables.NAME"]),
        ('"x < full"', '"o', ["on"]),
        ('cost = "fee"', "once = t", ["true"]),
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


def paste(app, text, after="", over=""):
    """With the real clipboard, just past `after`, or with `over` selected."""
    app.page.context.grant_permissions(["clipboard-read", "clipboard-write"])
    place = """(area, [text, after, over]) => {
      const start = area.value.indexOf(after + over) + after.length;
      area.focus();
      area.setSelectionRange(start, start + over.length);
      return navigator.clipboard.writeText(text);
    }"""
    app.box("Model file").evaluate(place, [text, after, over])
    app.page.keyboard.press("Control+v")
    app.expect("#model-text[aria-busy]").to_have_count(0)
    return app.box("Model file").input_value()


def test_pasted_cells_become_a_table_and_other_pastes_stay_as_they_are(app):
    cells = "Age\t<i>Volume</i>\n0\t0\n10\t12,5\n"
    table = f"[tables.data]\ntext = '''\n{cells}'''\n\n"
    text = paste(app.go(SHORT), cells.replace("\n", "\r\n"), 'range = ["-inf", "inf"]')
    assert text == STARTER.replace("[costs]", table + "[costs]")
    app.drawn().expect("#table-note").to_contain_text("call it as data(x).")
    app.expect("#table-0 .ytitle").to_have_text("<i>Volume</i>")
    app.expect("#table-0").to_be_in_viewport(ratio=1)
    assert offered(app.retype('"sigma"', '"da')) == ["data"]
    app.page.keyboard.press("Escape")
    app.box("Model file").fill(STARTER)

    assert "[tables.data]" in paste(app, "1\t5\n2\t6x\n3\t7\n", '["-inf", "inf"]')
    app.expect("#coloured .faulty").to_have_text("2\t6x")
    app.page.keyboard.press("Control+z")
    assert app.box("Model file").input_value() == STARTER

    for pasted, after in [
        ("1, 2,\n3, 4,", "range = ["),
        ("1 2\n3 4", 'title = "'),
        ("a = 1\nb = 2\n", "0.05\n"),
        ("Table 3\nPage 4", "# Each"),
        ("[1, 2],\n[3, 4],", "0.05\n"),
    ]:
        assert paste(app, pasted, after) == STARTER.replace(after, after + pasted)
        app.page.keyboard.press("Control+z")
    app.box("Model file").fill(STARTER + "[tables.f]")
    cells = "a &amp;  b\tc\u00a0d\n0\t1\n1\t2\n"
    assert paste(app, cells, "[tables.f]") == f"{STARTER}[tables.f]\ntext = '''\n{cells}'''"
    app.box("Model file").fill(STARTER)
    assert paste(app, "".join(f"{n}\t{n}.5\n" for n in range(9000))) == STARTER
    app.expect("#import-fault").to_contain_text("limit is 64,000")
    app.expect("#import-add").to_be_disabled()
    app.press("Cancel").press("Solve")


def test_cells_pasted_over_a_table_replace_it(app):
    cells, listed = "0\t5\n1\t7\n", 'at = [0, 1]\nbetween = "steps"\nvalues = [\n  1, 2,\n]'
    new, old = f"text = '''\n{cells}'''", "text = '''\n0 1\n1 2\n'''"
    head, other = f"{STARTER}[tables.f]\n", "\n[tables.g]\nat = [2, 3]\nvalues = [4, 5]\n"
    reading = 'columns = [1, 2]\nrows = { 3 = "a" }\n'
    app.go(SHORT)
    for before, over, after in [
        (f'{head}{reading}{old}\ndecimal = ","{other}', old, head + new + other),
        (f"{head}{old}\n[tables.f.rows]\n3 = 1{other}", old, head + new + other),
        (f"{head}{reading}text = {other}", "", f"{head}{reading}{new}{other}"),
        (head + old + other, "[tables.f]\n" + old, head + new + other),
        (head + old, "1 2\n'''", head + new),
        (head + old, "0 1\n1 2\n", head + new),
        (head + listed + other, listed, f'{head}{new}\nbetween = "steps"{other}'),
        (head + old + other, old + other, head + old + other),
        (
            STARTER + "[tables]\nf = { at = [0, 1], values = [1, 2] }",
            "[1, 2]",
            f"{STARTER}[tables]\nf = {{ {new} }}",
        ),
    ]:
        app.box("Model file").fill(before)
        assert paste(app, cells, "text = " * (not over), over) == after
    app.drawn().expect("#table-note").to_contain_text("have replaced the table f.")
    app.expect("#editor-fault").to_be_empty()
    app.expect(".lead .warning:has-text(\"table 'f' is never used\")").to_have_count(1)
    app.page.keyboard.press("Control+z")
    assert app.box("Model file").input_value() == before
    app.press("Solve")


def choose_cells(app, name, cells):
    with app.page.expect_file_chooser() as chooser:
        app.page.get_by_role("button", name="choose a CSV file").click()
    chooser.value.set_files({"name": name, "mimeType": "text/csv", "buffer": cells})


def test_a_csv_file_takes_the_name_that_a_formula_awaits_or_else_a_fresh_one(app):
    app.go(SHORT).box("Model file").fill(STARTER.replace('"sigma"', '"rain(t) * volume (x)"'))
    for file, name in ("Volume 2024.csv", "volume"), ("export.csv", "rain"):
        choose_cells(app, file, b"0,1\n4,2\n")
        app.press("Add the table").expect("#table-note").to_contain_text(f"now the table {name}.")
    app.drawn().expect("#editor-fault").to_be_empty()

    grid = "Größe;1;2\r\n0;1,5;2\r\n1;3;4\r\n"
    choose_cells(app.go(SHORT), "Demand.csv", grid.encode("cp1252"))
    app.expect("#import-warning").to_contain_text("cannot be read in this encoding")
    app.choose("Encoding", "Western (Windows-1252)").press("Add the table")
    app.expect("#table-note").to_contain_text("call it as demand2(x, y), with")
    assert app.box("Model file").input_value().startswith(STARTER)
    app.expect("#table-0 .legendtitletext").to_have_text("Größe")
    app.drawn()


def test_the_dialog_takes_the_chosen_cells_in_one_step_and_cancel_changes_nothing(app):
    old = "columns = [1, 2]\ndecimal = ','\nbetween = 'steps'\ntext = '''\n0 1\n1 2\n'''"
    before, keyboard = f"{STARTER}[tables.f]\n{old}\n", app.page.keyboard
    prices = "Month,Hub,<b>Price</b>\n2031-07,A,2.1\n2031-07,B,9\n2031-09,A,1.9\n2031-09,B,8\n"
    app.go(SHORT).box("Model file").fill(before)
    for cells in "2031-07,2.1\n2031-08,2", "3M\t4.5\n1Y\t4", "00 - 01;45,2\n01 - 02;41,0":
        assert paste(app, cells, over=old) == before
        expect(app.page.get_by_role("combobox", name="Count dates")).to_be_visible()
        keyboard.press("Escape")
        expect(app.box("Model file")).to_be_focused()

    assert paste(app, prices, over=old) == before
    app.expect("#import th button:focus").to_have_text("Month")
    for key in "Space", "End", "Space":
        keyboard.press(key)
    app.expect("#import [aria-pressed=true] span").to_have_text(["Month", "<b>Price</b>"])
    app.choose("Only rows where", "Hub").choose("Count dates", "months")
    app.expect("#import-figure .ytitle").to_have_text("<b>Price</b>")
    app.box("Name").press("Enter")
    app.expect("#table-note").to_contain_text("have replaced the table f.")
    text = app.box("Model file").input_value()
    table = solver.parse_model(text).tables()["f"]
    assert (table.at[0].tolist(), table([0, 1, 2]).tolist()) == ([0, 2], [2.1, 2.1, 1.9])
    keyboard.press("Control+z")
    assert app.box("Model file").input_value() == before

    sent = []
    app.page.route("**/api/cells", lambda route: sent.append(route.abort()))
    choose_cells(app, "long.csv", b"1,2\n" * 500_001)
    app.expect("#import-fault").to_contain_text("500,001 lines, and the limit is 500,000")
    app.press("Cancel").press("Solve")
    assert (sent, app.box("Model file").input_value()) == ([], before)


def test_what_is_shared_is_what_is_shown(app):
    app.page.context.grant_permissions(["clipboard-read", "clipboard-write"])
    app.go(SHORT + "&set.fee=2.5&at.x=0.5&nx.x=50&scheme=bdf2").press("Solve")
    assert app.download("Download the file").read_text("utf-8") == STARTER
    app.expect("#download-note").to_contain_text("fee = 2.5, the point's x = 0.5, intervals in x")
    moved = solver.load_model(app.download("Download with these values"))
    problem = moved.problem()
    assert (moved.parameters["fee"].value, problem.at, problem.nx) == (2.5, (0.5,), (50,))
    app.expect("#download-note").to_contain_text("cannot hold scheme = bdf2")

    # The message lasts three seconds, and on a busy machine the figures take longer to draw.
    watch = """() => new MutationObserver((_, observer) => {
      window.wasCopied = document.querySelector("#report")?.textContent === "Link copied.";
      if (window.wasCopied) observer.disconnect();
    }).observe(document.body, { subtree: true, childList: true, characterData: true })"""
    app.page.evaluate(watch)
    app.retype("0.05", "0.07").press("Copy link").page.wait_for_function("window.wasCopied")
    copied = app.page.evaluate("navigator.clipboard.readText()")
    assert copied.endswith(pack_model(STARTER.replace("0.05", "0.07")))


def test_a_refused_downloads_message_goes_with_its_cause(app):
    app.go(SHORT).enter("^fee", "much").press("Solution (NPZ)")
    app.expect("#report").to_contain_text("not a number")
    assert app.enter("^fee", "2").text("#report") == ""
    app.page.context.set_offline(True)
    with app.page.expect_event("requestfailed", lambda request: "healthz" in request.url):
        app.press("Solution (NPZ)").expect("#report").to_contain_text("not answering")
    app.page.context.set_offline(False)
    app.expect("#report").to_be_empty()
    app.complaints[:] = [text for text in app.complaints if "Failed to load" not in text]


def test_a_drag_goes_on_when_the_models_file_turns_out_to_be_new(app):
    box, mouse = app.go("/models/timber").slider("price").bounding_box(), app.page.mouse
    app.page.route("**/api/panel", lambda route: route.fulfill(json={"revision": "new"}), times=1)
    old = app.slider("price").element_handle()
    mouse.move(box["x"] + box["width"] - 1, box["y"] + box["height"] / 2)
    mouse.down()
    app.page.wait_for_function("(slider) => !slider.isConnected", arg=old)
    expect(app.box("price")).to_have_value("6")
    expect(app.slider("price")).to_be_focused()
    mouse.move(box["x"], box["y"])
    mouse.up()
    assert app.drawn().page.url.endswith("set.price=1")
