"""From a folder's Markdown to HTML: what is read, what is refused, and what stays text."""

import os
import re

import pytest

import solver
from hjbdash.catalogue import Catalogue
from hjbdash.documents.course import Course
from hjbdash.documents.rendering import Renderer, document_html

TIMBER = solver.builtin_model("timber").text


@pytest.fixture
def folder(tmp_path):
    (folder := tmp_path / "course").mkdir()
    (folder / "stand.toml").write_text(TIMBER, "utf-8")
    return folder


def read(folder, text):
    (folder / "own.md").write_text(text, "utf-8")
    return Course(Catalogue([folder])).lesson("own")


def html(lesson):
    return document_html(Renderer(lesson, lambda path: f"/hjb{path}"), lesson)


@pytest.mark.parametrize(
    "text",
    [
        "<script>alert(1)</script>",
        "A <img src=x onerror=alert(1)> b",
        "$<script>$ and $$<script>$$",
        "```<script>\n<script>\n```",
        "[a](javascript:alert(1)) [b](JaVa&#115;cript:x) <vbscript:x> [c](//host/x)",
        "[a](data:text/html,x) ![b](data:image/png;base64,AA) [c](file:///x)",
        "| <script> |\n| --- |\n| <img> |",
        '## "><script>',
    ],
)
def test_text_stays_text(folder, text):
    assert not re.search("<(script|img|a )", html(read(folder, f"# Title\n\n{text}\n")))


def test_a_models_labels_stay_text(folder):
    (folder / "stand.toml").write_text(TIMBER.replace("Volatility", "<img src=x>"), "utf-8")
    page = html(read(folder, '# T\n```figure\nmodel = "stand.toml"\nsliders."σ" = "0,0.1"\n```'))
    assert "&lt;img src=x&gt;" in page and "<img" not in page


def test_prices_are_not_mathematics_and_a_comment_is_nothing(folder):
    page = html(read(folder, "# T\n\n[//]: # (secret)\n\nFrom $5 to $10, or $a_1 * b_1$.\n"))
    assert re.findall(r'class="math"[^>]*>(.*?)<', page) == ["a_1 * b_1"]
    assert "From $5 to $10" in page and "secret" not in page


def test_anchors_are_spelt_as_on_github(folder):
    page = html(read(folder, "# T\n## Rules, and `--out`!\n## Été\n## Été\n"))
    assert re.findall('id="user-content-(.*?)"', page) == ["t", "rules-and---out", "été", "été-1"]


def test_the_answer_is_folded_up_to_the_next_section(folder):
    page = html(read(folder, "# T\n## Answer\nTwice.\n### Why\nRoots.\n## Reading\nBooks.\n"))
    (folded,) = re.findall("<details>(.*)</details>", page, re.S)
    assert "Twice" in folded and "Roots" in folded and "Books" not in folded


def test_links_to_models_are_steps_and_others_are_not(folder):
    (folder / "Next one.md").write_text("# Next")
    text = "# T\n[a](stand.toml?set.r=0.2) [b](/) [c](Next%20one.md#x) [d](/manual) [e](#t)"
    assert re.findall('href="(.*?)"', html(read(folder, text)).replace("&amp;", "&")) == [
        "/hjb/group/stand?v=1&set.r=0.2&lesson=own.1",
        "/hjb/?v=1&lesson=own.2",
        "/hjb/lessons/next-one#x",
        "/hjb/manual",
        "#t",
    ]


def test_a_step_may_set_a_parameter_by_its_symbol(folder):
    (step,) = read(folder, "# T\n[a](stand.toml?set.σ=0.1)").steps
    assert step.address == "/group/stand?v=1&set.sigma=0.1&lesson=own.1"


@pytest.mark.parametrize(
    ("link", "words"),
    [
        ("[a](stand.toml?answer=hide)", "Write answer=hidden"),
        ("![a](images/a.png)", "Other folders are not read"),
        ("![a](./a.png)", "no such file"),
    ],
)
def test_a_slip_in_a_link_is_explained(folder, link, words):
    lesson = read(folder, f"# T\n{link}")
    (complaint,) = lesson.complaints
    assert words in complaint and not lesson.steps


def test_a_figure_can_name_the_lessons_own_block(folder):
    block = f"Save this as `new.toml`.\n\n```toml\n{TIMBER}```\n"
    figure = '```figure\nmodel = "new.toml"\nset.r = 0.2\nsliders.r = "0.1:0.3:3"\n```'
    (figure,) = read(folder, f"# T\n{block}{figure}").figures
    assert (figure.sliders, figure.start("r")) == ({"r": [0.1, 0.2, 0.3]}, 1)
    assert figure.request([2]).values == {"r": 0.3}


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("kind = value", "not TOML"),
        ('kind = "valeu"', "'valeu'. Choose one of: boundary"),
        ("slider = 1", "no key 'slider'"),
        ("set = 1", "set = { sigma = 0.5 }"),
        ("set = { rr = 1 }", "no parameter 'rr'. Use one of: alpha"),
        ("set = { r = nan }", "not a number"),
        ('at = ["a"]', "at = [1, 2]"),
        ('sliders = { r = "1:2" }', "FROM:TO:COUNT"),
        ('sliders = { r = "0:1:1e12" }', "limit of 1,000"),
        ("sliders = { r = 1, cost = 1, price = 1 }", "one or two"),
    ],
)
def test_a_figures_fault_has_its_line(folder, line, words):
    lesson = read(folder, f'# T\n\n```figure\nmodel = "stand.toml"\n{line}\n```\n\nStill here.')
    (complaint,) = lesson.complaints
    assert complaint.startswith("own.md, line 5: ") and words in complaint
    assert "own.md, line 5" in html(lesson) and "Still here." in html(lesson)


@pytest.mark.parametrize(
    "link",
    ["[a](/group/no)", "[a](/models/no)", "[a](/?set.no=1)", "[a](no.md)", "![a](../out.png)"],
)
def test_a_dead_link_has_its_line(folder, link):
    (folder.parent / "out.png").write_bytes(b"png")
    assert [fault.line for fault in read(folder, f"# T\n\nOne,\ntwo {link}.").faults] == [4]


@pytest.mark.parametrize("name", ["../out.toml", "link.toml", ".hidden.toml", "{}/out.toml"])
def test_a_figure_reads_nothing_outside_its_folder(folder, name):
    for path in folder.parent / "out.toml", folder / ".hidden.toml":
        path.write_text(TIMBER, "utf-8")
    (folder / "link.toml").symlink_to(folder.parent / "out.toml")
    lesson = read(folder, f'# T\n```figure\nmodel = "{name.format(folder.parent)}"\n```')
    assert not lesson.figures and [fault.line for fault in lesson.faults] == [3]


def test_files_that_are_no_lessons(folder):
    (folder.parent / "out.md").write_text("# Secret")
    (folder / "link.md").symlink_to(folder.parent / "out.md")
    os.mkfifo(folder / "pipe.md")
    (folder / "latin.md").write_bytes(b"# T\n\xe9")
    (folder / "long.md").write_text("# T\n" + "a" * 200_000)
    for name in "README.md", ".draft.md", "fire.md", "untitled.md":
        (folder / name).write_text("# Ours" * (name != "untitled.md"))
    course = Course(Catalogue([folder]))
    found = {own.name: "".join(own.complaints) for own in course.lessons(course.own())}
    expected = {"fire-own": "^$", "latin": "line 2.*UTF-8", "link": "another place"}
    expected |= {"long": "limit", "pipe": "ordinary file", "untitled": "needs a title"}
    assert list(found) == list(expected)
    assert all(re.search(expected[name], found[name]) for name in found), found
    assert course.lesson("../out") is None and course.lesson("fire").title != "Ours"


def test_a_lesson_that_is_served_by_name_is_no_model(folder):
    read(folder, "# T")
    catalogue = Catalogue([folder / "own.md"])
    assert not catalogue.entries() and Course(catalogue).lesson("own").title == "T"


def test_a_name_that_is_both_built_in_and_a_file_is_refused(folder):
    text = '# Title\n\n```figure\nmodel = "cash"\n```\n'
    assert not read(folder, text).faults
    (folder / "cash.toml").write_text(TIMBER, "utf-8")
    (fault,) = read(folder, text).faults
    assert fault.line == 4
    assert 'model = "cash.toml"' in fault.message
