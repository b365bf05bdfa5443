"""One way of writing places, errors and shares."""

import math
import random

import pytest

from solver import Notation

WRITE = Notation()


@pytest.mark.parametrize(
    ("arguments", "figures", "brief"),
    [
        ((5.4955, 3), "5.50", "5.5"),
        ((100, 3), "100", "100"),
        ((9.9996, 3), "10.0", "10"),
        ((10003, 3), "10003", "10003"),
        ((99999.7, 2), "100000", "100000"),
        ((10003.254, 3, 4), "10003.25", "10003.25"),
        ((10003, 4, 4), "10003.000", "10003"),
        ((1.5, 3, 1), "1.50", "1.5"),
        ((-1e-17, 3, 6), "0", "0"),
        ((-2.7e-5, 3), "-2.70e-5", "-2.7e-5"),
        ((1.234e12, 2), "1.2e12", "1.2e12"),
        ((-0.0, 3), "0.00", "0"),
        ((-math.inf, 3), "-inf", "-inf"),
        ((math.nan, 3), "nan", "nan"),
    ],
)
def test_significant_figures(arguments, figures, brief):
    assert (WRITE.figures(*arguments), WRITE.brief(*arguments)) == (figures, brief)


@pytest.mark.parametrize(
    ("arguments", "text"),
    [
        ((0.2235293, 1.4e-4), "0.2235 ± 0.0002"),
        ((0.2235293, 1.4e-4, 2), "0.22353 ± 0.00015"),
        ((0.2235293, 9.5e-6), "0.223529 ± 1.0e-5"),
        ((9.99996, 0.0029), "10.000 ± 0.003"),
        ((-24.21, 52.3), "-20 ± 60"),
        ((123456.7, 234.5), "123500 ± 300"),
        ((-0.001, 0.4), "0 ± 0.5"),
        ((1.23456e12, 2e9), "1.235e12 ± 3e9"),
        ((2 / 3, 0.0), "0.6666666667"),
        ((-0.0, 0.0, 2), "0"),
    ],
)
def test_a_value_is_given_to_the_place_of_its_error(arguments, text):
    assert WRITE.with_error(*arguments) == text


def test_a_rounded_value_lies_within_its_rounded_error():
    draw = random.Random(2)
    for _ in range(3_000):
        value = draw.uniform(-1, 1) * 10 ** draw.uniform(-8, 12)
        error = abs(value) * 10 ** draw.uniform(-7, 1)
        shown = WRITE.rounded(value, error)
        covered = abs(float(shown.value) - value) + error
        assert covered * (1 - 1e-6) <= float(shown.error) <= 2.5 * error, (value, error, shown)


@pytest.mark.parametrize(
    ("arguments", "text"),
    [
        ((26.8239, 0.002), "26.8"),
        ((26.8239, 0.2), "27"),
        ((26.8239, 12), "about 30"),
        ((26.8239, math.inf), "about 27"),
        ((9.9996, 0.001), "10.0"),
        ((10003.254, 0.001, 3, 4), "10003.25"),
        ((10003.254, 0.04, 3, 4), "10003.3"),
    ],
)
def test_figures_that_do_not_hold_are_left_out(arguments, text):
    assert WRITE.holding(*arguments) == text


@pytest.mark.parametrize(
    ("share", "text"),
    [
        (-0.0, "0%"),
        (-4e-5, "-0.004%"),
        (0.1234, "12.3%"),
        (0.9996, "99.96%"),
        (1 - 1e-12, "100%"),
        (12.3, "1230%"),
    ],
)
def test_a_share_is_never_rounded_to_none_or_all(share, text):
    assert WRITE.percent(share) == text


def test_a_notation_has_its_own_signs():
    typeset = Notation(minus="−", infinity="∞")
    assert typeset.with_error(-2e-5, 1e-6) == "−2.0e−5 ± 1e−6"
    assert typeset.in_full(-math.inf) == "−∞"
