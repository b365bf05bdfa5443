import base64
import io
import itertools
import re

import pytest

from hjbdash.server import create_server
from hjbdash.service import current
from hjbdash.settings import Settings

PASSWORD = "sésame: ouvre-toi"


def basic(password):
    return {"Authorization": "Basic " + base64.b64encode(f"anyone:{password}".encode()).decode()}


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    cache = tmp_path_factory.mktemp("cache")
    settings = Settings(cache_dir=cache, password=PASSWORD, prefix="/hjb/", max_request_mb=0.1)
    server, service = create_server(settings), current()
    yield server
    service.queue.close()


@pytest.fixture
def client(server):
    return server.test_client()


def test_the_password_guards_every_route(server, client):
    rules = list(server.url_map.iter_rules())
    assert {"/api/panel", "/_dash-layout"} <= {rule.rule for rule in rules}
    for rule in rules:
        for method, prefix in itertools.product(rule.methods, ["", "/hjb"]):
            response = client.open(prefix + re.sub("<.*?>", "healthz/x", rule.rule), method=method)
            assert response.status_code == 401, rule
            assert response.headers["WWW-Authenticate"].startswith("Basic")
    assert client.get("/hjb/", headers=basic(PASSWORD)).status_code == 200


@pytest.mark.parametrize(
    "headers",
    [basic(""), basic(PASSWORD[:-1]), {"Authorization": "Basic é"}, {"Authorization": "Bearer x"}],
)
def test_wrong_credentials_are_refused(client, headers):
    assert client.get("/hjb/", headers=headers).status_code == 401


@pytest.mark.parametrize("path", ["/healthz", "/hjb/healthz"])
def test_the_health_check_needs_no_password(client, path):
    response = client.get(path)
    assert (response.status_code, response.text) == (200, "OK")


@pytest.mark.parametrize("prefix", ["/hjb", ""], ids=["passed on", "stripped"])
def test_pages_name_the_prefix_whatever_the_proxy_does_with_it(client, prefix):
    page = client.get(prefix or "/", headers=basic(PASSWORD)).text
    addresses = re.findall(r'(?:href|src)="(/[^"]*)"', page)
    assert addresses and all(address.startswith("/hjb/") for address in addresses)
    assert client.get(f"{prefix}/_dash-layout", headers=basic(PASSWORD)).is_json


@pytest.mark.parametrize("route", ["api/panel", "_dash-update-component"])
@pytest.mark.parametrize("chunked", [False, True])
def test_a_large_request_is_refused_by_name(client, route, chunked):
    unsized = {
        "CONTENT_LENGTH": "",
        "HTTP_TRANSFER_ENCODING": "chunked",
        "wsgi.input_terminated": 1,
    }
    response = client.post(
        f"/hjb/{route}",
        input_stream=io.BytesIO(b'{"a": "' + b"x" * 200_000 + b'"}'),
        content_type="application/json",
        headers=basic(PASSWORD),
        environ_overrides=unsized if chunked else {},
    )
    assert response.status_code == 413
    assert "0.1 MB (HJBDASH_MAX_REQUEST_MB)" in response.text


def test_debug_is_off_and_pages_keep_to_their_origin_but_may_be_framed(server, client):
    headers = client.get("/hjb/", headers=basic(PASSWORD)).headers
    assert not server.debug
    assert headers["Content-Security-Policy"].startswith("default-src 'self'")
    assert "frame-ancestors" not in headers["Content-Security-Policy"]
    assert "X-Frame-Options" not in headers
