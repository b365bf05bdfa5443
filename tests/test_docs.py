"""The docs' examples run, their links lead somewhere, and their references are complete."""

import dataclasses
import json
import re
import runpy
import shlex
from inspect import signature
from pathlib import Path

import pytest

import solver
from hjbdash.cli import main
from solver._analysis.distribution.distribution import Distribution
from solver._analysis.questions.calibration import Calibration
from solver._analysis.questions.rule_value import RuleValue
from solver._analysis.simulation.simulate import Simulation
from solver._analysis.sweep import SweepPoint

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(toml|python|sh)\n(.*?)^```", re.M | re.S)
COMMAND = re.compile(r"^hjbdash ((?:solve|simulate|sweep|sensitivity|calibrate) .*)", re.M)
CODE = re.compile(r"^```.*?^```|`[^`\n]+`", re.M | re.S)
WRITER = runpy.run_path(str(ROOT / "scripts" / "write-reference"))


def doc(name):
    return (ROOT / "docs" / name).read_text("utf-8")


def quoted(name):
    """The words that a page sets as code."""
    return set(re.findall(r"\w+", " ".join(CODE.findall(doc(name)))))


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
            for command in COMMAND.findall(code):
                assert main(shlex.split(command, comments=True)) == 0


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    prose = CODE.sub("", page.read_text("utf-8"))
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", prose):
        target = page.parent / name if name else page
        assert target.exists()
        if anchor:
            titles = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.M)
            anchors = [re.sub(r"[^\w -]", "", t.lower()).replace(" ", "-") for t in titles]
            assert anchor in anchors, name


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_generated_parts_are_up_to_date(page):
    text = page.read_text("utf-8")
    assert text == WRITER["rewritten"](text), "Run scripts/write-reference."


def test_each_generated_part_is_on_one_page_between_whole_markers():
    text = "".join(page.read_text("utf-8") for page in PAGES)
    found = [name for _, name, _ in WRITER["PART"].findall(text)]
    assert sorted(found) == sorted(WRITER["PARTS"])


def test_a_stale_part_is_rewritten_and_the_rest_is_kept():
    page = "Before\n\n[//]: # (generated: models)\nstale\n[//]: # (end)\n\nAfter\n"
    new = WRITER["rewritten"](page)
    assert "stale" not in new and "`forest`" in new
    assert new.startswith("Before\n") and new.endswith("\nAfter\n")


def test_the_api_page_has_every_public_name_and_field():
    classes = [getattr(solver, name) for name in solver.__all__]
    classes += [Simulation, Distribution, SweepPoint, RuleValue, Calibration]
    fields = [f.name for c in classes if dataclasses.is_dataclass(c) for f in dataclasses.fields(c)]
    names = [*solver.__all__, *fields, *dir(solver.Solution), *signature(solver.solve).parameters]
    assert {name for name in names if name[0] != "_"} <= quoted("python-api.md")


@pytest.mark.parametrize("command", WRITER["commands"]())
def test_the_command_line_page_has_every_flag(command, capsys):
    with pytest.raises(SystemExit):
        main([command, "--help"])
    flags = set(re.findall(r"--[\w-]+", capsys.readouterr().out))
    assert flags - set(re.findall(r"--[\w-]+", doc("command-line.md"))) == {"--help"}


@pytest.mark.parametrize(
    "command",
    [
        "solve forest --nx 50 --nt 10",
        "simulate forest --nx 50 --nt 10 --paths 10",
        "sweep forest --nx 50 --nt 10 --vary Q=2,3",
    ],
)
def test_the_command_line_page_has_the_keys_of_json(command, capsys):
    assert main([*command.split(), "--json"]) == 0
    assert json.loads(capsys.readouterr().out).keys() <= quoted("command-line.md")


def test_the_model_file_page_has_every_key_function_and_edge():
    vocabulary = solver.model_vocabulary()
    keys = {key for table in vocabulary.pop("tables").values() for key in table}
    assert {"weights", "slope", "require"} <= keys
    assert keys.union(*vocabulary.values()) <= quoted("model-files.md")


def diagnostic_codes(package):
    """A code is the first argument of `Diagnostic`, as a literal or as a module's constant."""
    for path in (ROOT / package).rglob("*.py"):
        source = path.read_text("utf-8")
        for given in re.findall(r'\bDiagnostic\(\s*("[\w-]+"|[A-Z_]+),', source):
            if given.isupper():
                given = re.search(rf"^{given} = (\S+)", source, re.M)[1]
            yield given.strip('"')


def test_the_diagnostics_page_has_every_code_and_no_other():
    codes = {*diagnostic_codes("solver"), *diagnostic_codes("hjbdash")}
    codes.remove("rounded-date")  # It reaches the user as a refusal, which has no code.
    first_cells = " ".join(re.findall(r"^\| (`.*?) \|", doc("diagnostics.md"), re.M))
    assert codes == set(re.findall(r"`(.+?)`", first_cells))
