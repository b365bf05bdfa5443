import pytest

import solver
from hjbdash.pages.addresses import find_page
from hjbdash.pages.scenario import Scenario
from hjbdash.service import current

pytestmark = pytest.mark.usefixtures("client")

WIDE_PUT = """format = 1
horizon = 1
discount = 0.05
[states.S]
range = [0, 2000]
drift = "0.05 * S"
volatility = "0.2 * S"
[rewards]
terminal = "max(10 - S, 0)"
[grid]
at = 10
"""
REGIMES = """format = 1
horizon = "inf"
discount = 1
[parameters]
high = 3
[states.price]
values = [1, "high"]
rates = [[0, 1], [1, 0]]
[states.x]
range = [0, 1]
[rewards]
running = "price"
"""


def value(scenario):
    return float(current().solve(scenario.request).solution.value(0, *scenario.at))


def test_a_file_with_no_grid_gets_the_solvers_own_until_the_user_sets_one():
    model = solver.parse_model(WIDE_PUT)
    assert value(Scenario(model, {})) == pytest.approx(0.55735, rel=5e-3)  # Black and Scholes
    assert (
        value(Scenario(model, {"nx.S": "300"}))
        == solver.solve(model.problem(), nx=300).values_at[0]
    )


@pytest.mark.parametrize(
    ("settings", "price", "expected"),
    [({"at.price": "1.2"}, 1, 5 / 3), ({"at.price": "3", "set.high": "4"}, 4, 3)],
)
def test_a_discrete_state_has_no_grid_and_its_slider_keeps_to_its_values(settings, price, expected):
    scenario = Scenario(solver.parse_model(REGIMES), settings)
    assert [key for key in scenario.fields if key.startswith("nx.")] == ["nx.x"]
    assert scenario.fields["at.price"].to_browser(settings)["reading"][1] == str(price)
    assert value(scenario) == pytest.approx(expected)


@pytest.mark.parametrize(("at", "ends"), [(10, (0, 110)), (1000, (0, 2000)), (0, (0, 2000))])
def test_the_points_slider_keeps_near_it_on_a_wide_range_and_any_point_can_be_typed(at, ends):
    model = solver.parse_model(WIDE_PUT.replace("at = 10", f"at = {at}"))
    scenario = Scenario(model, {"at.S": "1500"})
    slider = scenario.fields["at.S"].to_browser(scenario.settings)
    assert (slider["min"], slider["max"]) == ends
    assert scenario.at == (1500,)


@pytest.mark.parametrize("name", solver.builtin_models())
def test_every_default_that_another_setting_moves_is_marked_as_derived(name):
    """The browser drops a typed value that equals a default, unless that is derived."""
    usual = find_page(f"/models/{name}", {}).fields
    numbers = {k: f.default for k, f in usual.items() if k.startswith(("set.", "at.", "n"))}
    moved = {key: repr(1.01 * x) for key, x in numbers.items() if key.startswith("set.")}
    moved |= {key: str(x + 1) for key, x in numbers.items() if key.startswith("n")}
    moved |= {key: [*field.options][-1] for key, field in usual.items() if field.options}
    for key, field in find_page(f"/models/{name}", moved).fields.items():
        assert field.derived or field.default == usual[key].default, key
        if field.follows:
            assert usual[key].defaults[moved[field.follows]] == field.default
