import base64
import zlib
from urllib.parse import parse_qsl, urlsplit

import pytest

from hjbdash.pages.lessons import LESSONS
from hjbdash.pages.links import link, pack_model
from hjbdash.pages.routing import arrive, find_page

pytestmark = pytest.mark.usefixtures("client")

# Links of format 1, as people have saved them. Every later release must open these.
FOREST_LINK = (
    "/?v=1&set.sigma=0%2C45&set.T=inf&nx.x=500&nt=20&scheme=bdf2&edge=intervene&tab=compare"
    "&pin.a=defaults&pin.b=set.Q%3D3%26nt%3D100&t=1.5&value=present&frame=whole&theme=dark"
    "&projector=1&embed=1&lesson=why-wait.2&simulate.paths=500&simulate.seed=7"
    "&simulate.threshold=4&sweep.x=Q&sweep.x.from=1&sweep.x.to=2&sweep.x.count=3&sweep.y=mu"
    "&algorithm.step=2&algorithm.nx=20&algorithm.iteration=1&explicit.nx=20&explicit.nt=50"
    "&timing.method=paper&domain.edge=proportional"
)
MODEL_LINK = (
    "/editor?v=1&at.x=0.25#model=eNpLyy_KTSxRsFUw5CrJLMlJBbKUzjcrcWXkF2VW5eeBJaKLSx"
    "JLUov1KmK5ihLz0kFqog10FAxjuaKLUssTi1KKY7lKUotyM_MSc0D6jRS0FCqUuABEjhws"
)


def visit(address, **more):
    parts = urlsplit(address)
    settings = dict(parse_qsl(parts.query) + parse_qsl(parts.fragment))
    return arrive({"path": parts.path, "settings": settings, **more}, "/").facts


def test_saved_links_still_open(client):
    forest = visit(FOREST_LINK)
    request = find_page("/", forest["settings"]).scenario.request
    assert forest["notice"] == ""
    assert (request.values, request.nx) == ({"T": float("inf"), "sigma": 0.45}, 500)
    assert request.edges == {"x.upper": "intervene"}
    own = visit(MODEL_LINK)
    assert own["title"] == "σ"
    assert "0.5000000" in client.text(
        client.ask("answer", own["settings"], "/editor")["parts"]["numbers"]
    )


BOMB = base64.urlsafe_b64encode(zlib.compress(b"#" * 50_000_000)).decode()


@pytest.mark.parametrize(
    ("address", "words"),
    [
        ("/?v=2&set.mu=2", "format '2'"),
        ("/?v=1&set.mu=two", "not a number"),
        ("/?v=1&set.Q=3&set.nu=1", "no setting called 'set.nu'"),
        ("/?v=1&tab=nothing", "Choose one of"),
        ("/?v=1&pin.a=pin.a%3Ddefaults", "pinned scenario"),
        ("/models/cash#model=abc", "only the editor"),
        ("/editor?from=../../pyproject.toml", "no built-in model"),
        (MODEL_LINK[:-3], "cut short"),
        (MODEL_LINK.replace("model=e", "model=é"), "garbled"),
        pytest.param(f"/editor#model={BOMB}", "limit", id="bomb"),
    ],
)
def test_a_damaged_link_gives_a_message_and_the_defaults(address, words):
    facts = visit(address)
    assert "damaged" in facts["notice"]
    assert words in facts["notice"]
    assert facts["settings"].keys() <= {"model"}
    assert facts["panels"]


def test_what_a_mail_program_appends_is_ignored():
    facts = visit("/?v=1&set.Q=3&utm_source=mail&fbclid=x")
    assert (facts["notice"], facts["settings"]) == ("", {"set.Q": "3"})


def test_a_linked_model_with_an_error_opens_as_text():
    text = 'format = 1\nhorizon = 1\n[states.x]\nrange = [0, 1]\ndrift = "9^9^9"\n'
    facts = visit(link("/", "/editor", {"model": pack_model(text)}))
    assert (facts["text"], facts["fault"]["line"], facts["panels"]) == (text, 5, [])


def test_an_edit_drops_the_sliders_that_would_hide_it():
    text = visit("/editor?from=cash")["text"]
    address = link("/", "/editor", {"model": pack_model(text), "set.r": "0.3", "theme": "dark"})
    assert "set.r" in visit(address, draft=text)["settings"]
    assert visit(address, typed=text + "\n")["settings"].keys() == {"model", "theme"}


def test_every_lessons_link_is_sound():
    assert len(LESSONS) == 5
    for name, lesson in LESSONS.items():
        assert visit(f"/lessons/{name}")["title"] == lesson.title
        for step in lesson.steps:
            assert visit(link("/", "/", step.settings))["notice"] == ""


@pytest.mark.parametrize("path", ["/nothing", "/models/nothing", "/models/..%2Fforest"])
def test_a_wrong_address_says_so(path):
    assert visit(path)["title"] == "Page not found"
