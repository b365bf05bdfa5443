"""A draft that the released editor left in the browser's storage still opens."""

import pytest
from playwright.sync_api import expect

from tests.released.recorded import MARGIN, recorded
from tests.released.user import User

DRAFTS = recorded("drafts")


@pytest.fixture
def returning_user(app, request):
    # This page runs no script, so it stores no draft of its own as it is left.
    app.page.goto(f"{app.origin}/healthz")
    fill = "(storage) => { localStorage.clear(); Object.assign(localStorage, storage); }"
    app.page.evaluate(fill, DRAFTS[request.param]["storage"])
    return User(app.load("/editor").page, app.origin)


@pytest.mark.parametrize("returning_user", ["14da64f/sound"], indirect=True)
def test_a_draft_opens_and_is_solved(returning_user):
    expect(returning_user.heading("Björk stand")).to_be_visible()
    timber = recorded("models")["14da64f/timber"]  # The draft is this file under another title.
    returning_user.expect_number(timber["value"], MARGIN * timber["error"])
    assert (
        returning_user.download("Download the file").read_text("utf-8")
        == DRAFTS["14da64f/sound"]["text"]
    )

    page = returning_user.page
    page.get_by_role("combobox", name="Start from").select_option(label="A short example")
    expect(returning_user.heading("When to restock")).to_be_visible()
    page.get_by_role("textbox", name="Model file").press("#")
    page.get_by_role("button", name="Your models (2)").click()
    page.get_by_role("button", name="Björk stand From an earlier release").click()
    text = page.get_by_role("textbox", name="Model file")
    expect(text).to_have_value(DRAFTS["14da64f/sound"]["text"])


@pytest.mark.parametrize("returning_user", ["14da64f/broken"], indirect=True)
def test_a_draft_with_an_error_keeps_its_text(returning_user):
    text = DRAFTS["14da64f/broken"]["text"]
    line = text.splitlines().index('drift = "alpha * (1 - "') + 1
    expect(returning_user.page.get_by_role("main")).to_contain_text(f"Line {line}")
    assert returning_user.download("Download the file").read_text("utf-8") == text
