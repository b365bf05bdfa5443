"""The docs' examples run, their links lead somewhere, and their references are complete."""

import dataclasses
import re
import shlex
from pathlib import Path

import pytest

import solver
from hjbdash.cli import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(toml|python|sh)\n(.*?)^```", re.M | re.S)


def doc(name):
    return (ROOT / "docs" / name).read_text("utf-8")


@pytest.mark.parametrize(
    "page",  # The recipes have tests of their own.
    [p for p in PAGES if BLOCK.search(p.read_text("utf-8")) and p.name != "recipes.md"],
    ids=lambda page: page.name,
)
def test_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text, names = page.read_text("utf-8"), {}
    for language, code in BLOCK.findall(text):
        if language == "toml":
            assert not solver.solve(solver.parse_model(code).problem()).warnings
            for name in re.findall(r"Save this as `(.+?)`", text):
                Path(name).write_text(code, "utf-8")
        elif language == "python":
            exec(code, names)
        else:
            for command in re.findall(r"^hjbdash ((?:solve|simulate|sweep|sensitivity|calibrate) .*)", code, re.M):
                assert main(shlex.split(command, comments=True)) == 0


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / name if name else page
        assert target.exists()
        if anchor:
            titles = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", t.lower()).replace(" ", "-") for t in titles]


def test_the_api_page_has_every_public_name_and_field():
    classes = (solver.Solution, solver.Problem, solver.State, solver.Impulse, solver.Limits)
    fields = [field.name for cls in classes for field in dataclasses.fields(cls)]
    named = set(re.findall(r"`(\w+)", doc("python-api.md")))
    assert {name for name in [*solver.__all__, *fields] if name[0] != "_"} <= named


@pytest.mark.parametrize("command", ["serve", "solve", "simulate", "sweep"])
def test_the_command_line_page_has_every_flag(command, capsys):
    with pytest.raises(SystemExit):
        main([command, "--help"])
    flags = set(re.findall(r"--\w+", capsys.readouterr().out)) - {"--help"}
    assert flags and flags <= set(re.findall(r"--\w+", doc("command-line.md")))


def test_the_model_file_page_has_every_key_function_and_edge():
    vocabulary = solver.model_vocabulary()
    quoted = " ".join(re.findall(r"`([^`\n]+)`", doc("model-files.md")))
    keys = {key for table in vocabulary["tables"].values() for key in table}
    assert {"weights", "slope", "require"} <= keys
    words = {*keys, *vocabulary["functions"], *vocabulary["edges"]}
    assert words <= set(re.findall(r"\w+", quoted))
