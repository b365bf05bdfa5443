"""Exports record the version that made them."""

import json

import solver
from hjbdash.cli import main


def test_a_script_and_a_sweep_record_the_version(client, capsys):
    assert f"hjbdash {solver.__version__}." in client.export("py").text.splitlines()[0]
    assert main(["sweep", "timber", "--vary", "r=0.1"]) == 0
    about = json.loads(capsys.readouterr().out.splitlines()[0].removeprefix("# "))
    assert (about["format"], about["version"]) == (1, solver.__version__)
