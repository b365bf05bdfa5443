import runpy

import pytest

from hjbdash.pages.links import pack_model
from tests.hjbdash.pages.test_own_rule import TWO_STATES
from tests.hjbdash.pages.test_panels import figures_of, rows

FOREST = {"set.T": "inf", "sweep.x": "Q"}


def finished_rows(client, panel, chart, settings, path="/"):
    reply = client.finish(panel, settings, path)
    return figures_of(reply)[chart], rows(client, panel, chart, settings, path, reply["job"])[1:]


def test_the_elasticities_are_ranked_and_each_bar_names_its_parameter(client):
    figure, found = finished_rows(client, "sensitivity", "elasticities", FOREST)
    sizes = {row[0]: float(row[1]) for row in found}
    assert sizes["Replanting cost Q"] == pytest.approx(-0.6789, abs=1e-3)
    assert list(sizes) == sorted(sizes, key=lambda name: -abs(sizes[name]))
    assert len(sizes) == len(figure["layout"]["yaxis"]["ticktext"]) == 7
    lowering = next(trace for trace in figure["data"] if trace["name"] == "Lowers it")
    assert lowering["customdata"][:2] == ["lambda", "Q"] and "error_x" in lowering


@pytest.mark.parametrize(
    ("settings", "values", "scale"),
    [
        ({"steps": "log", "from": "1", "to": "9", "count": "3"}, [1, 3, 9], "log"),
        ({"steps": "list", "list": "5,1,2"}, [1, 2, 5], None),
        ({"steps": "list", "list": "1,5; 2"}, [1.5, 2], None),
    ],
)
def test_steps_may_be_logarithmic_or_listed(client, settings, values, scale):
    settings = FOREST | {f"sweep.x.{key}": text for key, text in settings.items()}
    figure, found = finished_rows(client, "sweep", "sweep-value", settings)
    assert [float(row[1]) for row in found if row[0] == "Numerical"] == values
    assert figure["layout"]["xaxis"].get("type") == scale


@pytest.mark.parametrize(
    ("steps", "text", "key"), [("log", "", "from"), ("list", "1", "list"), ("list", "1, b", "list")]
)
def test_faulty_steps_get_a_message_beside_their_box(client, steps, text, key):
    fault = client.ask("sweep", {"sweep.x.steps": steps, "sweep.x.list": text})["fault"]
    assert fault["key"] == f"sweep.x.{key}"


def test_two_states_sweep_their_output(client):
    model = TWO_STATES.replace("discount = 1", 'discount = "r"\nparameters.r = 1')
    settings = {"model": pack_model(model), "sweep.x.steps": "list", "sweep.x.list": "0.8 1.25"}
    settings["sweep.answers"] = "grid"
    _, found = finished_rows(client, "sweep", "sweep-result", settings, "/editor")
    assert [float(row[2]) for row in found] == pytest.approx([1.25, 0.8], abs=0.05)


def test_the_script_gives_the_elasticities_of_the_chosen_result(client, tmp_path):
    settings = FOREST | {"tab": "sweep", "sweep.of": "switch_point", "sweep.x.count": "2"}
    (tmp_path / "view.py").write_bytes(client.export("py", settings).data)
    found = runpy.run_path(tmp_path / "view.py")["result"]
    assert found.derivatives["Q"] == pytest.approx(3.32193, abs=0.03)
