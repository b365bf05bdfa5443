import pytest
from playwright.sync_api import sync_playwright

from tests.browser.dashboard import opened
from tests.support import launch_browser, running_server


@pytest.fixture(scope="session")
def group_folder(tmp_path_factory):
    """The server's folder of model files. A test that writes to it leaves it empty."""
    return tmp_path_factory.mktemp("models")


@pytest.fixture(scope="session")
def server(group_folder):
    with running_server({"HJBDASH_MODELS_DIR": group_folder}) as running:
        yield running


@pytest.fixture(scope="session")
def playwright():
    with sync_playwright() as started:
        yield started


@pytest.fixture(scope="session")
def browser(playwright):
    """With no WebGL, which would take most of the time. test_surface.py has its own."""
    with launch_browser(playwright, ["--disable-3d-apis"]) as launched:
        yield launched


@pytest.fixture(scope="session")
def shared_dashboard(browser, server):
    with opened(browser, server.url) as dashboard:
        yield dashboard


@pytest.fixture
def app(shared_dashboard):
    """One page for many tests, as loading it takes longer than most tests do."""
    shared_dashboard.complaints.clear()
    yield shared_dashboard
    shared_dashboard.page.unroute_all()
    assert shared_dashboard.complaints == []
