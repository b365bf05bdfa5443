"""Reads the fixtures, and compares today's answers with the released ones."""

import csv
import json
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest

FIXTURES = Path(__file__).resolve().with_name("fixtures")
RELEASES = ["14da64f", "4cbe10a", "ea329a6"]

# A better scheme may remove the whole of a grid's error, and the recorded error is only an
# estimate of it. So an answer may move by this many times that estimate.
MARGIN = 1.5


def recorded(table):
    """That table's entries from every release, under names such as "14da64f/forest"."""
    paths = {release: FIXTURES / release / f"{table}.json" for release in RELEASES}
    return {
        f"{release}/{name}": entry
        for release, path in paths.items()
        if path.exists()  # A release records only the tables to which it adds.
        for name, entry in json.loads(path.read_text("utf-8")).items()
    }


def short(name):
    """An entry's name without its release."""
    return name.partition("/")[2]


def released_file(folder, name, suffix=""):
    return FIXTURES / name.partition("/")[0] / folder / (short(name) + suffix)


def model_file(name):
    return released_file("models", name, ".toml")


def headline(solution):
    """V at the first point, or the long-run average if there is one."""
    return solution.values_at[0] if solution.average is None else solution.average


def table_contents(table):
    """Its labels, its points, and its values at and between them."""
    places = [np.union1d(at, 0.7 * at[:-1] + 0.3 * at[1:]) for at in table.at]
    return {
        "labels": list(table.labels),
        "at": [at.tolist() for at in table.at],
        "values": table(*np.meshgrid(*places, indexing="ij")).ravel().tolist(),
    }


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


def read_figure(path):
    """A figure's CSV file, as its heading and the rows of numbers of each series."""
    heading, *rows = csv.reader(path.read_text("utf-8-sig").splitlines())
    series = {}
    for name, *cells in rows:
        series.setdefault(name, []).append([float(cell or "nan") for cell in cells])
    return heading, {name: np.array(points) for name, points in series.items()}


def read_npz(path):
    with np.load(path, allow_pickle=False) as arrays:
        return Export(strict_json(str(arrays["about"])), dict(arrays))


def printed_values(output):
    """The values and averages that an exported script printed, by the words before each."""
    line = r"^(long-run average =|V\(.*\) =|.*: values_at =|.*: value =|\{.*\}) \[?(-?\d[\d.e+-]*)"
    return {words: float(number) for words, number in re.findall(line, output, re.M)}
