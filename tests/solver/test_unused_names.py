"""A name that has no effect is pointed out, and one that has an effect is not."""

import json

import pytest

import solver
from hjbdash.cli import main

FILE = """format = 1
horizon = 1
[states.x]
range = [0, 1]
volatility = "sigma"
[rewards]
running = 1
[parameters]
sigma = 0.5
"""
TABLE = "[tables.f]\nat = [0, 1]\nvalues = [0, 'k']\n"
REMEDY = 'write discount = "discount" at the top of the file'


def check(condition):
    return f"[[checks]]\nrequire = '{condition}'\nmessage = 'No.'\n"


@pytest.mark.parametrize(
    ("volatility", "more", "keys"),
    [
        ("sigma", "k = 1", ["parameters.k"]),
        ("k", "k = '2 * sigma'", []),
        ("k", "k = { value = 1, max = '4 * sigma' }", []),
        ("sigma", "k = 1\n" + TABLE, ["parameters.k", "tables.f"]),
        ("sigma * f(x)", "k = 1\n" + TABLE, []),
        ("sigma * f", "k = 1\nf = 1\n" + TABLE, ["parameters.k", "tables.f"]),
        ("d", "[definitions]\nd = 'sigma * x'", []),
        ("1", "[definitions]\nd = 'sigma * x'", ["parameters.sigma", "definitions.d"]),
        ("sigma", "k = 1\n" + check("sigma < k"), []),
        ("sigma", "discount = 1\n" + check("discount > 0"), ["parameters.discount"]),
        ("sigma", "[definitions]\ndiscount = 1", ["definitions.discount"]),
        ("sigma * discount", "discount = 1", []),
        ("sigma", "n = 10\n[grid]\nnx = 'n'", []),
    ],
)
def test_a_name_is_used_if_the_problem_needs_it(volatility, more, keys):
    model = solver.parse_model(FILE.replace('"sigma"', f'"{volatility}"') + more)
    assert [(w.code, w.key) for w in model.warnings] == [("never-used", key) for key in keys]


def test_no_built_in_model_has_one():
    assert [w for name in solver.builtin_models() for w in solver.load_model(name).warnings] == []


def test_a_misplaced_discount_is_told_once_with_a_remedy_that_works(tmp_path, capsys):
    text = FILE + "discount = 0.5\na = 1\nb = 2"
    misplaced, others = solver.solve(solver.parse_model(text).problem()).warnings
    assert REMEDY in misplaced
    assert "'a' and 'b' are never used" in others

    (file := tmp_path / "model.toml").write_text(text)
    main(["solve", str(file), "--json"])
    assert json.loads(capsys.readouterr().out)["warnings"] == [misplaced, others]

    mended = solver.solve(solver.parse_model('discount = "discount"\n' + text).problem())
    assert mended.warnings == (others,)
    assert mended.values_at[0] == pytest.approx(0.787, abs=1e-3)


@pytest.mark.parametrize(
    ("horizon", "line", "words"),
    [
        ("horizon = 'inf'", "discount = 0.5", REMEDY),
        ("", "horizon = 1", "'horizon' under .parameters. .* at the top of the file"),
        ("horizon = 1", "criterion = 'average'", "'criterion' under .* at the top of the file"),
    ],
)
def test_a_refusal_names_the_misplaced_key_that_may_be_its_cause(horizon, line, words):
    with pytest.raises(solver.InputError, match=words):
        solver.solve(solver.parse_model(FILE.replace("horizon = 1", horizon) + line).problem())
