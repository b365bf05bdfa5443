import base64
import re
import zlib
from urllib.parse import parse_qsl, urlsplit

import pytest

import solver
from hjbdash.documents.course import BUILT_IN
from hjbdash.pages.addresses import find_page
from hjbdash.pages.documents import document_at
from hjbdash.pages.links import link, pack_model
from hjbdash.pages.routing import arrive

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
    ("address", "words", "kept"),
    [
        ("/?v=1&set.Q=3&authuser=0", ["'authuser' is not a setting"], {"set.Q": "3"}),
        ("/?set.mu=two&set.Q=3&set.nu=1", ["set.mu: μ is 'two'", "'set.nu'"], {"set.Q": "3"}),
        ("/?tab=nothing&theme=dark&nt=9", ["tab: ", "Choose one of"], {"theme": "dark", "nt": "9"}),
        ("/?tab=sweep&sweep.x=nu&sweep.x.to=3", ["sweep.x: "], {"tab": "sweep", "sweep.x.to": "3"}),
        ("/?pin.a=pin.a%3Ddefaults", ["In pin.a, 'pin.a' is not"], {"pin.a": "defaults"}),
        ("/?pin.b=set.Q%3D3%26nt%3Dx", ["In pin.b, nt: "], {"pin.b": "set.Q=3"}),
        ("/models/cash?set.r=0.2#model=abc", ["Only the editor"], {"set.r": "0.2"}),
        ("/editor?from=cash&set.r=0.2&set.Q=3", ["'set.Q'"], {"set.r": "0.2"}),
        # The sliders of a model that is lost must not be applied to the one shown in its place.
        ("/editor?from=../../pyproject.toml&set.sigma=1", ["no built-in model"], {}),
        (MODEL_LINK.replace("v=1", "tab=timing")[:-3], ["cut short"], {"tab": "timing"}),
        (MODEL_LINK.replace("model=e", "model=é"), ["garbled"], {}),
        pytest.param(f"/editor#model={BOMB}", ["limit"], {}, id="bomb"),
        pytest.param("/?" + "&".join(f"k{n}=1" for n in range(500)), ["490 more"], {}, id="many"),
        # In another format, the same key may mean something else.
        ("/?v=2&set.mu=2&embed=1", ["format '2'"], {"embed": "1"}),
    ],
)
def test_a_damaged_link_keeps_what_can_be_read_and_names_the_rest(address, words, kept):
    facts = visit(address)
    assert all(word in facts["notice"] for word in words), facts["notice"]
    assert {key: text for key, text in facts["settings"].items() if key != "model"} == kept
    assert facts["panels"]


def test_the_editor_opens_on_a_short_model_whose_hints_work():
    text = visit("/editor")["text"]
    hints = list(re.finditer(r'= \S+ +# Try (".*?")', text))
    assert len(text.splitlines()) <= 30
    assert len(hints) == text.count("Try") > 0
    for version in text, *(text.replace(hint[0], f"= {hint[1]} #") for hint in hints):
        solution = solver.solve(solver.parse_model(version).problem())
        assert (len(solution.switch_points), list(solution.warnings)) == (1, [])


def test_what_a_mail_program_appends_is_ignored():
    facts = visit("/?v=1&set.Q=3&utm_source=mail&fbclid=x")
    assert (facts["notice"], facts["settings"]) == ("", {"set.Q": "3"})


def test_a_linked_model_with_an_error_opens_as_text():
    text = 'format = 1\nhorizon = 1\n[states.x]\nrange = [0, 1]\ndrift = "9^9^9"\n'
    facts = visit(link("/", "/editor", {"model": pack_model(text)}))
    assert (facts["text"], facts["fault"]["line"], facts["panels"]) == (text, 5, [])


def test_an_upload_that_is_not_in_unicode_leaves_the_text_as_it_is():
    data = visit("/editor")["text"].replace("When to restock", "Björk").encode("cp1252")
    facts = visit("/editor", upload=base64.b64encode(data))
    assert facts["kept"] and "text" not in facts
    assert "Save the file as UTF-8" in facts["fault"]["message"]


def test_an_edit_drops_the_sliders_that_would_hide_it():
    text = visit("/editor?from=cash")["text"]
    address = link("/", "/editor", {"model": pack_model(text), "set.r": "0.3", "theme": "dark"})
    assert "set.r" in visit(address, draft=text)["settings"]
    assert "set.r" in visit(address, typed=text)["settings"]
    assert visit(address, typed=text + "\n")["settings"].keys() == {"model", "theme"}


def test_an_address_never_holds_an_older_text_than_the_editor():
    assert "model" not in visit(MODEL_LINK, typed="#" * 70_000)["settings"]


def test_an_upload_that_is_no_text_changes_nothing():
    facts = visit(MODEL_LINK, upload=base64.b64encode(bytes(5)))
    assert "text" not in facts
    assert facts["settings"] == visit(MODEL_LINK)["settings"]
    assert facts["fault"]["message"].startswith("Nothing was opened")


def test_every_lessons_link_is_sound():
    assert {path.stem for path in BUILT_IN["fire"].parent.iterdir()} == set(BUILT_IN)
    for name in BUILT_IN:
        lesson = document_at(f"/lessons/{name}")
        assert visit(f"/lessons/{name}")["title"] == lesson.title
        assert lesson.steps and not lesson.faults
        for step in lesson.steps:
            assert visit(step.address)["notice"] == ""
    assert "There is no step 'fire.4'" in visit("/?lesson=fire.4")["notice"]


@pytest.mark.parametrize("path", ["/nothing", "/models/nothing", "/models/..%2Fforest"])
def test_a_wrong_address_says_so(path):
    assert visit(path)["title"] == "Page not found"
