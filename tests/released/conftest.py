import shlex
import sys
from importlib.metadata import entry_points

import pytest


@pytest.fixture
def hjbdash(capsys, monkeypatch, tmp_path):
    """Runs the installed command's entry point in this process, in an empty folder."""
    (script,) = entry_points(group="console_scripts", name="hjbdash")
    monkeypatch.chdir(tmp_path)

    def run(command, status=0):
        capsys.readouterr()
        monkeypatch.setattr(sys, "argv", ["hjbdash", *shlex.split(command, comments=True)])
        try:
            returned = script.load()()
        except SystemExit as stop:
            returned = stop.code
        printed = capsys.readouterr()
        assert (returned or 0) == status, printed.err
        return printed

    return run
