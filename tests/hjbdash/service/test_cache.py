import errno
import logging
import os
import pickle
import re
import shutil
import stat
import sys
import tempfile
import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import pytest
from redis import Redis

import solver
from hjbdash.service import Request, TooSlow, solves
from hjbdash.service.store import StoreDown, StoreError, Verbatim, patiently
from hjbdash.settings import MB
from solver import InputError, LimitError
from tests.support import wait_for
from tests.support.processes import Program
from tests.support.work import ENDLESS, FOREST, environ, forest, is_right, open_service


def stored(settings):
    """Each entry's raw bytes, with a function that overwrites them."""
    if settings.redis_url is None:
        return [(p.read_bytes(), p.write_bytes) for p in settings.cache_dir.glob("entries/*")]
    client = Redis.from_url(settings.redis_url)
    keys = client.keys("hjbdash:entry:*")
    return [(client.get(key), lambda blob, key=key: client.set(key, blob)) for key in keys]


def test_a_second_worker_finds_the_first_ones_answer(settings):
    assert not open_service(settings).solve(forest(mu=1, sigma=0.5)).cached
    again = open_service(settings).solve(forest(nx=100.0, sigma=0.5, mu=1.0))
    assert again.cached
    assert is_right(again.solution, forest(mu=1, sigma=0.5))


def test_every_field_of_a_request_is_in_its_key(local):
    text = FOREST.text + '\n[rules.early]\nimpulse = "x >= 3"'
    service, first = open_service(local), replace(forest(), model=text)
    changes = {
        "model": text + "\n# edited",
        "values": {"mu": 1 + 1e-15},
        "edges": {"x.upper": "intervene"},
        "nx": 101,
        "nt": 51,
        "scheme": "bdf2",
        "tol": 1e-2,
        "keep": 3,
        "at": [2.0],
        "rule": "early",
    }
    assert changes.keys() == vars(first).keys()
    service.solve(first)
    for name, value in changes.items():
        assert not service.solve(replace(first, **{name: value})).cached, name


def test_a_cache_left_by_another_version_is_not_read(settings, monkeypatch):
    open_service(settings).solve(forest())
    monkeypatch.setattr(solver, "fingerprint", lambda: "the next release")
    solved = open_service(settings).solve(forest())
    assert not solved.cached
    assert is_right(solved.solution, forest())


@pytest.mark.parametrize(
    "damage",
    [
        lambda blob: blob[:9000] + bytes([blob[9000] ^ 1]) + blob[9001:],
        lambda blob: blob[: len(blob) // 2],
        lambda blob: b"",
        lambda blob: bytes(4) + pickle.dumps(forest()).replace(b"Request", b"Renamed"),
    ],
    ids=["one bit", "cut short", "empty", "pickle"],
)
def test_a_corrupt_entry_is_a_miss_and_is_replaced(settings, damage):
    service = open_service(settings)
    service.solve(forest())
    [(blob, overwrite)] = stored(settings)
    overwrite(damage(blob))
    solved = open_service(settings).solve(forest())
    assert not solved.cached
    assert is_right(solved.solution, forest())
    assert open_service(settings).solve(forest()).cached


def test_bytes_are_bounded_and_the_least_recently_used_go_first(settings):
    caches = [open_service(settings.model_copy(update={"cache_mb": 1})).cache for _ in range(2)]
    caches[0].put("favourite", b"f" * 100_000)
    for index in range(40):
        caches[index % 2].put(f"{index}", bytes(30_000 + 5_000 * index))
        assert sum(len(blob) for blob, _ in stored(settings)) <= MB
        assert caches[0].get("favourite")
    assert caches[0].get("39")
    assert caches[0].get("0") is None


def test_a_slow_eviction_holds_up_no_other_write(local, monkeypatch):
    cache = open_service(local.model_copy(update={"cache_mb": 1})).cache
    for key in "ab":
        cache.put(key, bytes(400_000))
    deleting, may_go_on, remove = threading.Event(), threading.Event(), os.remove

    def slow_remove(path):
        deleting.set()
        may_go_on.wait(60)
        remove(path)

    monkeypatch.setattr(os, "remove", slow_remove)
    with ThreadPoolExecutor(1) as pool:
        evicting = pool.submit(cache.put, "c", bytes(400_000))
        try:
            assert deleting.wait(60)
            cache.put("d", b"meanwhile")
        finally:
            may_go_on.set()
        evicting.result()
    assert [bool(cache.get(key)) for key in "abcd"] == [False, True, True, True]


def test_a_result_too_large_for_the_cache_is_still_answered(local):
    request = forest(nx=1000, nt=100)
    assert is_right(
        open_service(local.model_copy(update={"cache_mb": 1})).solve(request).solution, request
    )
    assert stored(local) == []


def test_the_folder_is_private_and_other_files_in_it_are_safe(local):
    cache = open_service(local.model_copy(update={"cache_mb": 1})).cache
    cache.put("first", b"x")
    assert stat.S_IMODE(local.cache_dir.stat().st_mode) == 0o700
    thesis = local.cache_dir / "entries" / "thesis.tex"
    thesis.write_text("mine")
    for index in range(5):
        cache.put(f"{index}", bytes(400_000))
    assert cache.get("first") is None
    assert thesis.read_text() == "mine"


def test_the_folder_may_be_deleted_under_a_running_server(local):
    service = open_service(local)
    service.solve(forest())
    shutil.rmtree(local.cache_dir)
    assert not service.solve(forest(mu=0.5)).cached
    assert open_service(local).solve(forest(mu=0.5)).cached


def test_a_worker_keeps_its_last_few_solutions_in_memory(local, monkeypatch):
    monkeypatch.setattr(solves, "_RECENT", 2)
    service = open_service(local)
    for mu in 0.1, 0.2, 0.3:
        service.solve(forest(mu=mu))
    shutil.rmtree(local.cache_dir)
    for mu, remembered in (0.3, True), (0.2, True), (0.1, False):
        solved = service.solve(forest(mu=mu))
        assert solved.cached == remembered
        assert is_right(solved.solution, forest(mu=mu))


def fill_the_disk(patch, code=errno.ENOSPC, is_full=lambda: True):
    """Writes to the cache then stop half-way."""
    dump, probe = Verbatim.dump, tempfile.TemporaryFile

    def check():
        if is_full():
            raise OSError(code, os.strerror(code))

    def in_halves(self, value, file):
        dump(self, value[: len(value) // 2], file)
        check()
        dump(self, value[len(value) // 2 :], file)

    patch.setattr(Verbatim, "dump", in_halves)
    patch.setattr(tempfile, "TemporaryFile", lambda **options: check() or probe(**options))


@pytest.mark.parametrize("code", [errno.ENOSPC, errno.EDQUOT])
def test_a_full_disk_or_quota_makes_the_cache_give_up_its_entries(local, monkeypatch, code):
    cache = open_service(local).cache
    cache.put("old", b"old")
    fill_the_disk(monkeypatch, code, is_full=lambda: cache.get("old"))
    cache.put("new", b"new")
    assert (cache.get("old"), cache.get("new")) == (None, b"new")
    assert len(stored(local)) == 1


def test_a_write_that_fails_for_another_cause_costs_no_other_entry(local, monkeypatch):
    def in_use(*_):  # as on Windows, while someone reads the file
        raise OSError(errno.EBUSY, "in use")

    cache = open_service(local).cache
    cache.put("old", b"old")
    monkeypatch.setattr(os, "replace", in_use)
    with pytest.raises(StoreError):
        cache.put("new", b"new")
    assert cache.get("old") == b"old"


def test_a_disk_that_fills_mid_write_costs_only_the_caching(local, monkeypatch, caplog):
    with monkeypatch.context() as patch:
        fill_the_disk(patch)
        for _ in range(2):
            solved = open_service(local).solve(forest())
            assert not solved.cached
            assert is_right(solved.solution, forest())
    assert "Working without the cache" in caplog.text
    assert stored(local) == []
    assert [open_service(local).solve(forest()).cached for _ in range(2)] == [False, True]


def test_thirty_identical_requests_at_once_make_one_solve(settings):
    together, request = threading.Barrier(30), forest(nx=1000, nt=3000)

    def ask(service):
        together.wait()
        return service.solve(request)

    with ThreadPoolExecutor(30) as pool:
        answers = list(pool.map(ask, [open_service(settings) for _ in range(30)]))
    assert sum(not answer.cached for answer in answers) == 1
    assert len({answer.solution.values.tobytes() for answer in answers}) == 1


STUCK_MID_SOLVE = """
import time
from hjbdash.settings import load_settings
from tests.support.work import forest, open_service
service = open_service(load_settings())
service.solve(forest(), lambda _: (print("solving", flush=True), time.sleep(600)))
"""


def test_a_worker_killed_mid_solve_releases_its_lock(settings, monkeypatch):
    monkeypatch.setattr(solves, "_WEB_LOCK_WAIT", 600)
    service = open_service(settings)
    variables = environ(settings)
    with (
        ThreadPoolExecutor(1) as pool,
        Program([sys.executable, "-c", STUCK_MID_SOLVE], variables) as holder,
    ):
        wait_for(lambda: "solving" in holder.log())
        waiter = pool.submit(service.solve, forest())
        with pytest.raises(TimeoutError):
            waiter.result(timeout=0.5)
        holder.kill()
        assert is_right(waiter.result(timeout=60).solution, forest())


def test_a_job_keeps_its_result_until_the_store_is_back(local, monkeypatch):
    cache = open_service(local).cache
    put, faults = cache.store.put, [StoreDown("away")]

    def away_at_first(key, blob):
        if faults:
            raise faults.pop()
        put(key, blob)

    monkeypatch.setattr(cache.store, "put", away_at_first)
    patiently(cache.put, "key", b"result")
    assert cache.get("key") == b"result"


def test_a_holder_that_hangs_delays_others_only_so_long(settings):
    cache, computed = open_service(settings).cache, []
    key = "0" * 64
    with cache.store.lock(key, 0):
        cache.once(key, lambda: computed.append(1), wait=0.05)
    assert computed == [1]


def test_one_log_line_per_solve(local, caplog):
    caplog.set_level(logging.INFO, "hjbdash")
    service = open_service(local)
    for request in forest(), forest(), replace(forest(), model=FOREST.text + "\n# mine"):
        service.solve(request)
    line = r"solve model={} nodes=101 steps=50 seconds=\d+\.\d+ cache={}"
    expected = [("forest", "miss"), ("forest", "hit"), (r"custom-\w{8}", "miss")]
    for message, facts in zip(caplog.messages, expected, strict=True):
        assert re.fullmatch(line.format(*facts), message)


def test_a_web_worker_leaves_slow_solves_to_jobs(local):
    service = open_service(local)
    assert service.is_quick(Request(FOREST.text))
    assert service.is_quick(Request(FOREST.text, tol=1e-6))
    assert not service.is_quick(ENDLESS)
    with pytest.raises(TooSlow):
        service.solve(ENDLESS)


def test_a_solve_that_only_looked_quick_is_stopped_and_remembered(local, monkeypatch):
    monkeypatch.setattr(solves, "QUICK_SECONDS", 1e9)
    monkeypatch.setattr(solves, "WEB_SECONDS", 0.05)
    service = open_service(local)
    assert service.is_quick(ENDLESS)
    with pytest.raises(TooSlow):
        service.solve(ENDLESS)
    assert not open_service(local).is_quick(ENDLESS)


@pytest.mark.parametrize(
    ("limit", "named"),
    [
        ({"max_nodes": 100}, r"100 \(nodes\)"),
        ({"max_steps": 49}, r"49 \(steps\)"),
        ({"max_work": 1000}, r"1,000 \(work\)"),
    ],
)
def test_a_refusal_names_the_limit_even_if_the_answer_is_cached(local, limit, named):
    open_service(local).solve(forest())
    with pytest.raises(LimitError, match=named):
        open_service(local.model_copy(update=limit)).solve(forest())


def test_bad_input_is_refused_at_once_with_its_key(local):
    service, request = open_service(local), forest(x_tilde=500)
    assert service.is_quick(request)
    with pytest.raises(InputError) as refusal:
        service.solve(request)
    assert refusal.value.key
