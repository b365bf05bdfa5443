"""The figures of a solution, by kind. The dashboard and `hjbdash.plot` both draw from this list."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import partial

from solver import Solution

from . import boundary, regions, slices, surface
from .chart import Chart
from .view import View, can_act


@dataclass(frozen=True)
class Entry:
    """`draw` gives None for a solution about which this figure has nothing to say."""

    title: str
    draw: Callable[[Solution, View], Chart | None]


def _control(name: str, solution: Solution, view: View) -> Chart:
    draw = regions.control_map if len(view.plane) == 2 else slices.control_chart
    return draw(name, solution, view)


def _gain_surface(solution: Solution, view: View) -> Chart | None:
    return surface.surface_chart(solution, replace(view, gain=True)) if can_act(solution) else None


def solution_figures(controls: Iterable[str], value_word: str) -> dict[str, Entry]:
    """The most telling first."""
    value = value_word.capitalize()
    return {
        "boundary": Entry("Switch point", boundary.boundary_chart),
        "regions": Entry("Waiting and acting", regions.regions_chart),
        "value": Entry(value, slices.value_chart),
        "surface": Entry(f"{value} surface", surface.surface_chart),
        "gain-surface": Entry("Gain from waiting", _gain_surface),
        "map": Entry(f"Map of the {value.lower()}", surface.map_chart),
        "gain": Entry("Gain from waiting", slices.gain_chart),
        "marginal": Entry(f"Marginal {value.lower()}", slices.marginal_chart),
        "gap": Entry("Gap to the rule with no horizon", boundary.gap_chart),
        "landing": Entry("Where impulses land", slices.landing_chart),
        **{
            f"control.{name}": Entry(f"Optimal control {name}", partial(_control, name))
            for name in controls
        },
    }
