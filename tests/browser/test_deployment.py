"""The page in a real browser: behind nginx with a prefix and a password, and across a restart."""

import re

import pytest
import urllib3
from playwright.sync_api import expect

import solver
from tests.support import find_tool, free_port, running_server, wait_for
from tests.support.processes import ROOT
from tests.support.servers import Listener
from tests.support.visit import Visitor, check_dashboard
from tests.support.work import FOREST, job_processes

PREFIX = "/user/ada@lab.org/hjb/"
PASSWORD = "open sesame"
SWITCH_AT_Q_4 = f"{solver.closed_form(FOREST, {'Q': 4}).switch_points[0]:.1f}"
PATIENT = {"timeout": 60_000}
NGINX = """
daemon off; master_process off; pid nginx.pid; error_log stderr;
events {}
http {
    access_log off;
    client_body_temp_path tmp; proxy_temp_path tmp; fastcgi_temp_path tmp;
    uwsgi_temp_path tmp; scgi_temp_path tmp;
    server { listen 127.0.0.1:PORT; LOCATION }
}
"""


@pytest.fixture(scope="module")
def backend():
    guards = {"HJBDASH_PASSWORD": PASSWORD, "HJBDASH_ALLOWED_HOSTS": "hjb.example"}
    with running_server({"HJBDASH_PREFIX": PREFIX} | guards) as server:
        yield server


@pytest.fixture
def origin(backend, tmp_path, proxy):
    """nginx, set up with the very blocks that the deployment page recommends."""
    manual = (ROOT / "docs/deployment.md").read_text(encoding="utf-8")
    blocks = re.findall(r"```nginx\n(.*?)```", manual, re.DOTALL)
    block, port = dict(zip(["passes", "strips"], blocks, strict=True))[proxy], free_port()
    location = block.replace("8050", str(backend.port)).replace("/hjb/", PREFIX)
    (tmp_path / "nginx.conf").write_text(
        NGINX.replace("PORT", str(port)).replace("LOCATION", location)
    )
    with Listener([find_tool("nginx"), "-p", tmp_path, "-c", "nginx.conf", "-e", "stderr"], port):
        yield f"http://127.0.0.1:{port}"


@pytest.fixture
def tab(browser, origin):
    """It closes before the proxy does, or a script that is still on its way would fail to load."""
    login = {"username": "student", "password": PASSWORD}
    with browser.new_context(http_credentials=login) as context:
        context.set_default_timeout(PATIENT["timeout"])
        tab, errors = context.new_page(), []
        tab.on("pageerror", lambda error: errors.append(error.stack))
        yield tab
    assert errors == []


def enter(tab, key, text):
    box = tab.locator(f'[data-field="{key}"] input[type=text]')
    box.fill(text)
    box.press("Enter")


def says(tab, selector, text):
    tab.wait_for_selector("mjx-container", state="attached")  # MathJax is the last script to load.
    expect(tab.locator(selector)).to_contain_text(text, **PATIENT)


@pytest.mark.parametrize("proxy", ["passes", "strips"])
def test_either_proxy_hands_on_the_host_the_password_and_the_path(origin):
    for name, status in ("hjb.example", 401), ("other.example", 403):
        assert Visitor(origin, {"Host": name}).get(origin + PREFIX).status == status
    login = urllib3.make_headers(basic_auth=f"student:{PASSWORD}")
    for prefix in PREFIX, PREFIX.replace("@", "%40"):
        check_dashboard(origin + prefix, login)


@pytest.mark.parametrize("proxy", ["strips"])
def test_everything_stays_under_the_prefix(tab, origin):
    addresses, failures = [], []
    tab.on("request", lambda request: addresses.append(request.url))
    tab.on("response", lambda reply: reply.status > 401 and failures.append(reply.url))
    tab.goto(f"{origin}{PREFIX}")
    says(tab, "#sentence", "5.50")
    enter(tab, "set.Q", "4")
    says(tab, "#sentence", SWITCH_AT_Q_4)
    with tab.expect_download() as download:
        tab.get_by_role("button", name="Solution (NPZ)").click()
    assert download.value.path().read_bytes().startswith(b"PK")

    links = tab.eval_on_selector_all("a[href]", "links => links.map(link => link.href)")
    tab.locator(f'a[href^="{PREFIX}models"]').first.click()
    tab.locator(f'a[href^="{PREFIX}models/cash"]').first.click()
    says(tab, "#sentence", "falls to")
    cash = tab.locator("#sentence").inner_text()
    outside = [url for url in addresses + links if not url.startswith(f"{origin}{PREFIX}")]
    assert [url for url in outside if not url.startswith(("blob:", "data:"))] == []

    tab.goto(f"{origin}{PREFIX.replace('@', '%40')}models/cash")
    says(tab, "#sentence", cash)
    expect(tab.locator("#sentence")).to_have_text(cash, **PATIENT)
    assert failures == []


@pytest.mark.parametrize("proxy", ["passes"])
@pytest.mark.thorough
def test_an_open_page_survives_a_restart(tab, origin, backend):
    tab.goto(f"{origin}{PREFIX}?v=1&nx.x=50000&nt=1000000")
    says(tab, "#answer-job", "Working")
    # Dash fetches the graph's scripts once, for the first figure, and does not try again.
    tab.wait_for_selector(".js-plotly-plot .main-svg")
    backend.kill()
    says(tab, "#connection", "not answering")
    expect(tab.locator("#answer-job")).not_to_have_attribute("data-job", "running", **PATIENT)

    backend.start()
    expect(tab.locator("#connection")).to_be_empty(**PATIENT)
    wait_for(lambda: job_processes(backend.process.pid))
    for key, text in ("nt", "3000"), ("nx.x", "1000"), ("set.Q", "4"):
        enter(tab, key, text)
    tab.wait_for_selector('body[data-busy="false"]')
    says(tab, "#sentence", SWITCH_AT_Q_4)
    says(tab, "#numbers", "1,000 × 3,000")
