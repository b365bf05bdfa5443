import re

import pytest
from dash import html

import solver
from hjbdash.pages.typesetting import pieces, subscripted


def bare(tex):
    """Without what cutting a line adds or changes."""
    return re.sub(r"\\(left|right|Bigl|Bigr)\b|[{} ]", "", tex)


@pytest.mark.parametrize("name", solver.builtin_models())
def test_the_pieces_of_an_equation_are_whole_and_make_it_up(name):
    for line in solver.load_model(name).latex():
        assert bare("".join(pieces(line))) == bare(line)
        for piece in pieces(line):
            braces = re.sub(r"\\[{}]", "", piece)
            assert braces.count("{") == braces.count("}")
            assert len(re.findall(r"\\left\b", piece)) == len(re.findall(r"\\right\b", piece))
            assert piece.count(r"\begin") == piece.count(r"\end")


def test_a_line_is_cut_between_terms_and_inside_long_brackets_only():
    assert pieces(r"V = -a + \frac{b + c}{2} - \left(d + e\right)") == (
        "{V = -a }",
        r"{{}+ \frac{b + c}{2} }",
        r"{{}- \left(d + e\right)}",
    )
    assert len(pieces(rf"\sup_u \left[{' + '.join('x' * 30)}\right]")) == 31
    for factor, count in ("a", 1), ("a" * 80, 2):
        assert len(pieces(rf"{factor} \, \left(b + c\right)")) == count


@pytest.mark.parametrize(
    ("text", "subscripts"),
    [
        ("Raise x_max, or σ_1.", ["max", "1"]),
        ("The name 'x_max' is unknown.", []),
        ("HJBDASH_MAX_NODES, file_name and a_b_c", []),
    ],
)
def test_only_a_letters_subscript_is_lowered(text, subscripts):
    given = html.P([text, html.Option(text)])
    words, option = subscripted(given).children
    parts = getattr(words, "children", [words])
    assert [part.children for part in parts if isinstance(part, html.Sub)] == subscripts
    assert "".join(getattr(part, "children", part) for part in parts) == text
    assert option.children == given.children[0] == text
