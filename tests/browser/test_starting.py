"""A first start, from the waiting page to the page that was asked for."""

import re
import socket
from concurrent.futures import ThreadPoolExecutor

from playwright.sync_api import expect

from tests.browser.dashboard import opened
from tests.support import wait_for
from tests.support.compiling import command
from tests.support.processes import free_port
from tests.support.servers import Listener


def test_the_waiting_page_shows_progress_and_then_opens_the_link(browser, tmp_path):
    gate, port = tmp_path / "gate", free_port()
    env = {"PORT": port, "PREFIX": "/hjb/", "WORKERS": 1, "CACHE_DIR": tmp_path / "store"}
    env = {f"HJBDASH_{name}": value for name, value in env.items()}
    origin = f"http://127.0.0.1:{port}"
    with Listener(command(gate, "serve"), port, env) as server, opened(browser, origin) as app:
        link = f"{origin}/hjb/models/cash?v=1&theme=dark#kept"
        app.page.route("**/_dash-component-suites/**", lambda route: route.abort())  # for speed
        app.page.goto(link)
        bar = app.page.get_by_role("progressbar", name="Compiling the solver")
        expect(bar).to_have_attribute("value", re.compile("[1-9]"))
        expect(app.page.locator("html")).to_have_attribute("data-theme", "dark")
        # A connection that says nothing must not hold the hand-over up, and none may fail in it.
        with socket.create_connection(("127.0.0.1", port)), ThreadPoolExecutor(1) as pool:
            asking = pool.submit(wait_for, lambda: server.fetch("/healthz").text == "OK")
            gate.touch()
            asking.result()
        expect(app.page.locator("#react-entry-point")).to_be_attached()
        assert app.page.url == link
        assert re.findall(r"Threads: (\d+)", server.log()) == ["1"]
        assert "Compiling" not in server.log()
