"""Reads the fixtures, and compares today's answers with the released ones."""

import csv
import json
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest

FIXTURES = Path(__file__).resolve().with_name("fixtures")

# A better scheme may remove the whole of a grid's error, and the recorded error is only an
# estimate of it. So an answer may move by this many times that estimate.
MARGIN = 1.5


def recorded(name):
    return json.loads((FIXTURES / f"{name}.json").read_text("utf-8"))


def released_value(answer):
    """Equals any value that is within the released grid's error of the released value."""
    return pytest.approx(answer["value"], abs=MARGIN * answer["error"])


def released_switch_points(answer):
    return pytest.approx(answer["switch_points"], abs=MARGIN * answer["switch_error"])


@dataclass(frozen=True)
class Export:
    """A file's JSON header, and its columns of text or its arrays, in order."""

    header: dict
    data: dict


def strict_json(text):
    return json.loads(text, parse_constant=lambda word: pytest.fail(f"{word} is not JSON"))


def read_csv(path):
    first, *lines = path.read_text("utf-8").splitlines()
    assert first.startswith("#")
    columns = zip(*csv.reader(lines), strict=True)
    return Export(strict_json(first[1:]), {name: cells for name, *cells in columns})


def read_npz(path):
    with np.load(path, allow_pickle=False) as arrays:
        return Export(strict_json(str(arrays["about"])), dict(arrays))


def printed_values(output):
    """The values of V that an exported script printed, by the words before each."""
    line = r"^(V\(.*\) =|.*: values_at =|.*: value =|\{.*\}) \[?(-?\d[\d.e+-]*)"
    return {words: float(number) for words, number in re.findall(line, output, re.M)}
