import re
import subprocess
import sys
from dataclasses import fields

import pytest

from hjbdash.settings import DASH_PREFIXES, VARIABLES, Settings, load_settings
from solver import InputError, Limits
from tests.support.processes import ROOT


def test_defaults_are_local_and_private():
    settings = load_settings({"PATH": "/bin", "HJBDASH_REDIS_URL": ""})
    assert (settings.host, settings.port, settings.prefix) == ("127.0.0.1", 8050, "/")
    assert settings.password is None
    assert settings.redis_url is None
    assert settings.limits == Limits(threads=1)


def test_every_solver_limit_has_a_setting():
    sizes = {spec.name for spec in fields(Limits)} - {"seconds", "threads"}
    names = [f"HJBDASH_MAX_{name.upper()}" for name in sizes]
    limits = load_settings(dict.fromkeys([*names, "HJBDASH_JOB_SECONDS"], "7")).limits
    assert {getattr(limits, name) for name in [*sizes, "seconds"]} == {7}


def test_the_default_counts_follow_the_cores_that_the_process_may_use():
    script = (
        "import os; os.sched_setaffinity(0, [min(os.sched_getaffinity(0))]); "
        "from hjbdash.settings import Settings as S; print(S().workers, S().worker_slots)"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "1 1\n"


@pytest.mark.parametrize(("slots", "threads"), [(1, 8), (3, 2), (8, 1), (20, 1)])
def test_the_slots_share_the_cores(monkeypatch, slots, threads):
    monkeypatch.setattr("hjbdash.settings.cores", lambda: 8)
    assert Settings(worker_slots=slots).job_limits.threads == threads
    assert Settings(worker_slots=slots).limits.threads == 1


@pytest.mark.parametrize(
    ("name", "text", "value"),
    [
        ("prefix", "hjb", "/hjb/"),
        ("prefix", "/a/b", "/a/b/"),
        ("prefix", "/", "/"),
        ("prefix", "/user/ada@lab.org/proxy/8050", "/user/ada@lab.org/proxy/8050/"),
        ("prefix", "/user/ada%40lab.org/", "/user/ada%40lab.org/"),
        ("max_nodes", "1e6", 1_000_000),
        ("max_table", "1e20", 10**20),
        ("password", "caf\udce9", "caf\udce9"),
        ("host", "[::1]", "::1"),
        ("job_seconds", "2.5", 2.5),
        ("allowed_hosts", "Lab-PC, .example.org.,my_web", ("lab-pc", ".example.org", "my_web")),
    ],
)
def test_accepted_spellings(name, text, value):
    assert getattr(load_settings({f"HJBDASH_{name.upper()}": text}), name) == value


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("PORT", "70000"),
        ("PORT", "eighty"),
        ("WORKERS", "0"),
        ("WORKERS", "1.5"),
        ("CACHE_MB", "2GB"),
        ("JOB_MEMORY_MB", "2"),
        ("JOB_SECONDS", "nan"),
        ("MAX_NODES", "inf"),
        ("PREFIX", "/a b/"),
        ("PREFIX", "/../"),
        ("PREFIX", "/%2e%2e/"),
        ("PREFIX", "/100%/"),
        ("PREFIX", '/a"b/'),
        ("REDIS_CA_FILE", "/no/such/file"),
        ("PREFIX", "https://example.org/hjb"),
        ("HOST", "0.0.0.0:80"),
        ("CACHE_DIR", __file__),
        ("ALLOWED_HOSTS", "https://example.org"),
        ("ALLOWED_HOSTS", "example.org:8050"),
        ("ALLOWED_HOSTS", "*"),
        ("ALLOWED_HOSTS", "example.org,."),
    ],
)
def test_a_bad_value_is_named_with_its_variable(name, text):
    with pytest.raises(InputError, match=re.escape(f"HJBDASH_{name} is {text!r}, but it must be")):
        load_settings({f"HJBDASH_{name}": text})


def test_all_faults_are_listed_and_a_misspelt_password_is_one():
    with pytest.raises(InputError, match=r"Did you mean HJBDASH_PASSWORD\?\nHJBDASH_PORT"):
        load_settings({"HJBDASH_PASWORD": "x", "HJBDASH_PORT": "0"})


@pytest.mark.parametrize(("name", "text"), [("PASSWORD", ""), ("TOKEN", ""), ("TOKEN", "hush")])
def test_a_secret_that_would_guard_nothing_is_refused(name, text):
    with pytest.raises(InputError, match=f"^HJBDASH_{name} must be .* unset") as refusal:
        load_settings({f"HJBDASH_{name}": text})
    assert "hush" not in str(refusal.value)


@pytest.mark.parametrize("url", ["http://:hush@a", "redis://:hush@a:b", "redis://:hush@a/b"])
def test_secrets_stay_out_of_messages(url):
    with pytest.raises(InputError, match="HJBDASH_REDIS_URL must be") as refusal:
        load_settings({"HJBDASH_REDIS_URL": url})
    settings = Settings(password="hush", redis_url="redis://:hush@a")
    assert "hush" not in str(refusal.value) + repr(settings)


KUBERNETES = {
    "SERVICE_HOST": "192.0.2.7",
    "SERVICE_PORT": "80",
    "SERVICE_PORT_HTTP": "80",
    "PORT": "tcp://192.0.2.7:80",
    "PORT_80_TCP": "tcp://192.0.2.7:80",
    "PORT_80_TCP_PROTO": "tcp",
    "PORT_80_TCP_PORT": "80",
    "PORT_80_TCP_ADDR": "192.0.2.7",
    "PORT_53_UDP": "udp://192.0.2.7:53",
}


@pytest.mark.parametrize("service", ["HJBDASH", "HJBDASH_REDIS", "HJBDASH_WEB_2"])
def test_what_kubernetes_injects_does_no_harm_and_hides_no_misspelling(service):
    injected = {f"{service}_{name}": text for name, text in KUBERNETES.items()}
    assert load_settings(injected) == Settings()
    for name, text in ("HJBDASH_PASWORD", "x"), ("HJBDASH_REDIS_PORT", "6379"):
        with pytest.raises(InputError, match=f"^{name} is not a setting[^\n]*$"):
            load_settings(injected | {name: text})


@pytest.mark.parametrize("name", DASH_PREFIXES)
def test_dashs_own_variables_set_the_prefix_unless_ours_does(name):
    assert load_settings({name: "/user/ada/"}).prefix == "/user/ada/"
    assert load_settings({name: "/user/ada/", "HJBDASH_PREFIX": "/hjb"}).prefix == "/hjb/"
    with pytest.raises(InputError, match=f"{name} is"):
        load_settings({name: "/a b/"})


def test_an_authority_without_encryption_is_refused():
    with pytest.raises(InputError, match="not encrypted"):
        load_settings({"HJBDASH_REDIS_URL": "redis://a", "HJBDASH_REDIS_CA_FILE": __file__})


def test_the_table_in_the_docs_has_every_setting_and_its_default():
    page = (ROOT / "docs/settings.md").read_text(encoding="utf-8")
    table = dict(re.findall(r"^\| `(HJBDASH_\w+)` \| ([^|]*) \|", page, re.MULTILINE))
    assert table.keys() == VARIABLES.keys()
    literal = {name: text.strip("`") for name, text in table.items() if text.startswith("`")}
    assert len(literal) > 10
    assert load_settings(literal) == Settings()
