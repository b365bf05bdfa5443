"""Model files in format 1 open, and mean what they meant."""

import tomllib

import pytest

import solver
from tests.released.recorded import FIXTURES, recorded, released_switch_points, released_value

MODELS = recorded("models")
BUILT_IN = [name for name, answer in MODELS.items() if answer["built_in"]]


def released_file(name):
    return FIXTURES / "models" / f"{name}.toml"


def check_answer(model, answer):
    defaults = {name: model.parameters[name].value for name in answer["parameters"]}
    assert defaults == answer["parameters"]
    solution = solver.solve(model.problem(), keep=1)
    assert solution.at.tolist() == [answer["at"]]
    assert solution.values_at[0] == released_value(answer)
    assert solution.switch_points == released_switch_points(answer)


@pytest.mark.parametrize("name", MODELS)
def test_a_released_file_gives_its_released_answer(name):
    check_answer(solver.load_model(released_file(name)), MODELS[name])


@pytest.mark.parametrize("name", BUILT_IN)
def test_a_built_in_name_still_stands_for_the_same_problem(name):
    assert name in solver.builtin_models()
    check_answer(solver.load_model(name), MODELS[name])


@pytest.mark.parametrize("source", ["forest", released_file("forest")], ids=["built-in", "file"])
def test_the_papers_grid_gives_the_papers_value_exactly(source):
    solution = solver.solve(solver.load_model(source).problem(), keep=1)
    assert f"{solution.values_at[0]:.10f}" == "0.2235293167"
    assert not solution.warnings


@pytest.mark.parametrize("name", MODELS)
def test_a_released_file_keeps_its_words_and_sliders(name):
    text = released_file(name).read_text("utf-8")
    model, written = solver.parse_model(text), tomllib.loads(text)
    assert model.text == text
    for key in ("title", "description", "source"):
        assert getattr(model, key) == written[key]
    for parameter, keys in written["parameters"].items():
        if isinstance(keys, dict):
            assert {key: getattr(model.parameters[parameter], key) for key in keys} == keys
    assert any(r"\max" in line or r"\partial" in line for line in model.latex())


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-32", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"], ids=["LF", "CRLF", "CR"])
def test_every_documented_encoding_opens(encoding, line_end):
    text = released_file("timber").read_text("utf-8").replace("timber stand", "forêt")
    data = text.replace("\n", line_end).encode(encoding)
    assert solver.decode_text(data) == text
    assert solver.parse_model(data).title == "Mean-reverting forêt"


def test_a_failed_check_gives_the_files_message_and_parameter():
    with pytest.raises(solver.InputError, match="Switching must cost something") as caught:
        solver.load_model(released_file("every-key")).problem({"r": -1})
    assert caught.value.key == "fee"
