"""Each way of installing gives a command that serves the dashboard from any folder.

The new environment borrows the dependencies of this one, so nothing is downloaded.
"""

import shutil
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pytest

import solver
from tests.support import find_tool, running_server
from tests.support.processes import ROOT
from tests.support.visit import check_dashboard

SOURCES = ["assets", "docs", "hjbdash", "solver", "pyproject.toml", ".gitignore"]
SOURCES += ["CHANGELOG.md", "README.md"]


def run(*command, cwd=None):
    return subprocess.run(command, cwd=cwd, check=True, stdout=subprocess.PIPE, text=True).stdout


@pytest.fixture
def checkout(tmp_path):
    for name in SOURCES:
        copy = shutil.copytree if (ROOT / name).is_dir() else shutil.copy
        (tmp_path / "checkout").mkdir(exist_ok=True)
        copy(ROOT / name, tmp_path / "checkout" / name)
    return tmp_path / "checkout"


def as_folder(checkout):
    return checkout


def as_wheel(checkout):
    run(sys.executable, "-m", "build", "--no-isolation", cwd=checkout)  # by way of an sdist
    return next(checkout.glob("dist/*.whl"))


def as_repository(checkout):
    git = [find_tool("git"), "-c", "user.name=test", "-c", "user.email=test@localhost"]
    for step in ["init", "-q"], ["add", "."], ["commit", "-q", "--no-gpg-sign", "-m", "Test"]:
        run(*git, *step, cwd=checkout)
    return f"git+{checkout.as_uri()}"


def install(package, home):
    """Into a new environment. Returns its folder of packages."""
    venv.create(home, symlinks=True)
    [site] = home.glob("lib/*/site-packages")
    # Python does not follow the .pth files of a borrowed folder, so the checkout stays unseen.
    (site / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    offline = ["--no-deps", "--no-index", "--no-build-isolation", "--no-compile"]
    run(home / "bin/python", "-m", "pip", "install", *offline, "-I", package, cwd=home)
    return site


def contents(site):
    """Each installed file, but for pip's notes of where the package came from."""
    files = (path for path in site.rglob("*") if path.is_file())
    notes = {"RECORD", "direct_url.json"}
    return {path.relative_to(site): path.read_bytes() for path in files if path.name not in notes}


def test_every_way_installs_the_same_command_which_serves_the_styled_dashboard(checkout, tmp_path):
    *others, site = (
        install(package(checkout), tmp_path / package.__name__)
        for package in (as_folder, as_repository, as_wheel)
    )
    for other in others:
        assert contents(other) == contents(site)

    home, elsewhere = tmp_path / "as_wheel", tmp_path / "elsewhere"
    shutil.rmtree(checkout)
    elsewhere.mkdir()
    found = run(home / "bin/python", "-c", "import hjbdash; print(hjbdash.__file__)", cwd=elsewhere)
    assert Path(found.strip()).is_relative_to(site)

    shipped = (
        "from hjbdash.documents import course, manual; from hjbdash.catalogue import Catalogue\n"
        "print(manual.page('changelog').title, course.Course(Catalogue()).lesson('fire').title)\n"
        "assert not manual.page('readme').faults"
    )
    assert "Changelog What fire risk" in run(home / "bin/python", "-c", shipped, cwd=elsewhere)

    (elsewhere / "solver.py").write_text("raise SystemExit('a file of the user was imported')")
    for name in solver.builtin_models():  # The dashboard must not take these for its own.
        (elsewhere / name).write_text("A file of the user")
    with running_server({}, 1, [home / "bin/hjbdash"], cwd=elsewhere) as server:
        assert server.fetch("/healthz").headers["Server"] == "gunicorn"
        check_dashboard(server.url)
