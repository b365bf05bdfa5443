"""A user's file is replaced whole or not at all, and stays what it was in every other way."""

import errno
import os
import stat
from pathlib import Path

import pytest

import solver
from solver._results import export


def write(path, content=b"new"):
    with solver.whole_file(path) as file:
        file.write(content)


def refuse(number):
    def fail(*_, **__):
        raise OSError(number, os.strerror(number))

    return fail


@pytest.fixture
def old(tmp_path):
    (path := tmp_path / "a.csv").write_bytes(b"the old one")
    yield path
    assert not list(tmp_path.glob(".*")), "a draft is left"


@pytest.mark.parametrize("ending", ["csv", "npz"])
@pytest.mark.parametrize("names", [0, 1, 2], ids=["new", "old", "hard link"])
def test_an_interrupted_save_leaves_things_as_they_were(tmp_path, monkeypatch, ending, names):
    solution = solver.solve(solver.builtin_model("forest").problem(), nx=20, nt=4)
    path, writer = tmp_path / f"a.{ending}", getattr(export, f"_write_{ending}")
    if names:
        path.write_bytes(b"old")
    if names == 2:
        os.link(path, tmp_path / "b")

    def interrupted(solution, file):
        writer(solution, file)
        file.flush()
        raise KeyboardInterrupt

    monkeypatch.setattr(export, f"_write_{ending}", interrupted)
    with pytest.raises(KeyboardInterrupt):
        solution.save(path)
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [b"old"] * names


@pytest.mark.parametrize("mode", [0o600, 0o664], ids=oct)
def test_a_file_keeps_its_mode_and_owner_and_its_draft_shows_no_more(old, mode):
    old.chmod(mode)
    if os.geteuid() == 0:
        os.chown(old, 12345, 23456)
    os.utime(old, (0, 0))
    before = old.stat()
    with old.open("rb") as reader, solver.whole_file(old) as file:
        assert os.fstat(file.fileno()).st_mode == before.st_mode
        file.write(b"new")
        file.flush()
        assert reader.read() == b"the old one"
    after = old.stat()
    assert (after.st_mode, after.st_uid, after.st_gid) == (before[0], before.st_uid, before.st_gid)
    assert (old.read_bytes(), after.st_mtime > 0) == (b"new", True)


def test_a_new_file_has_the_usual_mode_and_may_have_the_longest_name(old):
    write(new := old.with_name("n" * 255))
    assert new.stat().st_mode == old.stat().st_mode


def test_links_stay_links(old):
    soft, hard, dangling = (old.with_name(name) for name in ("soft", "hard", "dangling"))
    soft.symlink_to(old.name)
    write(soft, b"soft")
    assert (soft.is_symlink(), old.read_bytes()) == (True, b"soft")
    os.link(old, hard)
    write(hard, b"hard")
    assert old.read_bytes() == b"hard"
    dangling.symlink_to("missing")
    write(dangling)
    assert old.with_name("missing").read_bytes() == b"new"


def test_a_pipe_and_an_open_descriptor_are_written_to(old):
    os.mkfifo(pipe := old.with_name("pipe"))
    with open(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK), "rb") as reader:
        write(pipe)
        assert (reader.read(), stat.S_ISFIFO(pipe.stat().st_mode)) == (b"new", True)
    with old.open("rb") as holder:
        (link := old.with_name("link")).symlink_to(f"/dev/fd/{holder.fileno()}")
        write(link)
        assert holder.read() == b"new"


@pytest.mark.parametrize(
    ("step", "number"),
    [("touch", errno.EACCES), ("replace", errno.EBUSY)],
    ids=["in a closed folder", "a mount point"],
)
def test_a_file_that_cannot_be_replaced_is_written_in_place(old, monkeypatch, step, number):
    monkeypatch.setattr(Path, step, refuse(number))
    write(old)
    assert old.read_bytes() == b"new"


def test_what_cannot_be_written_is_refused_by_name_before_any_work(old, monkeypatch):
    def fault(path):
        with pytest.raises(OSError) as caught, solver.whole_file(path):
            pytest.fail("the work began")
        assert caught.value.filename == str(path)
        return caught.value.errno

    assert fault(old.parent / "nowhere" / "a.csv") == errno.ENOENT
    assert fault(old.parent) == errno.EISDIR
    monkeypatch.setattr(Path, "touch", refuse(errno.ENOSPC))
    assert fault(old) == errno.ENOSPC
    monkeypatch.setattr(os, "access", lambda *_: False)  # Permissions do not bind root.
    assert fault(old) == errno.EACCES
    assert old.read_bytes() == b"the old one"
