import base64
import io
import itertools
import re

import pytest

from hjbdash.server import create_server
from hjbdash.server.guards import warn_if_open
from hjbdash.server.waiting_page import WaitingPage
from hjbdash.service import current
from hjbdash.settings import Settings, load_settings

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


def waiting(**variables):
    """A client of the waiting page, which has the dashboard's guards and answers 503 past them."""
    settings = load_settings({f"HJBDASH_{name}": text for name, text in variables.items()})
    return WaitingPage(settings).server.test_client()


def status(client, host, path="/", **headers):
    overrides = {"HTTP_HOST": host}
    return client.get(path, headers=headers, environ_overrides=overrides).status_code


def test_only_addresses_and_the_servers_own_names_are_served():
    client = waiting(HOST="Lab-PC", ALLOWED_HOSTS="hjb.example.org,.lab.example,my_web")
    served = "localhost LOCALHOST.:80 a.localhost 127.0.0.1:8050 192.0.2.7 [::1] [2001:db8::1]:81"
    served += " lab-pc:8050 HJB.example.org:443 lab.example a.b.lab.example my_web:8050"
    assert [host for host in [*served.split(), ""] if status(client, host) != 503] == []
    refused = "example.org a.hjb.example.org localhost.example notlocalhost 127.0.0.1.example:8050"
    refused += " xlab.example lab.example.example a_b.example"
    forwarded = {"X-Forwarded-Host": "localhost"}
    assert [host for host in refused.split() if status(client, host, **forwarded) != 403] == []


def test_a_refused_visitor_is_told_of_the_setting_and_the_health_check_is_not_refused():
    client, foreign = waiting(), {"Host": "other.example:8050"}
    for refusal in client.get("/", headers=foreign), client.post("/api/panel", headers=foreign):
        assert (refusal.status_code, refusal.mimetype) == (403, "text/plain")
        assert re.search("'other.example'.* HJBDASH_ALLOWED_HOSTS", refusal.text)
    assert client.get("/healthz", headers=foreign).text == "Starting the dashboard"


def test_with_a_password_any_name_is_served_unless_names_are_listed():
    assert status(waiting(PASSWORD=PASSWORD), "other.example") == 401
    assert status(waiting(PASSWORD=PASSWORD), "other.example", **basic(PASSWORD)) == 503
    listed = waiting(PASSWORD=PASSWORD, ALLOWED_HOSTS="hjb.example")
    assert status(listed, "other.example", **basic(PASSWORD)) == 403


@pytest.mark.parametrize("prefix", ["/hub", ""], ids=["passed on", "stripped"])
def test_only_an_address_with_the_token_is_served_and_no_other_gives_it_away(prefix):
    token = "0123456789abcdef"
    client = waiting(PREFIX="/hub/", TOKEN=token)
    for path in "", "/", "/models/cash":
        assert status(client, "hub.example", f"{prefix}/{token}{path}") == 503
    assert f'data-health="/hub/{token}/healthz"' in client.get(f"{prefix}/{token}/").text
    for path in "/", "/models", f"/{token[:-1]}/", f"/{token}0/", f"/a/{token}/", "/é/":
        refusal = client.get(prefix + path)
        assert (refusal.status_code, token in f"{refusal.headers}{refusal.text}") == (403, False)
    for path in "/healthz", f"/{token}/healthz":
        assert client.get(prefix + path).text == "Starting the dashboard"


@pytest.mark.parametrize(
    ("address", "password", "warned"),
    [
        (("0.0.0.0", 8050), None, True),
        (("::", 8050, 0, 0), None, True),
        (("0.0.0.0", 8050), PASSWORD, False),
        (("127.0.0.1", 8050), None, False),
        (("::1", 8050, 0, 0), None, False),
        ("/run/hjbdash.sock", None, False),
    ],
)
def test_listening_beyond_loopback_with_no_password_is_logged(address, password, warned, caplog):
    warn_if_open(Settings(password=password), address)
    assert ("HJBDASH_PASSWORD" in caplog.text) == warned
