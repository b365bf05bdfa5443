"""Whatever is wrong with the cache of compiled kernels, they still run."""

import errno
import os
import pathlib
import subprocess
import sys

import numba
import numpy as np
import pytest

from solver._kernels import jit


def total(values):
    result = 0.0
    for value in values:
        result += value
    return result


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(jit, "_folder", lambda: tmp_path / "kernels")
    return tmp_path / "kernels"


def came_from_the_cache(dtype=float):
    """Runs the kernel as a new process would, and checks its answer."""
    kernel = jit.kernel(total)
    assert kernel(np.arange(5, dtype=dtype)) == 10
    return bool(kernel.stats.cache_hits) and not kernel.stats.cache_misses


def refuse(monkeypatch, owner, name, code):
    def fail(*_, **__):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(owner, name, fail)


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize(
    "damage",
    [lambda data: b"", lambda data: data[: len(data) // 2], lambda data: bytes(len(data))],
    ids=["empty", "cut short", "zeros"],
)
def test_a_damaged_file_is_compiled_again_and_replaced(folder, suffix, damage):
    assert not came_from_the_cache()
    [path] = folder.glob(f"*.{suffix}")
    path.write_bytes(damage(path.read_bytes()))
    assert [came_from_the_cache() for _ in range(2)] == [False, True]


def test_code_filed_under_another_signature_is_not_run(folder):
    came_from_the_cache(float), came_from_the_cache(int)
    for_floats, for_integers = sorted(folder.glob("*.nbc"))
    for_floats.write_bytes(for_integers.read_bytes())
    assert [came_from_the_cache(float) for _ in range(2)] == [False, True]


def test_a_damaged_file_that_cannot_be_removed_is_passed_over(folder, monkeypatch):
    came_from_the_cache()
    next(folder.glob("*.nbi")).write_bytes(b"")
    refuse(monkeypatch, pathlib.Path, "unlink", errno.EROFS)
    assert not came_from_the_cache()


def test_a_full_disk_costs_only_the_caching(folder, monkeypatch):
    refuse(monkeypatch, os, "replace", errno.ENOSPC)
    assert not came_from_the_cache()
    assert list(folder.iterdir()) == []


def test_a_folder_that_cannot_be_made_costs_only_the_caching(folder):
    folder.write_text("a file is in the way")
    assert [came_from_the_cache() for _ in range(2)] == [False, False]


def test_a_read_only_cache_is_still_read(monkeypatch):
    came_from_the_cache()
    for name in "mkdir", "open", "replace":
        refuse(monkeypatch, os, name, errno.EROFS)
    assert came_from_the_cache()


def test_a_fault_in_the_kernel_itself_is_not_hidden():
    with pytest.raises(numba.TypingError):
        jit.kernel(total)(1.0)


def test_warming_up_leaves_nothing_to_compile():
    """In a new process, as this one may have loaded kernels for other tests."""
    code = """
import solver
from numba.core.dispatcher import Dispatcher
import sys

def loaded():
    modules = [m for name, m in sys.modules.items() if name.startswith("solver._kernels.")]
    kernels = {k for m in modules for k in vars(m).values() if isinstance(k, Dispatcher)}
    return {(k.__name__, len(k.overloads)) for k in kernels}

solver.warm_up()
before = loaded()
for name in solver.builtin_models():
    problem = solver.load_model(name).problem()
    solver.solve(problem, nx=12, nt=6, method="paper")
    solver.solve(problem, nx=12, nt=6, tol=1e3)
print(sorted(loaded() - before))
"""
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert run.stdout.strip() == "[]"
