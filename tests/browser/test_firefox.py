"""A smoke test in Firefox. Playwright drives only its own build of it, so this speaks Marionette,
Firefox's WebDriver protocol, in which a message is its length, a colon and JSON."""

import json
import socket

import pytest

from tests.support import find_tool, free_port, wait_for
from tests.support.servers import Listener

# Firefox must call nobody but the test's own server, which it reaches by number.
PREFERENCES = {
    "network.dns.disabled": True,
    "network.captive-portal-service.enabled": False,
    "network.connectivity-service.enabled": False,
    "network.proxy.type": 0,
    "webgl.disabled": True,
}
BACKSPACE, ENTER, PAGE_UP = "\ue003", "\ue007", "\ue00e"


class Firefox:
    def __init__(self, stream):
        self.stream = stream
        self._receive()
        self.send("NewSession")
        self.send("SetWindowRect", width=1440, height=900)

    def _receive(self):
        length = b"".join(iter(lambda: self.stream.read(1) or b":", b":"))
        return json.loads(self.stream.read(int(length)))

    def send(self, command, **arguments):
        message = json.dumps([0, 1, f"WebDriver:{command}", arguments]).encode()
        self.stream.write(b"%d:%b" % (len(message), message))
        self.stream.flush()
        _, _, error, result = self._receive()
        assert not error, error
        return result.get("value")

    def read(self, selector, member="textContent"):
        script = f"return document.querySelector(arguments[0])?.{member}"
        return self.send("ExecuteScript", script=script, args=[selector], sandbox=None)

    def type(self, selector, keys):
        [element] = self.send("FindElement", using="css selector", value=selector).values()
        self.send("ElementSendKeys", id=element, text=keys)


@pytest.fixture
def firefox(tmp_path):
    port = free_port()
    preferences = (PREFERENCES | {"marionette.port": port}).items()
    lines = [f'user_pref("{name}", {json.dumps(value)});\n' for name, value in preferences]
    (tmp_path / "user.js").write_text("".join(lines))
    command = [find_tool("firefox-esr"), "--headless", "--marionette", "--profile", tmp_path]
    with (
        Listener(command, port, {"HOME": tmp_path}),
        socket.create_connection(("127.0.0.1", port), timeout=120) as connection,
    ):
        yield Firefox(connection.makefile("rwb"))


def test_the_forest_and_the_editor_work_in_firefox(firefox, server):
    def curves():
        return firefox.read("#boundary .scatterlayer", "innerHTML")

    def says(words):
        return wait_for(lambda: words in (firefox.read("#sentence") or ""))

    firefox.send("Navigate", url=server.url)
    says("5.50")
    wait_for(lambda: firefox.read("#equation mjx-container svg", "tagName"))
    before = wait_for(curves)
    firefox.type("#field-set-sigma-slider", PAGE_UP)
    wait_for(lambda: curves() != before)
    assert firefox.read("#field-set-sigma", "value") == "1.2"
    firefox.type("#field-set-sigma", BACKSPACE * 3 + "0,5" + ENTER)
    says("4.5")

    firefox.type("nav a[href$=editor]", ENTER)
    wait_for(lambda: firefox.read("h1") == "When to restock")
    firefox.type("#model-text", "n" + ENTER + "77")
    wait_for(lambda: firefox.read("#field-nx-x", "value") == "77")
    assert firefox.read("#coloured > :last-child") == "nx = 77"
