"""Problems with known answers, solved from the command line. cases.toml explains the keys."""

import json
import tomllib
from functools import reduce
from pathlib import Path

import numpy as np
import pytest

from hjbdash.cli import main

FOLDER = Path(__file__).parents[1] / "cases"
CASES = [
    pytest.param(path.parent, case, id=(path.parent.relative_to(FOLDER) / name).as_posix())
    for path in sorted(FOLDER.rglob("cases.toml"))
    for name, case in tomllib.loads(path.read_text(encoding="utf-8")).items()
]


def command(folder, case):
    model = folder / case["model"] if case["model"].endswith(".toml") else case["model"]
    words = [f"--set={key}={value}" for key, value in case.get("set", {}).items()]
    words += [f"--at={point}" for point in case.get("at", [])]
    words += [f"--tol={case['tol']}"] if "tol" in case else []
    return [case.get("command", "solve"), str(model), *words, *case.get("args", []), "--json"]


def expectations(case):
    wanted = dict(case.get("also", {}))
    if "values" in case:
        wanted["values"] = {
            "value": case["values"],
            "within": case.get("within") or 2 * case["tol"],
        }
    if "switch_points" in case:
        within = case.get("switch_within", 0)
        wanted["switch_points"] = {"value": case["switch_points"], "within": within}
    return wanted


@pytest.mark.parametrize(("folder", "case"), CASES)
def test_reference_case(folder, case, capsys):
    status, (out, err) = main(command(folder, case)), capsys.readouterr()
    if "refused" in case:
        assert (status, out) == (2, "")
        assert case["refused"] in err
        return
    assert status == 0, err
    result = json.loads(out)
    for key, wanted in expectations(case).items():
        found = reduce(dict.get, key.split("."), result)
        if "within" in wanted:
            assert np.array(found) == pytest.approx(np.array(wanted["value"]), abs=wanted["within"])
        else:
            assert found == [None if x == "null" else x for x in wanted["value"]]
    if case.get("honest"):
        assert result["values"] == pytest.approx(
            case["values"], abs=2 * result["error_estimate"] + 1e-5
        )
    if "tol" in case and "within" not in case:
        assert result["error_estimate"] <= case["tol"]
    if case.get("quiet"):
        assert result["warnings"] == []
