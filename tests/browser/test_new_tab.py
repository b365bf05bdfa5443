"""The architecture page's recipe for a new tab works as written, with no change to the assets."""

import re

import pytest

from tests.browser.dashboard import opened
from tests.support import running_server
from tests.support.processes import ROOT
from tests.support.servers import GUNICORN

REGISTER = """
from hjbdash.pages.tabs import TABS
TABS.append(tab)
from app import server
"""


@pytest.mark.thorough
def test_a_tab_written_in_python_alone_follows_the_sliders(browser, tmp_path):
    manual = (ROOT / "docs/developing.md").read_text("utf-8")
    recipe = re.search(r"### Add a tab.*?```python\n(.*?)```", manual, re.DOTALL)[1]
    (tmp_path / "with_tab.py").write_text(recipe + REGISTER, "utf-8")
    command = [*GUNICORN[:-1], "--pythonpath", tmp_path, "with_tab:server"]

    def last_point():
        table = app.download("CSV of Slope").read_text("utf-8-sig")
        return round(float(table.splitlines()[-1].split(",")[2]), 6)

    with running_server(workers=1, command=command) as server, opened(browser, server.url) as app:
        before = app.load("/").press("Slope", "tab").picture()
        # Where the stand is harvested, V = (1 − β)x + a constant.
        assert last_point() == 0.9
        assert app.enter("β", "0.3").picture()[3] != before[3]
        assert last_point() == 0.7
        assert "slope.order=2" in app.choose("Derivative", "Second").page.url
        assert (app.traces("slope-figure"), last_point()) == (["Derivative 2 of V"], 0)
    assert app.complaints == []
