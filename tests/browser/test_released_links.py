"""Released links open whole. Controls are found as a user finds them, by role and name."""

import re

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.released.recorded import (
    MARGIN,
    model_file,
    read_figure,
    read_npz,
    recorded,
    released_file,
    short,
)
from tests.released.user import User

LINKS, FIGURES = recorded("links"), recorded("figures")

# For each link: the title of its tab, and what its boxes and menus must show.
SHOWN = {
    "14da64f/solution": (
        "Solution",
        {
            "Growth rate": "0.9",
            "Volatility": "0.7",
            "Discount rate": "1.8",
            "Harvest cost share": "0.15",
            "Replanting cost": "2.5",
            "Replanted size": "1.2",
            "Largest stand": "30",
            "Horizon": "2",
            "Intervals in x": "300",
            "Time steps": "80",
            "Time scheme": "BDF2",
            "At x.*max": "Forced harvest",
            "^t Time": "1.25",
            "^Show": "Present value",
            "^Range": "Whole domain",
        },
    ),
    "14da64f/domain": ("Effect of x.*max", {"Edge in this comparison": "V ∝ x"}),
    "14da64f/convergence": ("Convergence", {"Horizon": "inf"}),
    "14da64f/timing": ("Timing", {"^Algorithm": "The paper's"}),
    "14da64f/simulate": ("Simulate", {"^Paths": "300", "^Seed": "7", "Your own threshold": "4"}),
    "14da64f/algorithm": (
        "algorithm",
        {"^Problem": "Time step 3 ", "^Intervals$": "30", "^Iteration": "1"},
    ),
    "14da64f/explicit": ("Why implicit", {"^Intervals$": "20", "^Time steps": "70"}),
    "14da64f/compare": ("Compare", {}),
    "14da64f/sweep": (
        "Sweep",
        {
            "^Parameter": "Growth rate",
            "^From": "0.5",
            "^To$": "1.5",
            "^Points": "3",
            "Second parameter": "Replanting cost",
            "Second from": "1.25",
            "Second to": "4",
            "Second points": "2",
        },
    ),
    "14da64f/model": (
        "Solution",
        {"Timber price": "5", "^s Biomass": "0.1", "Intervals in s": "250"},
    ),
    "14da64f/from": ("Solution", {"Fee per transfer": "0.35"}),
    "14da64f/editor": ("Solution", {"^fee": "0.07", "^Across": "y", "^Up": "x"}),
    "4cbe10a/gain": ("Solution", {"^Surface": "V − MV"}),
    "4cbe10a/distribution": ("Distribution", {"^t Time": "0.75"}),
    "4cbe10a/until": ("Distribution", {"Follow it up to": "2.5"}),
    "4cbe10a/regime": ("Solution", {"^P Price": "1.5", "^open": "1", "Intervals in P": "400"}),
    "4cbe10a/fire": ("Solution", {"Fires per unit": "0.5"}),
    "ea329a6/yield": ("Solution", {"Price per": "65", "Intervals in age": "300"}),
    "ea329a6/average": ("Sweep", {"^Points": "3", "^Answers": "On this grid"}),
    "ea329a6/every-table": ("Solution", {"Peak growth": "1.4"}),
}


@pytest.fixture(scope="module")
def user(shared_dashboard):
    shared_dashboard.page.goto("about:blank")  # So the first link is loaded as a pasted one is.
    return User(shared_dashboard.page, shared_dashboard.origin)


@pytest.mark.parametrize("name", SHOWN)
def test_a_link_sets_its_controls_and_solves_the_same_problem(user, name):
    link, (tab, controls) = LINKS[name], SHOWN[name]
    page = user.open(link["address"])
    expect(page.get_by_role("tab", selected=True)).to_contain_text(re.compile(tab, re.I))
    for control, text in controls.items():
        user.expect_control(control, text)
    user.expect_number(link["value"], MARGIN * link["error"])
    inputs = read_npz(user.download("NPZ")).header["inputs"]
    expected = dict(link["inputs"])
    assert expected.pop("parameters").items() <= inputs["parameters"].items()
    if "nx." not in link["address"]:  # Default grids may improve.
        del expected["nx"], expected["nt"]
    assert {key: inputs[key] for key in expected} == expected
    expect(page.get_by_role("alert").filter(has_text=re.compile(r"\w"))).to_have_count(0)


@pytest.mark.parametrize(
    ("link", "file", "title"),
    [
        ("14da64f/editor", "14da64f/every-key", "Every key"),
        ("ea329a6/every-paste", "ea329a6/every-paste", "Every paste"),
    ],
)
def test_a_linked_model_arrives_unchanged(user, link, file, title):
    user.open(LINKS[link]["address"])
    expect(user.heading(title)).to_be_visible()
    written = model_file(file).read_text("utf-8")
    assert user.download("Download the file").read_text("utf-8") == written


def test_all_four_pinned_scenarios_are_compared(user):
    link = LINKS["14da64f/compare"]
    table = user.open(link["address"]).get_by_role("table")
    cells = table.get_by_role("row", name=re.compile("^Value")).get_by_role("cell")
    expect(cells).to_have_text([re.compile(r"\d")] * 5)
    shown = [float(re.search(r"[\d.]+", text)[0]) for text in cells.all_inner_texts()]
    released = [link["printed"][f"{name}: values_at ="] for name in ["Current", *"ABCD"]]
    assert shown == pytest.approx(released, abs=MARGIN * link["error"])
    for difference in ("0.65", "3.25", "Forced harvest"):
        expect(table).to_contain_text(difference)


@pytest.mark.parametrize(
    ("name", "text"), [("14da64f/solution", "Harvest early"), ("4cbe10a/fire", "Let it burn")]
)
def test_a_lessons_step_brings_its_text(user, name, text):
    page = user.open(LINKS[name]["address"])
    expect(page.get_by_role("region", name="Lesson")).to_contain_text(text)


@pytest.mark.parametrize("name", FIGURES)
def test_a_figures_csv_keeps_its_heading_series_and_points(user, name):
    figure = FIGURES[name]
    user.open(figure["address"])
    user.expect_control("Intervals in ", str(figure["inputs"]["nx"][0]))
    heading, series = read_figure(user.download(f"CSV of {figure['title']}"))
    old_heading, old_series = read_figure(released_file("figures", name))
    assert heading == old_heading
    # V's error was recorded at one point, and is taken to be a like share of V elsewhere.
    largest = np.nanmax([row[-1] for points in old_series.values() for row in points])
    error = MARGIN * figure["error"] / figure["value"] * largest
    for label, points in old_series.items():
        assert series[label] == pytest.approx(points, abs=error, nan_ok=True), label


def test_the_modes_of_display(user):
    page = user.open(LINKS["14da64f/dark"]["address"])
    for mode in ("Dark", "Projector"):
        expect(page.get_by_role("button", name=mode, pressed=True)).to_be_visible()
    page.emulate_media(color_scheme="dark")
    try:
        user.open(LINKS["14da64f/embed"]["address"])
        expect(page.get_by_role("link", name="Open in hjbdash")).to_be_visible()
        expect(page.get_by_role("navigation")).to_have_count(0)
        ink = page.get_by_role("main").evaluate("(main) => getComputedStyle(main).color")
        assert max(map(int, re.findall(r"\d+", ink)[:3])) < 128  # dark text, so a light theme
    finally:
        page.emulate_media(color_scheme="light")


def test_the_gallery_leads_to_every_released_model(user):
    page = user.open("/models")
    for name, model in recorded("models").items():
        if model["built_in"] and short(name) != "forest":
            expect(page.locator(f'a[href="/models/{short(name)}"]').first).to_be_visible()
    user.open("/models/forest")
    expect(user.heading("Forest harvesting")).to_be_visible()


def test_every_lesson_keeps_its_address(user):
    lessons = {
        "why-wait": "Why wait at all",
        "volatility": "What volatility does",
        "horizon": "The end of the horizon",
        "x-max": "The error that x",
        "smooth-fit": "Smooth fit",
        "fire": "What fire risk does",
    }
    page = user.open("/lessons")
    for name in lessons:
        expect(page.locator(f'a[href="/lessons/{name}"]').first).to_be_visible()
    for name, title in lessons.items():
        user.open(f"/lessons/{name}")
        expect(user.heading(title)).to_be_visible()
