"""`hjbdash.explore` serves a model file, and a group's folder is served under /group."""

import os
import shutil
import subprocess
import sys
from pathlib import Path
from urllib.parse import urlsplit

from playwright.sync_api import expect

from tests.released.recorded import model_file
from tests.released.user import User

FILE = model_file("4cbe10a/every-function")
SCRIPT = """import hjbdash, sys, webbrowser
webbrowser.open = lambda address: True
print(hjbdash.explore(sys.argv[1], {"floor": 0.75}, height=600), flush=True)
sys.stdin.read()
"""


def test_explore_returns_the_address_of_the_models_page(browser, tmp_path):
    env = os.environ | {"HJBDASH_CACHE_DIR": str(tmp_path)}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with (
        subprocess.Popen([sys.executable, "-c", SCRIPT, FILE], env=env, **pipes) as script,
        browser.new_context() as context,
    ):
        address = script.stdout.readline().strip()
        assert urlsplit(address).hostname == "127.0.0.1"
        user = User(context.new_page(), address)
        user.open("")
        expect(user.heading("Every function")).to_be_visible()
        user.expect_control("^floor", "0.75")
        user.page.get_by_role("link", name="Lessons").click()
        user.page.reload()  # Its links keep the address's token.
        expect(user.page.locator('a[href$="/lessons/why-wait"]').first).to_be_visible()


def test_a_groups_file_is_served_under_its_name(app, group_folder):
    served = Path(shutil.copy(FILE, group_folder))
    try:
        app.go("/group/every-function")
        expect(User(app.page, app.origin).heading("Every function")).to_be_visible()
    finally:
        served.unlink()
