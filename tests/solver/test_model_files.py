"""Model files and their formulas."""

import math
import re

import numpy as np
import pytest

import solver

FILE = """format = 1
title = "Forêt"
horizon = 2
discount = "lambda"

[parameters]
lambda = 0.3
sigma = { value = 0.5, min = 0, max = 1 }
low = -2

[states.x]
range = ["low", 2]
volatility = "sigma"

[rewards]
running = "-3 * x^2" # a cost
"""


def answer(file):
    return solver.solve(solver.parse_model(file).problem(), nx=20, nt=5, at=1).values_at[0]


def number(formula):
    return (
        solver.parse_model(
            FILE.replace("low = -2", f"low = -2\nv = {{ value = '{formula}', min = -9 }}")
        )
        .parameters["v"]
        .value
    )


@pytest.mark.parametrize(
    ("formula", "value"),
    [
        ("-2^2", -4),
        ("2^-1", 0.5),
        ("2**3^2", 512),
        ("1 - 2 - 3", -4),
        ("8 / 4 / 2", 1),
        ("2 * 3^2 + 1", 19),
        ("-low²", -4),
        ("1 < 2 < 2", 0),
        ("3 > 2 > 1", 1),
        ("(1 < 2) + (2 ≤ 3) - (1 != 1)", 2),
        ("not 1 > 2 and 0 or 1 == 1", 1),
        ("where(low < 0, max(1, 5, 2), 1 / 0)", 5),
        ("abs(low) × sqrt(4) − exp(log(2)) ÷ 2", 3),
        ("sin(pi / 2) + cos(0) + tanh(0) + min(1, inf)", 3),
        ("1e-1 + .5 + 1.", 1.6),
    ],
)
def test_formulas(formula, value):
    assert number(formula) == pytest.approx(value)


@pytest.mark.parametrize(
    ("formula", "text"),
    [
        ("9^9^9", "too large"),
        ("1e999", "too large"),
        ("(" * 100 + "1" + ")" * 100, "nested"),
        ("-" * 100 + "1", "nested"),
        ("1" + "+1" * 400, "500 parts"),
        ("1" * 3000, "2,000"),
        ("1<(1<(1<2<3)<3)<3", "chained"),
        ('__import__("os")', "not a function"),
        ("sigma.real", "'.' is unexpected, at character 6"),
        ("[1]", "unexpected"),
        ("sigam", "Did you mean 'sigma'"),
        ("sqr(2)", "Did you mean 'sqrt'"),
        ("max(1)", "2 or more"),
        ("0,5", "with a point"),
        ("2 sigma", r"product with \*"),
        ("", "ends early"),
        ("0 / 0", "NaN"),
        ("v + 1", "depends on itself"),
        ("x", "cannot depend on 'x'"),
    ],
)
def test_bad_formulas(formula, text):
    with pytest.raises(solver.InputError, match=text) as caught:
        number(formula)
    assert str(caught.value).startswith("Line 10: parameters.v")


@pytest.mark.parametrize(
    ("old", "new", "text", "line"),
    [
        ("volatility", "volatilty", "Did you mean 'volatility'", 13),
        ("[rewards]", "[reward]", "Did you mean 'rewards'", 15),
        ("format = 1", "format = 2", "reads format 1", 1),
        ("format = 1", "", "format is missing", None),
        ("0.3", "0,3", "with a point", 7),
        ('"sigma"', "sigma * x", "quotes", 13),
        ('"sigma"', '"sqrt(x)"', "volatility is NaN at x = -2", 13),
        ('"low", 2', '"low", 2, 5', "list of two", 12),
        ('"low", 2', "2, 2", "box", 12),
        ("low = -2", "low = -2\nx = 1", "also a state", 10),
        ("low = -2", "low = -2\nlow = 1", "once", 10),
        ("# a cost", "\nhorizon = 1", "top of the file", 17),
        ("min = 0", "min = 3", "min first", 8),
        ('"Forêt"', "[" * 5000, "too deeply|not valid", None),
        ("Forêt", "a" * 70_000, "larger than the limit", None),
    ],
)
def test_errors_name_the_place(old, new, text, line):
    with pytest.raises(solver.InputError, match=text) as caught:
        answer(FILE.replace(old, new))
    assert line is None or caught.value.line == line


@pytest.mark.parametrize(
    "saved",
    [
        *(
            FILE.encode(name)
            for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
        ),
        FILE.replace("*", "×").encode("cp1252"),
        FILE.replace("\n", "\r\n"),
        FILE.replace("\n", "\r"),
        FILE.replace("-", "−"),
        FILE.replace(" = ", "\u00a0=\u00a0").replace(" * ", "\u00a0*\u00a0"),
        re.sub('"(.*?)"', "“\\1”", FILE),
        FILE.replace("sigma", "σ")
        .replace("lambda", "λ")
        .replace("states.x", "states.ξ")
        .replace("x^", "ξ^"),
        FILE.replace("sigma =", "µ =").replace('"sigma"', '"μ"'),
        FILE.replace("sigma", "pi").replace("lambda", "t").replace("low", "E"),
    ],
)
def test_files_as_people_save_them(saved):
    assert answer(saved) == answer(FILE)


def test_a_derived_parameter_follows_the_others():
    model = solver.parse_model(FILE.replace("low = -2", 'low = "-4 * sigma"'))
    assert "low" not in model.parameters
    assert model.problem({"σ": 1}).states["x"].range == (-4, 2)


@pytest.mark.parametrize("name", solver.builtin_models())
def test_built_in_models_are_described_and_solve_at_their_sliders_ends(name):
    model = solver.load_model(name)
    assert model.name == name
    assert model.description
    assert model.source
    for key, parameter in model.parameters.items():
        assert parameter.label
        assert parameter.min <= parameter.value <= parameter.max
        for end in (parameter.min, parameter.max):
            try:
                problem = model.problem({key: end})
            except solver.InputError:
                assert (name, key) in {("forest", "Q"), ("forest", "x_tilde")}
                continue
            assert np.isfinite(solver.solve(problem, nx=16, nt=20).values).all()


def test_an_edited_model_has_no_closed_form():
    forest = solver.load_model("forest")
    assert solver.closed_form(forest).switch_points == pytest.approx([5.4955031])
    assert solver.closed_form(solver.parse_model(forest.text.replace("mu * x", "mu"))) is None


def test_tex_comes_from_the_formulas_alone():
    lines = solver.parse_model(
        FILE.replace("Forêt", "$x$").replace("-3 * x^2", "-(x - 1) / (2 - x)^2")
    ).latex()
    assert lines[0] == r"\partial_t V + \mathcal{H}V = 0"
    assert lines[1].endswith(r"\frac{-\left(x - 1\right)}{{\left(2 - x\right)}^{2}}")
    assert "$" not in "".join(lines)
    assert "partial_t" not in solver.load_model("forest").latex({"T": math.inf})[0]
    with pytest.raises(solver.InputError, match="not a name"):
        solver.parse_model(FILE.replace("low = -2", "low = -2\n'\\href' = 1"))
