"""What a page says about a solution, in words."""

from typing import Any

import numpy as np

from solver import Solution

from ..figures.chart import figures
from ..figures.view import JUMP, STOP, nearest
from .scenario import Scenario

_MOST_SWITCHES = 2


class Commentary:
    """The words for any model. A subclass may say more where it knows more."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario

    def sentence(self, solution: Solution) -> str:
        return _policy_sentence(self.scenario, solution)

    def numbers(self, solution: Solution) -> list[tuple[str, str, str]]:
        return _switch_numbers(self.scenario, solution)

    def notes(self, solution: Solution) -> dict[str, Any]:
        """Warnings, by the field that causes them."""
        return {}

    def order_note(self) -> str:
        """Why the order of convergence in space is what it is."""
        return (
            "Central differences are of second order where the value is smooth. The maximum is "
            "over the whole box, so a kink, a steep edge, or a drift that needs one-sided "
            "differences anywhere lowers its order, often without harm at the point of interest."
        )


def value_at(scenario: Scenario, solution: Solution) -> float:
    return float(solution.value(0, *scenario.at))


def switches(solution: Solution) -> list[tuple[float, int, int]]:
    """Each interior switch at t = 0: its point, the side on which one acts, and a node there."""
    found = []
    for point in solution.switch_points:
        column = np.nanargmin(np.abs(solution.switch_curves[0] - point))
        node = nearest(solution.axes[0], solution.switch_nodes[0, column])
        found.append((point, int(solution.switch_sides[0, column]), node))
    return found


def _policy_sentence(scenario: Scenario, solution: Solution) -> str:
    name, clauses = solution.states[0], []
    for point, side, node in switches(solution):
        deed = "stop"
        if solution.actions[0, node] == JUMP:
            deed = f"jump to {_on_axis(solution, solution.targets[name][0, node])}"
        clauses.append(f"{deed} when {name} {'rises' if side > 0 else 'falls'} to {figures(point)}")
    if len(clauses) > _MOST_SWITCHES:
        return f"Waiting and acting change places at {len(clauses)} points."
    sentence = ", and ".join(clauses) or f"at {scenario.point_name}: {_advice(scenario, solution)}"
    return f"{sentence[0].upper()}{sentence[1:]}.".replace(" = ", "\u00a0=\u00a0")


def _on_axis(solution: Solution, x: float, index: int = 0) -> str:
    """A point, without the rounding that would show 0 as 1e−17."""
    return figures(x) if abs(x) > 1e-12 * np.ptp(solution.axes[index]) else "0"


def _advice(scenario: Scenario, solution: Solution) -> str:
    action = solution.action(0, *scenario.at)
    if action == JUMP:
        lands = solution.impulse(0, *scenario.at).items()
        places = [f"{n} = {_on_axis(solution, x, solution.states.index(n))}" for n, x in lands]
        return f"jump at once to {', '.join(places)}"
    if action == STOP:
        return "stop at once"
    chosen = [(n, u) for n, u in solution.control(0, *scenario.at).items() if np.isfinite(u)]
    controls = " and ".join(f"{name} = {figures(u) if u else 0}" for name, u in chosen)
    if scenario.problem.can_act:
        return f"wait, and choose {controls}" if controls else "wait"
    return (
        f"choose {controls}"
        if controls
        else f"the value is {figures(value_at(scenario, solution), 5)}"
    )


def _switch_numbers(scenario: Scenario, solution: Solution) -> list[tuple[str, str, str]]:
    def listed(points: list[float]) -> str:
        return ", ".join(figures(x, 4) for x in points[:3]) + ", …" * (len(points) > 3)

    if not solution.switch_points:
        return []
    exact = ""
    if scenario.exact:
        name = (
            "closed form" if scenario.exact.stationary == scenario.stationary else "with no horizon"
        )
        exact = f"{name} {listed(scenario.exact.switch_points)}"
    label = "Switch points" if solution.switch_points[1:] else "Switch point"
    return [
        (
            label + ("" if scenario.stationary else " at t = 0"),
            listed(solution.switch_points),
            exact,
        )
    ]
