"""`hjbdash publish`, and what it does to a folder that is already there."""

import os
import re
import signal
from pathlib import Path

import pytest

import solver
from hjbdash.cli import main

LESSON = """# Cutting

[Dear](/models/timber?set.cost=0.5), [paths](/?tab=simulate) and [more](/lessons/fire).

```figure
model = "timber"
sliders = { cost = "0.1,0.2" }
```
"""


@pytest.fixture(autouse=True)
def course(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("course").mkdir()
    Path("course/cut.md").write_text(LESSON)


def publish(*more, out="site"):
    return main(["publish", "course", "--out", out, *more])


def files():
    found = (path for path in Path().rglob("*") if path.parts[0] != "course")
    return {str(path): path.is_file() and path.read_bytes() for path in found}


def addresses():
    return re.findall(r'(?:href|src)="(.*?)"', Path("site/cut.html").read_text("utf-8"))


def test_a_site_has_a_solve_for_each_point_and_no_dead_link(capsys):
    assert publish() == 0
    frames = sorted(Path("site/hjbdash-files/cut").iterdir())
    rules = [re.search(r"Switch point: ([\d.]+)", path.read_text())[1] for path in frames]
    problems = [solver.builtin_model("timber").problem({"cost": x}) for x in (0.1, 0.2, 0.5)]
    expected = [solver.solve(problem).switch_points[0] for problem in problems]
    assert list(map(float, rules)) == pytest.approx(expected, abs=2e-3)
    assert all(Path("site", address).is_file() for address in addresses())
    assert "“paths” needs the dashboard" in Path("site/cut.html").read_text("utf-8")
    assert "0 of 3 points solved" in capsys.readouterr().err


def test_steps_lead_to_a_dashboard_that_is_named():
    assert publish("--dashboard", "https://example.org/hjb/") == 0
    assert "https://example.org/hjb/?v=1&amp;tab=simulate&amp;lesson=cut.2" in addresses()


@pytest.mark.parametrize(
    ("old", "new", "more", "words"),
    [
        ("cost =", "cots =", [], "cut.md, line 7: sliders"),
        ("0.1,0.2", '0:1:40", r = "0.1:1:40', [], "1,600 points, past the limit of 1,000"),
        ("", "", ["--max-points", "1"], "cut.md, line 5, has 2"),
        ("", "", ["--dashboard", "example.org"], "--dashboard is 'example.org'"),
        ("", "", ["--out", "course"], "not a site that hjbdash published"),
        ("", "", ["--out", "course/cut.md"], "cannot be written"),
    ],
)
def test_a_refusal_comes_before_any_work(old, new, more, words, capsys, monkeypatch):
    Path("course/cut.md").write_text(LESSON.replace(old, new))
    monkeypatch.setattr(solver, "solve", pytest.fail)
    assert publish(*more) == 2
    assert words in capsys.readouterr().err
    assert not files() and os.listdir("course") == ["cut.md"]


def test_a_new_site_replaces_only_what_was_published(capsys):
    publish()
    Path("site/CNAME").write_text("example.org")
    Path("site/notes.html").write_text("Mine")
    Path("course/cut.md").rename("course/notes.md")
    assert publish() == 2 and "would be overwritten" in capsys.readouterr().err
    Path("course/notes.md").rename("course/fell.md")
    assert publish() == 0
    assert {"CNAME", "notes.html", "fell.html"} <= set(os.listdir("site"))
    assert not [name for name in files() if "cut" in name or ".part" in name]


def test_a_run_that_fails_or_is_stopped_leaves_the_older_site(monkeypatch, capsys):
    publish()
    before, rename = files(), Path.rename
    Path("course/cut.md").write_text(LESSON.replace("sliders", 'kind = "surface"\nsliders'))
    assert publish() == 2 and "cut.md, line 5: This figure cannot" in capsys.readouterr().err
    assert files() == before

    def fails_once(path, target):
        if path.parts[-2:] == ("new", "index.html"):
            raise OSError(28, "No space left on device")
        return rename(path, target)

    Path("course/cut.md").write_text(LESSON.replace("Cutting", "Felling"))
    monkeypatch.setattr(Path, "rename", fails_once)
    assert publish() == 2 and files() == before
    monkeypatch.setattr(solver, "solve", lambda *_, **__: signal.raise_signal(signal.SIGTERM))
    assert publish() == 130 and files() == before


def test_a_point_with_no_answer_says_why_and_the_rest_are_published(capsys):
    text = '# T\n```figure\nmodel = "forest"\nsliders = { Q = "0.1,2" }\n```'
    Path("course/cut.md").write_text(text)
    assert publish() == 0
    assert "1 of 2 points have no figure" in capsys.readouterr().err
    assert "would pay for ever" in Path("site/hjbdash-files/cut/0-0.js").read_text()


def test_a_step_with_no_answer_is_warned_of(capsys):
    Path("course/cut.md").write_text("# T\n[Fine](/models/timber) and [cheap](/?set.Q=0.1).")
    assert publish() == 0
    said = capsys.readouterr().err
    assert "cut.md: The step “cheap” has no figure" in said and "Fine" not in said
