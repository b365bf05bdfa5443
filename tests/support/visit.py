"""Asks a server what a page asks it. As a script, checks that the dashboard at a URL works."""

import re
import sys
from functools import partial

import orjson
import urllib3

from .processes import wait_for


class Visitor:
    def __init__(self, url, headers=None):
        """`url` is the dashboard's, with or without a slash at the end."""
        self.url = url.rstrip("/")
        self.headers = urllib3.make_headers(accept_encoding=True) | (headers or {})
        self._pool = urllib3.PoolManager(maxsize=6, timeout=60, retries=False)

    def get(self, address):
        return self._pool.request("GET", address, headers=self.headers)

    def panel(self, name="answer", settings=None, path="/", **more):
        body = {"path": path, "settings": settings or {}, "panel": name, **more}
        address = f"{self.url}/api/panel"
        response = self._pool.request("POST", address, json=body, headers=self.headers)
        assert response.status == 200, (response.status, response.data)
        return orjson.loads(response.data)  # quickly: in the load test, clients share the cores

    def finished(self, name, settings=None, path="/", job=None):
        return until_ended(partial(self.panel, name, settings, path), job)


def until_ended(ask, job=None):
    """Asks for a panel again, as the page does, until its job has ended."""

    def ended():
        nonlocal job
        reply = ask(job=job, waiting=job is not None)
        job = reply["job"]
        return (not job or job["state"] not in ("queued", "running")) and reply

    return wait_for(ended, seconds=120)


def sentence(reply):
    return reply["parts"]["sentence"]["props"]["children"]


def check_dashboard(url, headers=None):
    """The page is styled, the default forest is solved right, and a job runs."""
    visitor = Visitor(url, headers)
    page = visitor.get(f"{visitor.url}/").data.decode()
    files = re.findall(r'(?:href|src)="(/[^"]*assets/[^"]+)"', page)
    assert any(".css" in path for path in files)
    assert any(".mjs" in path for path in files)
    for path in files:
        response = visitor.get(urllib3.util.parse_url(url)._replace(path=path).url)
        # Dash answers an unknown path with the page itself.
        assert response.status == 200, path
        assert "html" not in response.headers["Content-Type"], path
    assert "5.50" in sentence(visitor.panel())
    assert visitor.finished("convergence")["job"]["state"] == "done"


if __name__ == "__main__":
    check_dashboard(sys.argv[1])
