"""A refusal on a page links to its section of the manual."""

import json

import pytest

from hjbdash.pages.addresses import find_page
from hjbdash.pages.refusal import refusal_parts
from solver import Question


@pytest.mark.parametrize(
    ("settings", "section"),
    [
        ({"set.Q": "0.1"}, "diagnostics#refusals"),
        ({"nx.x": "1000000000"}, "python-api#limits"),
        ({"set.Q": "abc"}, None),
    ],
)
def test_a_fault_names_its_section(client, settings, section):
    assert client.ask("answer", settings)["fault"]["manual"] == section


def test_a_question_has_its_link(client):
    parts = refusal_parts(find_page("/", {}).scenario, Question("Which?"))
    sent = json.dumps(parts, default=lambda part: part.to_plotly_json())
    assert '"href": "/manual/diagnostics#questions"' in sent
