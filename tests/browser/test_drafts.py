"""Whatever is done in the editor, no edited model replaces another."""

import re

import pytest

from hjbdash.pages.editor import STARTER
from hjbdash.pages.links import link, pack_model
from tests.browser.dashboard import Dashboard

MARKUP = "<img src=x onerror=alert(1)> & co"


def titled(title):
    return STARTER.replace("When to restock", title)


def link_to(title):
    return link("/", "/editor", {"model": pack_model(titled(title))})


def kept(app):
    """The stored texts, oldest first."""
    read = """Object.keys(localStorage).filter((key) => key.startsWith("hjbdash"))
      .map((key) => JSON.parse(localStorage[key])).sort((a, b) => a.edited - b.edited)"""
    return [draft["text"] for draft in app.page.evaluate(read)]


def shown(app):
    return app.box("Model file").input_value()


def append(app, letters):
    app.box("Model file").press("Control+End")
    app.page.keyboard.type(letters)
    return app


def upload(app, content):
    with app.page.expect_file_chooser() as chooser:
        app.page.get_by_role("button", name="Upload a file").click()
    chooser.value.set_files({"name": "a.toml", "mimeType": "text/plain", "buffer": content})


@pytest.fixture
def editor(app):
    app.go("/lessons").page.evaluate("localStorage.clear()")
    return app


def test_no_other_model_replaces_an_edited_one(editor):
    mine, theirs, keyboard = titled(MARKUP) + "#1", titled("Theirs"), editor.page.keyboard
    append(editor.go(link_to(MARKUP)), "#1")
    editor.go(link_to("Theirs")).press("Solve")
    assert kept(editor) == [mine]
    append(editor, "#2").choose("Start from", "A short example").box("Model file").focus()
    for _ in range(3):
        keyboard.press("Control+z")
    assert shown(editor) == STARTER
    upload(editor, b"A shopping list")
    editor.expect("#model-text").to_have_value("A shopping list")
    assert kept(editor) == [mine, theirs + "#2"]

    editor.press("Your models (2)")
    assert editor.page.locator("#drafts span").all_inner_texts() == ["Theirs", MARKUP]
    editor.press("Delete Theirs").press("Restore Theirs").press("Delete Theirs")
    editor.page.get_by_role("button", name=re.compile("^<img")).click()
    assert shown(editor.drawn()) == mine

    # A model that is pasted over the whole of one is another, and undoing that loses neither.
    select = "(area) => area.setSelectionRange(area.value.indexOf('title'), area.value.length)"
    editor.box("Model file").focus()
    editor.box("Model file").evaluate(select)
    keyboard.insert_text(theirs[theirs.index("title") :])
    keyboard.press("Control+z")
    assert shown(append(editor, "3")) == mine + "3"
    assert kept(editor) == [theirs, mine + "3"]

    editor.press("Solve").page.go_back()
    editor.expect("#draft-status").to_contain_text("another version")
    append(editor, "4").press("Solve")
    assert kept(editor) == [theirs, mine + "3", mine + "4"]


@pytest.mark.parametrize("way", ["over most of it", "after deleting most of it", "below it"])
def test_a_model_that_is_pasted_in_leaves_the_old_one_as_it_was(editor, way):
    mine, theirs, keyboard = titled("Mine") + "#", titled("Theirs"), editor.page.keyboard
    area = append(editor.go(link_to("Mine")), "#").box("Model file")
    select = "(area, end) => area.setSelectionRange(0, end)"
    if way == "below it":
        keyboard.insert_text("\n" + theirs)
        area.evaluate(select, len(mine) + 1)
        keyboard.press("Delete")
    else:
        area.evaluate(select, mine.rindex("\n", 0, mine.rindex("=")))
        if way == "after deleting most of it":
            keyboard.press("Delete")
        keyboard.insert_text(theirs)
    assert shown(editor).startswith(theirs)
    assert kept(editor) == [mine, shown(editor)]


def test_two_tabs_and_a_reload_lose_nothing(editor):
    append(editor.go(link_to("Shared")), "#").press("Solve")
    with editor.page.context.new_page() as page:
        other = Dashboard(page, editor.origin).load("/editor")
        append(other, "b")
        editor.expect("#draft-status").to_contain_text("another version")
        append(editor, "a").press("Solve")
        other.expect("#show-drafts").to_have_text("Your models (2)")
        # The server does not hear of this keystroke, so the address is behind.
        page.route("**/_dash-update-component", lambda route: route.abort())
        append(other, "c").page.goto("about:blank")
        page.unroute_all()
        page.go_back()
        other.expect("#model-text").to_have_value(titled("Shared") + "#bc")
        append(other.drawn(), "d")
        assert kept(other) == [titled("Shared") + end for end in ("#a", "#bcd")]


def test_a_full_storage_is_told_and_its_models_last_until_there_is_room(editor):
    fill = """() => {
      for (let size = 2 ** 23; size >= 1; size /= 2) {
        try { localStorage.other = (localStorage.other ?? "") + "x".repeat(size); } catch {}
      }
    }"""
    append(editor.go(link_to("Older")), "#" * 20).page.evaluate(fill)
    append(editor.go(link_to("Newer")), "#")
    editor.expect("#storage-fault").to_contain_text("storage is full")
    editor.choose("Start from", "A short example").press("Your models (2)")
    editor.expect("#drafts li:has-text('Newer')").to_contain_text("Not saved")
    assert editor.page.evaluate("!dispatchEvent(new Event('beforeunload', {cancelable: true}))")
    editor.press("Delete Older").expect("#storage-fault").to_be_empty()
    assert kept(editor.press("Your models (1)")) == [titled("Newer") + "#"]
    editor.page.evaluate("localStorage.clear()")
