import re
from dataclasses import fields

import pytest

from hjbdash.settings import VARIABLES, Settings, load_settings
from solver import InputError, Limits
from tests.support.processes import ROOT


def test_defaults_are_local_and_private():
    settings = load_settings({"PATH": "/bin", "HJBDASH_PASSWORD": ""})
    assert (settings.host, settings.port, settings.prefix) == ("127.0.0.1", 8050, "/")
    assert settings.password is None
    assert settings.redis_url is None
    assert settings.limits == Limits()


def test_every_solver_limit_has_a_setting():
    names = [
        f"HJBDASH_MAX_{spec.name.upper()}" for spec in fields(Limits) if spec.name != "seconds"
    ]
    limits = load_settings(dict.fromkeys([*names, "HJBDASH_JOB_SECONDS"], "7")).limits
    assert set(vars(limits).values()) == {7}


@pytest.mark.parametrize(
    ("name", "text", "value"),
    [
        ("prefix", "hjb", "/hjb/"),
        ("prefix", "/a/b", "/a/b/"),
        ("prefix", "/", "/"),
        ("max_nodes", "1e6", 1_000_000),
        ("host", "[::1]", "::1"),
        ("job_seconds", "2.5", 2.5),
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
        ("JOB_SECONDS", "nan"),
        ("MAX_NODES", "inf"),
        ("PREFIX", "/a b/"),
        ("PREFIX", "/../"),
        ("PREFIX", "https://example.org/hjb"),
        ("HOST", "0.0.0.0:80"),
        ("CACHE_DIR", __file__),
    ],
)
def test_a_bad_value_is_named_with_its_variable(name, text):
    with pytest.raises(InputError, match=re.escape(f"HJBDASH_{name} is {text!r}, but it must be")):
        load_settings({f"HJBDASH_{name}": text})


def test_all_faults_are_listed_and_a_misspelt_password_is_one():
    with pytest.raises(InputError, match=r"Did you mean HJBDASH_PASSWORD\?\nHJBDASH_PORT"):
        load_settings({"HJBDASH_PASWORD": "x", "HJBDASH_PORT": "0"})


@pytest.mark.parametrize("url", ["http://:hush@a", "redis://:hush@a:b", "redis://:hush@a/b"])
def test_secrets_stay_out_of_messages(url):
    with pytest.raises(InputError, match="HJBDASH_REDIS_URL must be") as refusal:
        load_settings({"HJBDASH_REDIS_URL": url})
    assert "hush" not in str(refusal.value) + repr(Settings(password="hush", redis_url=url))


def test_settings_survive_the_way_to_a_child_process(tmp_path):
    settings = Settings(cache_dir=tmp_path, job_seconds=1.5, password="é", prefix="/a/")
    assert load_settings(settings.to_environ()) == settings


def test_the_table_in_the_docs_has_every_setting_and_its_default():
    page = (ROOT / "docs/deployment.md").read_text(encoding="utf-8")
    table = dict(re.findall(r"^\| `(HJBDASH_\w+)` \| ([^|]*) \|", page, re.MULTILINE))
    assert table.keys() == VARIABLES.keys()
    literal = {name: text.strip("`") for name, text in table.items() if text.startswith("`")}
    assert len(literal) > 10
    assert load_settings(literal) == Settings()
