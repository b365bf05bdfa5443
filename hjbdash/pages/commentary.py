"""What a page says about a solution, in words."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from solver import Problem, Solution, closed_form

from ..figures.chart import brief, figures, runs
from ..figures.plane import Plane
from ..figures.regimes import Regime, own_regime, regimes
from ..figures.slices import Slice
from ..figures.view import IMPULSE, STOP, is_discrete, nearest, verb
from .scenario import Scenario

_MOST_SWITCHES = 2  # in a sentence
_MOST_LISTED = 3


class Commentary:
    """The words for any model. A subclass may say more where it knows more."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario

    def sentence(self, solution: Solution) -> str:
        return _policy_sentence(self.scenario, solution)

    def numbers(self, solution: Solution) -> list[tuple[str, str, str]]:
        return _policy_numbers(self.scenario, solution)

    def notes(self, solution: Solution) -> dict[str, Any]:
        """Warnings, by the field that causes them."""
        return {}

    def order_note(self) -> str:
        """Why the order of convergence in space is what it is."""
        return (
            "The scheme is of second order where the value is smooth. The maximum is over the "
            "whole box, so a kink or a steep edge anywhere lowers its order, often without harm "
            "at the point of interest."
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


def _noun(name: str, label: str) -> str:
    """A state or a control as a sentence calls it: "the share price", or its bare name."""
    return f"the {_lower(label)}" if label else name


def _lower(label: str) -> str:
    """For the middle of a sentence. "R&D" and "GDP" keep their capitals."""
    return label[0].lower() + label[1:] if label[1:2].islower() else label


def _verb(problem: Problem, action: int) -> str:
    return _lower(verb(problem, action))


def _on_axis(nodes: np.ndarray, x: float) -> str:
    """A point, without the rounding that would show 0 as 1e−17."""
    return figures(x) if abs(x) > 1e-12 * np.ptp(nodes) else "0"


def _policy_sentence(scenario: Scenario, solution: Solution) -> str:
    """The rule in the point's regime, and in the other if there are just two."""
    found = regimes(solution, scenario.view)
    told = found if len(found) == 2 else [own_regime(found)]
    rules = {regime.name: _regime_rule(scenario.problem, regime) for regime in told}
    clauses = [f"with {name}, {rule}" if name else rule for name, rule in rules.items() if rule]
    if not rules[own_regime(found).name]:
        clauses = [f"at {scenario.point_name}, {_advice(scenario, solution)}", *clauses]
    sentence = " ".join(f"{clause[0].upper()}{clause[1:]}." for clause in clauses)
    return sentence.replace(" = ", "\u00a0=\u00a0")


def _regime_rule(problem: Problem, regime: Regime) -> str:
    if not is_discrete(regime.solution, regime.view.plane[0]):
        return _rule(problem, regime.solution)
    along, name = Slice(regime), regime.solution.states[regime.view.plane[0]]
    stretches, actions = runs(along.acting), set(along.policy(along.solution.actions)[along.acting])
    if len(stretches) != 1 or len(actions) != 1 or along.acting.all():
        return ""
    low, high = along.x[stretches[0]][[0, -1]]
    values = f"from {brief(low)} to {brief(high)}"
    if low == high:
        values = brief(low)
    elif along.acting[0] or along.acting[-1]:
        values = f"{brief(high)} or less" if along.acting[0] else f"{brief(low)} or more"
    subject = _noun(name, problem.states[name].label)
    return f"{_verb(problem, actions.pop())} when {subject} is {values}"


def _rule(problem: Problem, solution: Solution) -> str:
    """When to act, for one state. It is empty if waiting and acting do not meet at t = 0."""
    found, name = switches(solution), solution.states[0]
    if len(found) > _MOST_SWITCHES:
        return f"waiting and acting change places at {len(found)} points"
    rule, last = "", ""
    for point, side, node in found:
        deed = _verb(problem, solution.actions[0, node])
        move = f"{'rises' if side > 0 else 'falls'} to {_on_axis(solution.axes[0], point)}"
        if not rule:
            rule = f"{deed} when {_noun(name, problem.states[name].label)} {move}"
        elif deed == last and side < 0:  # One acts between the two points.
            low = _on_axis(solution.axes[0], found[0][0])
            subject = _noun(name, problem.states[name].label)
            rule = f"{deed} when {subject} lies between {low} and {move.split()[-1]}"
        else:
            rule += f" or {move}" if deed == last else f", and {deed} when it {move}"
        last = deed
    return rule


def _advice(scenario: Scenario, solution: Solution) -> str:
    """What to do at the point of interest."""
    problem, action = scenario.problem, solution.action(0, *scenario.at)
    if action == IMPULSE:
        places = []
        for name, x in solution.impulse(0, *scenario.at).items():
            index = solution.states.index(name)
            shown = brief(x) if is_discrete(solution, index) else _on_axis(solution.axes[index], x)
            places.append(f"{_noun(name, problem.states[name].label)} to {shown}")
        return f"{_verb(problem, IMPULSE)} at once, taking {' and '.join(places)}"
    if action == STOP:
        return f"{_verb(problem, STOP)} at once"
    settings = [
        f"{_noun(c.name, problem.controls[c.name].label)} to {c.value}"
        + (f" (its {c.bound} bound)" if c.bound else "")
        for c in _chosen_controls(scenario, solution)
    ]
    if settings:
        return f"{'wait and ' * problem.can_act}set {' and '.join(settings)}"
    if not problem.can_act:
        return "there is nothing to decide"
    return f"wait{_until(scenario, solution)}"


def _until(scenario: Scenario, solution: Solution) -> str:
    """With two states, how far the first must move to reach the free boundary."""
    view = scenario.view
    if len(view.plane) < 2:
        return ""
    first, second = (solution.states[index] for index in view.plane)
    x, level = (view.at[index] for index in view.plane)
    points = Plane(solution, replace(view, whole=True)).crossings(level)
    moves = [f"falls to {figures(point, 2)}" for point in points[points < x][-1:]]
    moves += [f"rises to {figures(point, 2)}" for point in points[points > x][:1]]
    if not moves:
        return ""
    subject, other = (_noun(name, scenario.problem.states[name].label) for name in (first, second))
    return f". If {other} holds, {_lower(view.acting_name)} when {subject} {' or '.join(moves)}"


@dataclass(frozen=True)
class _Chosen:
    name: str
    value: str
    bound: str  # "lower", "upper" or nothing


def _chosen_controls(scenario: Scenario, solution: Solution) -> list[_Chosen]:
    """At the point of interest. There are none where one acts."""
    bounds = solution.at_bound(0, *scenario.at)
    chosen = []
    for name, value in solution.control(0, *scenario.at).items():
        if np.isfinite(value):
            bound = str(bounds[name])
            exact = bound or scenario.problem.controls[name].values is not None
            chosen.append(
                _Chosen(name, brief(value) if exact or not value else figures(value), bound)
            )
    return chosen


def _listed(texts: list[str]) -> str:
    return ", ".join(texts[:_MOST_LISTED]) + ", …" * (len(texts) > _MOST_LISTED)


def _policy_numbers(scenario: Scenario, solution: Solution) -> list[tuple[str, str, str]]:
    """The switch points in each regime, and what of the policy the sentence leaves out."""
    found, problem = regimes(solution, scenario.view), scenario.problem
    switching = [r for r in found if r.solution.switch_points]
    if len(switching) > _MOST_LISTED:
        switching.sort(key=lambda regime: not regime.own)
    tiles = []
    for regime in switching[:_MOST_LISTED]:
        points, detail = regime.solution.switch_points, ""
        exact = scenario.exact
        if exact and regime.name:
            exact = closed_form(scenario.model, scenario.moved_values, at=regime.place)
        if exact and exact.switch_points:
            kind = "closed form" if exact.stationary == scenario.stationary else "with no horizon"
            detail = f"{kind} {_listed([figures(x, 4) for x in exact.switch_points])}"
        when = f", {regime.name}" if regime.name else " at t = 0" * (not scenario.stationary)
        label = f"Switch point{'s' * (len(points) > 1)}{when}"
        tiles.append((label, _listed([figures(x, 4) for x in points]), detail))
    own = own_regime(found).solution
    if not own.switch_points:
        return tiles
    if len(found) == 1 and own.states[0] in own.targets:
        lands = [own.targets[own.states[0]][0, node] for _, _, node in switches(own)]
        if places := [_on_axis(own.axes[0], x) for x in lands if np.isfinite(x)]:
            tiles.append(("Lands at", _listed(places), ""))
    for chosen in _chosen_controls(scenario, solution):
        detail = f"at its {chosen.bound} bound" if chosen.bound else f"at {scenario.point_name}"
        tiles.append((problem.controls[chosen.name].label or chosen.name, chosen.value, detail))
    return tiles
