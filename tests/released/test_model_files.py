"""Model files in format 1 open, and mean what they meant."""

import tomllib
from functools import cache

import pytest

import solver
from tests.released.recorded import (
    headline,
    model_file,
    recorded,
    released_switch_points,
    released_value,
    short,
    table_contents,
)

MODELS, TABLES = recorded("models"), recorded("tables")
BUILT_IN = [name for name, answer in MODELS.items() if answer["built_in"]]
CLOSED_FORMS = {"forest", "forest-fire", "cash", "merton", "entry-exit", "dividends", "replacement"}
FORESTS = [name for name in MODELS if short(name) == "forest"]


@cache
def solved(model):
    """Releases share built-in names, and a released file may still be the built-in one."""
    return solver.solve(model.problem(), keep=1)


def check_answer(model, answer):
    defaults = {name: model.parameters[name].value for name in answer["parameters"]}
    assert defaults == answer["parameters"]
    solution = solved(model)
    assert solution.at.tolist() == [answer["at"]]
    assert headline(solution) == released_value(answer)
    assert solution.switch_points == released_switch_points(answer)


@pytest.mark.parametrize("name", MODELS)
def test_a_released_file_gives_its_released_answer(name):
    check_answer(solver.load_model(model_file(name)), MODELS[name])


@pytest.mark.parametrize("name", TABLES)
def test_a_released_table_keeps_its_labels_points_and_what_lies_between(name):
    file, table = name.split(".")
    today = table_contents(solver.load_model(model_file(file)).tables()[table])
    assert today == TABLES[name] | {"values": pytest.approx(TABLES[name]["values"], rel=1e-12)}


@pytest.mark.parametrize("name", BUILT_IN)
def test_a_built_in_name_still_stands_for_the_same_problem(name):
    assert short(name) in solver.builtin_models()
    check_answer(solver.load_model(short(name)), MODELS[name])


@pytest.mark.parametrize("name", [name for name in BUILT_IN if short(name) in CLOSED_FORMS])
def test_a_released_copy_has_the_closed_form_if_it_states_the_same_problem(name):
    has_few_shares = name == "14da64f/merton"  # Its control takes 101 points of the range.
    assert (solver.closed_form(solver.load_model(model_file(name))) is None) == has_few_shares


@pytest.mark.parametrize("source", ["forest", *FORESTS])
def test_the_papers_grid_gives_the_papers_value_exactly(source):
    solution = solved(solver.load_model(model_file(source) if source in FORESTS else source))
    assert f"{solution.values_at[0]:.10f}" == "0.2235293167"
    assert not solution.warnings


@pytest.mark.parametrize("name", MODELS)
def test_a_released_file_keeps_its_words_and_sliders(name):
    text = model_file(name).read_text("utf-8")
    model, written = solver.parse_model(text), tomllib.loads(text)
    assert model.text == text
    for key in ("title", "description", "source", "field"):
        assert getattr(model, key) == written.get(key, "")
    for parameter, keys in written["parameters"].items():
        if isinstance(keys, dict):
            assert {key: getattr(model.parameters[parameter], key) for key in keys} == keys
    assert any(r"\max" in line or r"\partial" in line for line in model.latex())


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-32"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"], ids=["LF", "CRLF", "CR"])
def test_every_documented_encoding_opens(encoding, line_end):
    text = model_file("14da64f/timber").read_text("utf-8").replace("timber stand", "forêt")
    data = text.replace("\n", line_end).encode(encoding)
    assert solver.decode_text(data) == text
    assert solver.parse_model(data).title == "Mean-reverting forêt"


def test_a_failed_check_gives_the_files_message_and_parameter():
    with pytest.raises(solver.InputError, match="Switching must cost something") as caught:
        solver.load_model(model_file("14da64f/every-key")).problem({"r": -1})
    assert caught.value.key == "fee"


def test_the_labels_of_a_file_reach_its_solution():
    labels = solved(solver.load_model(model_file("4cbe10a/every-event"))).labels
    expected = {"states.load": "Load", "controls.u": "Push", "impulse": "Align"}
    assert expected.items() <= labels.items()
    labels = solved(solver.load_model(model_file("4cbe10a/every-function"))).labels
    assert labels["stopping"] == "Sell"
