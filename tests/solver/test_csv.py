import csv
import io
import json
import math
import random

import numpy as np
import pytest

import solver


def written(header, rows=(), about=None):
    file = io.StringIO(newline="")
    solver.write_csv(file, header, rows, about)
    return file.getvalue()


def cells(text, delimiter=","):
    return list(csv.reader(io.StringIO(text, newline=""), delimiter=delimiter))


def test_numbers_are_exact_and_gaps_are_empty():
    row = [1 / 3, np.float64(-1e-300), 7, None, math.nan, math.inf]
    assert cells(written("abcdef", [row]))[1] == [repr(1 / 3), "-1e-300", "7", "", "", "inf"]


@pytest.mark.parametrize("label", ["R&D ($)", 'a "b", c; d', "two\nlines", "σ = 1", "x-1"])
def test_harmless_text_reads_back_as_typed(label):
    assert cells(written(["x", label], [[label, 1.0]])) == [["x", label], [label, "1.0"]]


def test_a_line_end_in_a_text_starts_no_row():
    assert cells(written(["a\rb", "c\r\nd"])) == [["a\nb", "c\r\nd"]]


@pytest.mark.parametrize("delimiter", [",", ";", "\t"])
def test_no_text_starts_a_formula_whatever_the_spreadsheet_splits_on(delimiter):
    draw = random.Random(1)
    for _ in range(2_000):
        texts = ["".join(draw.choices("=+-@;,\t\n\r\"' a", k=draw.randint(1, 6))) for _ in "123"]
        text = written(texts[:2], [texts[1:]], {"title": texts[0]})
        found = [cell.lstrip() for row in cells(text, delimiter) for cell in row]
        assert not any(cell.startswith(("=", "+", "-", "@")) for cell in found), text


def test_the_first_line_is_strict_json():
    first = written(["x"], about={"a": "1,2;3", "T": [math.inf]}).splitlines()[0]
    assert json.loads(first.removeprefix("# ")) == {"a": "1,2;3", "T": ["inf"]}
