import math
import random

import pytest

from hjbdash.pages.fields import Field, as_text
from solver import InputError

RATE = Field("rate", "Rate", 1.0, "r")
COUNT = Field("count", "Count", 10, whole=True, least=2, most=5_000_000)


@pytest.mark.parametrize(
    ("field", "text", "value"),
    [
        (RATE, "0,45", 0.45),
        (RATE, "0,450", 0.45),
        (RATE, " ,5 ", 0.5),
        (RATE, "−1E-3", -0.001),
        (RATE, "1.125", 1.125),
        (RATE, "1 000", 1000),
        (COUNT, "3,000", 3000),
        (COUNT, "3.000", 3000),
        (COUNT, "1,000,000", 1_000_000),
        (COUNT, "1e4", 10_000),
        (Field("T", "", 3.0, most=math.inf), "∞", math.inf),
        (Field("regime", "", 1.0, levels=[2.5, -1, 1]), "2", 2.5),
        (Field("own", "", None, blank="none"), "", None),
    ],
)
def test_numbers_are_read_as_people_type_them(field, text, value):
    assert field.read({field.key: text}) == value


@pytest.mark.parametrize(
    ("field", "text", "words"),
    [
        (RATE, "", "r is empty"),
        (RATE, "nan", "not a number"),
        (RATE, "1,2,3", "not a number"),
        (RATE, "−4,5 %", "Write -4,5% as -0.045"),
        (RATE, "1,500", "Type 1500 or 1.500"),
        (RATE, "inf", "must be finite"),
        (RATE, "1e999", "must be finite"),
        (COUNT, "2.5", "whole number"),
        (COUNT, "1", "at least 2"),
        (COUNT, "1e9", "limit of 5,000,000"),
        (Field("pick", "Pick", "a", options={"a": ""}), "b", "Choose one of: a"),
    ],
)
def test_a_bad_text_is_refused_under_its_key(field, text, words):
    with pytest.raises(InputError, match=words) as refusal:
        field.read({field.key: text})
    assert refusal.value.key == field.key


def test_every_number_survives_its_text():
    draw = random.Random(1)
    for _ in range(500):
        value = draw.uniform(-1, 1) * 10 ** draw.randint(-20, 20)
        assert RATE.read({"rate": as_text(value)}) == value
