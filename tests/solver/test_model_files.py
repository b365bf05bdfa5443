"""Model files and their formulas."""

import math
import re
from dataclasses import replace
from pathlib import Path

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
        ("2 + 7 % 4 * 2", 8),
        ("-1 % 3", 2),
        ("pow(2, 3) + sign(low) + floor(-0.5) + ceil(0.2)", 7),
        ("tan(atan(2)) + cosh(1) - sinh(1) + log10(1000)", 5 + math.exp(-1)),
        ("erf(1)", math.erf(1)),
        ("normcdf(1.959964)", 0.975),
        ("normpdf(1)", 0.24197072),
        ("min(Inf, 1) + max(-Infinity, 2)", 3),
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
        ("ln(2)", "Did you mean 'log'"),
        ("cot(2)", "function.*Use one of"),
        ("volume(2)", r"add a \[tables.volume\]"),
        ("asin(1)", "function.*Use one of"),
        ("atanh(0)", "function.*Use one of"),
        ("lo", "Use one of"),
        ("lwo", "Did you mean 'low'"),
        ("sqrt", r"write sqrt\(...\)"),
        ("pow(2)", "Give it 2."),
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
        ("[rewards]", "```\n[rewards]", "outside the fenced block", 16),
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
        FILE.replace("*", "×").encode(),
        FILE.replace("\n", "\r\n"),
        FILE.replace("\n", "\r"),
        f"```toml\n{FILE}```\n",
        f"Here's the model:\n\n~~~\n{FILE}~~~\n\nRun it with\n```sh\nhjbdash solve a.toml\n```",
        f"```\n{FILE}",
        f"{FILE}```",
        FILE.replace('"Forêt"', '"""\n```\nformat = 2\n```\n"""'),
        FILE.replace("format = 1", 'format = "1"'),
        FILE.replace("horizon = 2", 'horizon = "min(2, Inf)"'),
        FILE.replace("low = -2", "low = -2\nmost = Inf\nleast = -∞ # none"),
        FILE.replace("sigma", "floor").replace("lambda", "sign").replace("low", "Inf"),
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


def test_lines_keep_their_numbers_inside_a_fence():
    with pytest.raises(solver.InputError) as caught:
        answer(f"Try this.\n```toml\n{FILE.replace('volatility', 'volatilty')}```")
    assert caught.value.line == 15


@pytest.mark.parametrize(
    ("saved", "place"),
    [
        (FILE.encode("cp1252"), "For\ufffd' on line 2"),
        (FILE.replace("\n", "\r").encode("mac-roman"), "For\ufffd' on line 2"),
        (b'format = 1\r\n\r\nstopping = "x \xb3 -1"', "x \ufffd' on line 3"),  # ≥, or else ³
        ("format = 1\n# odd".encode("utf-16")[:-1], "# od\ufffd' on line 2"),
    ],
    ids=["Windows", "Mac", "Symbol font", "cut short"],
)
def test_a_file_that_is_not_in_unicode_is_refused(saved, place):
    with pytest.raises(solver.InputError, match=f"{place} cannot be read. Save the file as UTF-8"):
        solver.parse_model(saved)


def test_a_parameter_is_set_by_its_name_or_sign_unless_that_is_ambiguous():
    greek = solver.parse_model(FILE.replace("sigma", "σ").replace("low", "a_tilde"))
    state = greek.problem({"sigma": 0.1, "ã": -1}).states["x"]
    assert (state.volatility, state.range) == (0.1, (-1, 2))
    twice = solver.parse_model(FILE.replace("low = -2", 'low = { value = -2, symbol = "σ" }'))
    with pytest.raises(solver.InputError, match="could be sigma or low"):
        twice.problem({"σ": 1})


def test_a_built_in_name_may_be_spelt_loosely_but_a_file_comes_first(tmp_path, monkeypatch):
    assert solver.load_model("American Option").name == "american-option"
    monkeypatch.chdir(tmp_path)
    Path("Forest").write_text(FILE, encoding="utf-8")
    assert solver.load_model("Forest").title == "Forêt"


def test_a_changed_problem_no_longer_claims_its_file():
    problem = solver.parse_model(FILE).problem()
    assert solver.solve(problem, nx=8, nt=2).inputs["model"] == FILE
    assert "model" not in solver.solve(replace(problem, running=0), nx=8, nt=2).inputs


def test_a_derived_parameter_follows_the_others():
    model = solver.parse_model(FILE.replace("low = -2", 'low = "-4 * sigma"'))
    assert "low" not in model.parameters
    assert model.problem({"σ": 1}).states["x"].range == (-4, 2)


@pytest.mark.parametrize("name", solver.builtin_models())
@pytest.mark.thorough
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
                assert (name, key) in {
                    (n, k) for n in ("forest", "forest-fire") for k in ("Q", "x_tilde")
                }
                continue
            assert np.isfinite(solver.solve(problem, nx=16, nt=20).values).all()


@pytest.mark.parametrize(
    ("old", "new", "switch_point"),
    [
        ('label = "Harvest"', "", 5.4955031),
        ("nx = 1000", "nx = 50", 5.4955031),
        ("Q = { value = 2,", "hazard = 1\nQ = { value = 2,", 5.4955031),
        ("sigma = { value = 1,", "sigma = { value = 0,", (2 + math.sqrt(4 - 0.9**2)) / 0.9),
        ("mu * x", "mu", None),
        ("[grid]", "[events.fire]\nrate = 1\nto = { x = 0 }\n[grid]", None),
    ],
)
def test_a_copy_keeps_the_closed_form_until_its_equation_is_edited(old, new, switch_point):
    copy = solver.parse_model(solver.load_model("forest").text.replace(old, new))
    exact = solver.closed_form(copy)
    assert copy.name is None
    assert (exact and exact.switch_points[0]) == pytest.approx(switch_point)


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


def test_tex_leaves_out_factors_of_one_and_keeps_numbers_apart():
    text = """format = 1\nhorizon = 1\n[states.x]\nrange = [0, 1]\ndrift = -1\nvolatility = 1
[states.y]\nrange = [0, 1]\nvolatility = 2\n[rewards]\nterminal = "x >= 1" """
    _, generator, terminal = solver.parse_model(text).latex()
    assert r"= -\partial_{x} V + \tfrac{1}{2}\, \partial^2_{x} V" in generator
    assert r"\tfrac{1}{2} \cdot {2}^2" in generator
    assert not terminal.endswith("1")


@pytest.mark.parametrize(
    ("symbol", "typeset"),
    [
        ("ρ", r"{\rho}"),
        (r"\rho_{max}", r"{{\rho}_{\mathrm{max}}}"),
        ("σ₀", r"{{\sigma}_{0}}"),
        ("K*", r"{{K}^{\ast }}"),
        ("r'", r"{{r}^{\prime }}"),
        ("c²", "{{c}^{2}}"),
        ("P̄", r"\bar{P}"),
        ("€", r"\text{€}"),
        ("a+b", r"\text{(a+b)}"),
        *((other, r"{\lambda}") for other in ["", "<i>", r"\href{a}{b}", "$x$", "a}"]),
    ],
)
def test_a_parameters_symbol_stands_in_the_equation(symbol, typeset):
    text = FILE.replace("lambda = 0.3", f"lambda = {{ value = 1, symbol = '''{symbol}''' }}")
    assert rf"- {typeset}\, V" in solver.parse_model(text).latex()[1]


@pytest.mark.parametrize(
    ("written", "remedy"),
    [
        ("4%", "4% as 0.04"),
        ("4,5 %  # a year", "4.5% as 0.045"),
        ("{ value = 0.1, max = 100% }", "100% as 1"),
        ('"4%"', "4% as 0.04"),
        ('"max(0,50%)"', "50% as 0.5"),
        ('"4% + sigma"', "4% as 0.04"),
    ],
)
def test_a_percentage_is_told_its_decimal(written, remedy):
    with pytest.raises(solver.InputError, match=rf"^Line 7: .* Write {remedy}\.$"):
        solver.parse_model(FILE.replace("0.3", written))


def test_a_remainder_is_no_percentage():
    assert [number(text) for text in ("7%4", "7% 4", "7 % -4", "7%-4", "7%(4)")] == [
        3,
        3,
        -1,
        -1,
        3,
    ]
