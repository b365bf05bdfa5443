"""Every library that the code imports is declared, and not merely installed along with another."""

import ast
import re
import sys
import tomllib
from importlib.metadata import packages_distributions

import pytest

from tests.support.processes import ROOT

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
OURS = {"hjbdash", "solver", "tests", "benchmarks"}
# The benchmarks' peers need not be installed, and this one's module has another name.
PROVIDERS = {"skfmm": ["scikit-fmm"], **packages_distributions()}
OPTIONAL = {"xarray"}  # imported only by the method that needs it


def canonical(requirement):
    return re.match(r"[\w.-]+", requirement)[0].lower().replace("_", "-")


def imported(path):
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.partition(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and not node.level:
            yield node.module.partition(".")[0]


@pytest.mark.parametrize(
    ("folder", "with_extras"),
    [("solver", False), ("hjbdash", False), ("tests", True), ("benchmarks", True)],
)
def test_every_imported_library_is_declared(folder, with_extras):
    extras = PROJECT["optional-dependencies"].values() if with_extras else []
    declared = {canonical(item) for items in [PROJECT["dependencies"], *extras] for item in items}
    declared |= OPTIONAL
    libraries = {
        name
        for path in (ROOT / folder).rglob("*.py")
        for name in imported(path)
        if not path.with_stem(name).exists()  # A script can import the files beside it.
    }
    libraries -= OURS | sys.stdlib_module_names | {"annotationlib"}  # It is standard from 3.14.
    assert "numpy" in libraries
    assert not {
        name
        for name in libraries
        if declared.isdisjoint(map(canonical, PROVIDERS.get(name, [name])))
    }
