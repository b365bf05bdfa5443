"""What a file .env does to compose.yaml, by compose's rules: `environment` wins over `env_file`,
and both it and `ports` take ${NAME:-default} from .env."""

import re

import pytest

from hjbdash.settings import load_settings
from solver import InputError
from tests.support.processes import ROOT


def compose(dot_env):
    text = (ROOT / "compose.yaml").read_text("utf-8")
    text = re.sub(r"\$\{(\w+):-(.*?)\}", lambda found: dot_env.get(found[1], found[2]), text)
    fixed = dict(re.findall(r'^ +(HJBDASH_\w+): "?([^"\n]+)', text, re.MULTILINE))
    [ports] = re.findall(r'"127\.0\.0\.1:(\d+):(\d+)"', text)
    return load_settings(dot_env | fixed), *map(int, ports)


@pytest.mark.parametrize("url", [None, "rediss://:word@redis.example/2"])
def test_the_redis_in_dot_env_wins(url):
    settings, _, _ = compose({"HJBDASH_REDIS_URL": url} if url else {})
    assert settings.redis_url == (url or "redis://redis:6379/0")


def test_the_port_in_dot_env_is_published_and_leads_to_the_server():
    settings, published, inside = compose({"HJBDASH_PORT": "9000", "HJBDASH_HOST": "127.0.0.1"})
    assert (published, inside, settings.host) == (9000, settings.port, "0.0.0.0")


def test_no_password_is_none_and_one_that_compose_has_emptied_is_refused():
    assert compose({})[0].password is None
    assert compose({"HJBDASH_PASSWORD": "$ecret"})[0].password == "$ecret"  # in single quotes
    with pytest.raises(InputError, match="single quotes"):
        compose({"HJBDASH_PASSWORD": ""})


def test_git_ignores_dot_env():
    assert ".env" in (ROOT / ".gitignore").read_text("utf-8").split()
