"""The route that reads cells for the editor's import dialog."""

import io
import json

import pytest

import solver
from hjbdash.pages import cells
from hjbdash.paths import ASSETS

YIELDS = "Class,Age,Stems,V\n" + "".join(
    f"{site},{age},987654,{age * 10 // site}\n" for site in (1, 2) for age in range(0, 100, 10)
)
CHOSEN = {"columns": [2, 4], "rows": {"Class": "2"}}
UNSIZED = {"CONTENT_LENGTH": "", "HTTP_TRANSFER_ENCODING": "chunked", "wsgi.input_terminated": 1}


def send(client, body, kind="application/octet-stream", **more):
    return client.http.post("/api/cells", input_stream=io.BytesIO(body), content_type=kind, **more)


def body_of(text, name="f", preview=False, **choices):
    return f"{json.dumps({'name': name, 'choices': choices, 'preview': preview})}\n{text}".encode()


def read(client, text, **asked):
    response = send(client, body_of(text, **asked))
    assert response.status_code == 200, response.text
    return response.json


def table_of(reply):
    rest = "format = 1\nhorizon = 1\n[states.x]\nrange = [0, 1]\n[rewards]\nrunning = 'f(x)'\n"
    return solver.parse_model(rest + reply["block"]).tables()["f"]


def test_a_text_that_needs_a_choice_shows_its_first_rows_and_names_the_choice(client):
    reply = read(client, YIELDS, preview=True)
    assert (reply["fault"]["key"], "block" in reply) == ("columns", False)
    preview = reply["preview"]
    assert (preview["names"], preview["count"]) == (["Class", "Age", "Stems", "V"], 20)
    assert preview["rows"][1] == ["1", "10", "987654", "100"]
    assert "preview" not in read(client, YIELDS)


def test_only_the_chosen_cells_enter_the_block(client):
    reply = read(client, YIELDS, **CHOSEN, between="steps", outside="−1")
    assert "987654" not in reply["block"]
    assert table_of(reply)([-5, 15, 90]).tolist() == [-1, 50, 450]
    assert reply["chart"]["figure"]["layout"]["xaxis"]["title"]["text"] == "Age"


@pytest.mark.parametrize(
    ("text", "choice", "at", "values"),
    [
        ("Month,Price\n2031-07,2.1\n2031-09,1.9\n", {"unit": "month"}, [0, 2], [2.1, 1.9]),
        ("x\ty\n1\t1,250\n2\t2,500\n", {"decimal": "."}, [1, 2], [1250, 2500]),
        ("x,y\n1,5\n2,#N/A\n3,7\n", {"gaps": "skip"}, [1, 3], [5, 7]),
    ],
)
def test_the_choice_that_a_refusal_names_settles_it(client, text, choice, at, values):
    assert [read(client, text)["fault"]["key"]] == list(choice)
    table = table_of(read(client, text, **choice))
    assert (table.at[0].tolist(), table.values.tolist()) == (at, values)


def test_a_wrong_cell_beyond_the_first_rows_is_given_its_line(client):
    message = read(client, YIELDS.replace(",350", ",35o"), **CHOSEN)["fault"]["message"]
    assert message.startswith("Line 19: ")


def test_dates_take_their_order_and_their_start(client):
    text = "Day,Price\n01/02/2031,5\n01/03/2031,6\n"
    assert read(client, text, unit="day")["fault"]["key"] == "dayfirst"
    for dayfirst, at in (True, [31, 59]), (False, [1, 2]):
        reply = read(client, text, unit="day", dayfirst=dayfirst, start="2031-01-01")
        assert table_of(reply).at[0].tolist() == at


@pytest.mark.parametrize(
    "asked",
    [{"name": "2 x"}, {"outside": "far"}, {"columns": [2, None]}, {"rows": {"Class": []}}],
    ids=str,
)
def test_an_unsound_choice_gets_a_message(client, asked):
    assert list(read(client, YIELDS, **CHOSEN | asked)) == ["fault"]


@pytest.mark.parametrize(
    "body",
    [b"", b"[]\n1,2", b"{}\n1,2", body_of("1,2") + b"\xff", body_of("", at=[1]), body_of("", 5)],
)
def test_a_malformed_request_is_refused(client, body):
    assert send(client, body).status_code == 422


def test_a_type_that_a_form_could_send_is_refused(client):
    assert send(client, body_of("1,2\n3,4"), "text/plain").status_code == 422


def test_this_route_alone_takes_more_than_the_servers_limit(client):
    text = "x,y,note\n" + "".join(f"{n},{n},{'words' * 1000}\n" for n in range(900))
    assert table_of(read(client, text, columns=[1, 2])).values.size == 900
    assert client.http.post("/api/panel", json={"text": text}).status_code == 413


@pytest.mark.parametrize("environment", [{}, UNSIZED], ids=["sized", "chunked"])
def test_a_text_past_the_limit_is_refused(client, monkeypatch, environment):
    monkeypatch.setattr(solver.Table, "MOST_CHARACTERS", 100_000)
    response = send(client, body_of("1,2\n" * 50_000), environ_overrides=environment)
    assert response.status_code == 413
    assert "0.1 MB and 500,000 lines" in response.json["fault"]["message"]


def test_a_large_text_waits_for_another_and_a_small_one_does_not(client, monkeypatch):
    monkeypatch.setattr(cells, "_PATIENCE", 0)
    monkeypatch.setattr(cells, "_LARGE", 200)
    with cells._large_text:
        assert read(client, YIELDS, **CHOSEN) == {"busy": True}
        assert "block" in read(client, "1,2\n3,4\n")
    assert send(client, body_of(YIELDS, 5)).status_code == 422
    assert "block" in read(client, YIELDS, **CHOSEN)


@pytest.mark.parametrize(
    ("text", "choices", "control"),
    [
        ("Date,P\n2030-01-01,1\n2031-01-01,2\n", {}, "Count dates and times in"),
        ("Date,P\n01/02/2030,1\n01/03/2030,2\n", {"unit": "day"}, "Month first"),
        ("x\ty\n1\t1,234\n2\t2,345\n", {}, "Decimal mark"),
        ("x,y\n1,1\n2,\n3,3\n", {}, "Rows with no value"),
        (YIELDS, {"columns": [2, 4]}, "Only rows where"),
        (YIELDS, {}, "Only rows where"),
    ],
)
def test_a_remedy_names_the_dialogs_own_control(client, text, choices, control):
    message = read(client, text, **choices)["fault"]["message"]
    assert f"“{control}”" in message and " = " not in message
    assert any(f'"{control}"' in path.read_text("utf-8") for path in ASSETS.glob("*/import_*.mjs"))
