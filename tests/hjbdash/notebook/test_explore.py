"""The example notebook in a real kernel, and `explore` in a script."""

import re
import socket
import subprocess
import sys
from html import unescape
from urllib.parse import urlsplit

import nbformat
import pytest
from nbclient import NotebookClient

import hjbdash
import solver
from tests.support.processes import ROOT, wait_for
from tests.support.visit import Visitor, sentence

SCRIPT = """import hjbdash, sys, webbrowser
webbrowser.open = lambda address: print(address, flush=True) or True
hjbdash.explore("forest", {"σ": 0.5})
hjbdash.explore("cash")
sys.stdin.read()
"""


@pytest.fixture(autouse=True)
def own_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("HJBDASH_CACHE_DIR", str(tmp_path / "cache"))


def is_closed(address):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", urlsplit(address).port)) != 0


@pytest.mark.thorough
def test_the_example_notebook_runs_and_its_page_lives_as_long_as_its_kernel(tmp_path):
    book = nbformat.read(ROOT / "examples" / "tour.ipynb", as_version=4)
    client = NotebookClient(book, timeout=300, resources={"metadata": {"path": tmp_path}})
    with client.setup_kernel():
        for index, cell in enumerate(book.cells):
            client.execute_cell(cell, index)
        shown = [out.get("data", {}) for cell in book.cells for out in cell.get("outputs", [])]
        page = urlsplit(unescape(re.search(r'<iframe src="(.*?)"', shown[-1]["text/html"])[1]))
        assert "embed=1" in page.query
        token, path = re.fullmatch(r"/(\w+)(/.*)", page.path).groups()
        answer = Visitor(f"http://{page.netloc}/{token}").finished("answer", path=path)
    assert sentence(answer).startswith("Replace when wear rises to")
    assert sum("application/vnd.plotly.v1+json" in data for data in shown) >= 7
    assert sum("text/latex" in data for data in shown) == 2
    assert any("0.22355" in data.get("text/html", "") for data in shown)
    wait_for(lambda: is_closed(page.geturl()))


def test_a_script_opens_a_browser_on_one_server_which_ends_even_if_the_script_is_killed(tmp_path):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", SCRIPT], cwd=tmp_path, **pipes) as script:
        try:
            forest, cash = (script.stdout.readline().strip() for _ in range(2))
            origin = cash.removesuffix("/models/cash")
            assert forest == f"{origin}/?v=1&set.sigma=0.5"
            assert "5.50" in sentence(Visitor(origin).panel())
            stranger = Visitor(origin.rpartition("/")[0])
            assert stranger.get(f"{stranger.url}/models").status == 403
        finally:
            script.kill()
    wait_for(lambda: is_closed(origin))


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ([solver.load_model("cash").problem()], r"use hjbdash\.plot"),
        (["forrest"], "neither a file nor a built-in model"),
        (["forest", {"Q": 0.1}], "Raise Q"),
    ],
)
def test_what_has_no_page_is_refused(arguments, words):
    with pytest.raises(solver.InputError, match=words):
        hjbdash.explore(*arguments)
