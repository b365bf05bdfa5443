"""The manual as the dashboard serves it, and the sections to which refusals link."""

import re

import pytest

import solver
from hjbdash.documents import manual
from hjbdash.documents.rendering import Renderer, document_html
from hjbdash.paths import MANUAL
from solver import InputError, LimitError, Question, SolveError

NAMES = ["readme", "changelog", *(path.stem for path in sorted(MANUAL.glob("docs/*.md")))]


def html(name):
    page = manual.page(name)
    return document_html(Renderer(page, lambda path: f"/hjb{path}"), page)


def test_every_page_is_sound_and_its_links_lead_to_pages_and_headings():
    pages = {name: html(name) for name in NAMES}
    assert not [words for name in NAMES for words in manual.page(name).complaints]
    links = {
        (source, name or "index", anchor)
        for source, page in pages.items()
        for name, anchor in re.findall(r'href="/hjb/manual/?([^"#]*)#?([^"]*)"', page)
    }
    assert {"changelog", "course"} <= {name for _, name, _ in links}
    assert not [link for link in links if f'id="user-content-{link[2]}' not in pages[link[1]]]
    assert '<img src="data:image/png;base64,' in pages["readme"]


@pytest.mark.parametrize(
    ("error", "section"),
    [
        (Question("", "events.fire.once"), "diagnostics#questions"),
        (SolveError(""), "diagnostics#refusals"),
        (LimitError("", "nx"), "python-api#limits"),
        (InputError(""), "model-files#keys"),
        (InputError("", "states.x.range"), "model-files#ranges"),
        (InputError("", "states.x.upper.value"), "model-files#edges"),
        (InputError("", "states.x.drift"), "model-files#formulas"),
        (InputError("", "events.fire.rate"), "model-files#events"),
        (InputError("", "tables.volume"), "model-files#tables"),
        (InputError("", "outputs.price"), "model-files#rules-and-outputs"),
    ],
)
def test_a_refusals_section_exists(error, section):
    assert manual.section_of(error) == section
    name, anchor = section.split("#")
    assert f'id="user-content-{anchor}"' in html(name)


def test_a_slip_in_a_real_file_finds_its_section():
    with pytest.raises(InputError) as caught:
        solver.parse_model(solver.builtin_model("timber").text.replace("sqrt(s)", "sqrt(s"))
    assert manual.section_of(caught.value) == "model-files#formulas"
