import pytest
from playwright.sync_api import sync_playwright

from tests.browser.dashboard import Dashboard
from tests.support import launch_browser, running_server


@pytest.fixture(scope="session")
def server():
    with running_server() as running:
        yield running


@pytest.fixture(scope="module")
def playwright():
    with sync_playwright() as started:
        yield started


@pytest.fixture(scope="module")
def browser(playwright):
    with launch_browser(playwright) as launched:
        yield launched


@pytest.fixture(scope="module")
def shared_dashboard(browser, server):
    with browser.new_context(viewport={"width": 1440, "height": 900}) as context:
        yield Dashboard(context.new_page(), server.url)


@pytest.fixture
def app(shared_dashboard):
    """One page for a whole module, as loading it takes longer than most tests do."""
    shared_dashboard.complaints.clear()
    yield shared_dashboard
    shared_dashboard.page.unroute_all()
    assert shared_dashboard.complaints == []
