"""Small files that ask for great work hold no web worker, and give no status 500."""

from pathlib import Path
from types import SimpleNamespace

import pytest

import solver
from hjbdash.pages.links import pack_model
from hjbdash.service import request, solves

HEAVY = Path(__file__).parents[2] / "cases" / "heavy"


def ask(client, text):
    # While a slider is live, no job starts.
    return client.ask("answer", {"model": pack_model(text)}, "/editor", live=True)


@pytest.fixture
def begun(monkeypatch):
    """The solves that the worker begins. Each uses a second for each report of progress."""
    clock, calls = SimpleNamespace(now=0.0), []

    def endless(problem, progress, **options):
        calls.append(options)
        while True:
            clock.now += 1
            progress(0.0)

    fake = SimpleNamespace(thread_time=lambda: clock.now, perf_counter=lambda: clock.now)
    monkeypatch.setattr(solves, "time", fake)
    monkeypatch.setattr(solver, "solve", endless)
    return calls


@pytest.mark.parametrize("name", ["30-controls", "100-controls"])
def test_a_request_gives_up_once_and_not_on_each_coarser_grid(client, begun, name):
    reply = ask(client, (HEAVY / f"{name}.toml").read_text())
    assert (len(begun), reply["job"]["state"]) == (1, "queued")


@pytest.mark.parametrize("name", ["many-dates", "three-listed-sizes"])
def test_a_file_past_a_count_is_refused(client, begun, name):
    reply = ask(client, (HEAVY / f"{name}.toml").read_text())
    assert "past the limit" in reply["fault"]["message"]
    assert not begun


def test_a_worker_gives_up_looking_for_dates(client, monkeypatch):
    monkeypatch.setattr(request, "WEB_SECONDS", 0.0)
    waves = "+".join(f"(sin(900 * t) > {k} * 1e-9)" for k in range(30))
    text = f'format = 1\nhorizon = 1\nstates.x.range = [0, 1]\nrewards.running = "{waves}"'
    assert "Finding this model's dates" in ask(client, text)["fault"]["message"]
