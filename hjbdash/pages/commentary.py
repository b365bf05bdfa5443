"""What a page says about a solution, in words."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from solver import Diagnostic, Problem, Solution, closed_form

from ..figures.chart import brief, figures, in_full, rounded, runs, with_error
from ..figures.plane import Plane
from ..figures.regimes import Regime, own_regime, regimes
from ..figures.slices import Slice
from ..figures.view import (
    IMPULSE,
    STOP,
    View,
    acts,
    is_averaged,
    is_discrete,
    nearest,
    verb,
    waiting_name,
    width,
)
from .control_rule import control_numbers, control_rule
from .edge_rule import acting_edges, outcome
from .heading import heading
from .phrases import amount, bare_noun, errors_at, landings, lower, noun, upper
from .scenario import Scenario

_MOST_LISTED = 3
_SAME_BOUNDARY = 3  # Two readings of one boundary lie within so many cells.
_VARIES, _BINDS = "average-depends-on-start", "limit-binds"

Tile = tuple[str, str, str]  # a label, a value and a detail


class Commentary:
    """The words for any model. A subclass may say more where it knows more."""

    switch_symbol = "Switch"

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario

    def sentence(self, solution: Solution) -> str:
        return _policy_sentence(self.scenario, solution)

    def rule_numbers(self, solution: Solution) -> list[Tile]:
        """The switch points in each regime with their errors, and the rest of the policy."""
        tiles = _switch_numbers(self.scenario, solution) + _policy_numbers(self.scenario, solution)
        return tiles + _output_numbers(solution)

    def grid_switches(self, solution: Solution) -> tuple[str, str]:
        """The switch points as the page's grid has them, and the regimes that they are in."""
        found = _switching(self.scenario, solution)
        points = []
        for regime in found:
            near, further = _regime_switches(self.scenario.problem, regime)
            shown = [figures(switch.point, 4, switch.span) for switch in near]
            points.append(", ".join(shown) + ", …" * bool(further))
        return "; ".join(points), "; ".join(regime.name for regime in found)

    def numbers(self) -> list[Tile]:
        """What is known with no solve."""
        return []

    def remarks(self, solution: Solution) -> list[Diagnostic]:
        """What belongs to the answer, and is not in its sentence."""
        return [remark for remark in solution.remarks if remark.code != _BINDS]

    def notes(self, solution: Solution) -> dict[str, Any]:
        """Warnings, by the field that causes them."""
        return {}


def answer_of(scenario: Scenario, solution: Solution) -> float:
    """The long-run average, or else V at the point of interest. A closed form will do too."""
    return float(solution.value(0, *scenario.at) if solution.average is None else solution.average)


@dataclass(frozen=True)
class Switch:
    """`error` is None if it was not estimated, and infinite if the switch has not settled."""

    point: float
    side: int
    action: int
    barrier: bool
    error: float | None
    words: str  # the point, as a sentence gives it
    span: float  # the length of its axis
    node: int = 0  # the first at which one acts
    result: str = ""  # what the impulse does, where no other number on the page says so


def described_switches(solution: Solution) -> list[Switch]:
    """Each interior switch at t = 0, in ascending order."""
    found, span = [], width(solution, 0)
    for n, point in enumerate(solution.switch_points):
        column = np.nanargmin(np.abs(solution.switch_curves[0] - point))
        node = nearest(solution.axes[0], solution.switch_nodes[0, column])
        side, action = int(solution.switch_sides[0, column]), int(solution.actions[0, node])
        error = solution.switch_errors[n] if solution.switch_errors else None
        words = amount(point, error, span)
        found.append(Switch(point, side, action, solution.barriers[n], error, words, span, node))
    return found


def _regime_switches(
    problem: Problem, regime: Regime, edges: Sequence[Switch] = ()
) -> tuple[list[Switch], list[Switch]]:
    """The ends of the interval, of waiting or of acting, that holds the point, and the others.

    A point that lies on a switch counts to the side of waiting. While one waits, a state that moves
    one way meets only the end that lies ahead.
    """
    found = sorted([*described_switches(regime.solution), *edges], key=lambda switch: switch.point)
    below = sum((switch.point, switch.side) < (regime.view.at[0], 0) for switch in found)
    start, end = max(below - 1, 0), below + 1
    if 0 < below < len(found) and found[below].side > 0:
        way = _heading(problem, regime)
        start, end = start + (way > 0), end - (way < 0)
    return found[start:end], found[:start] + found[end:]


def _heading(problem: Problem, regime: Regime) -> int:
    return heading(problem, regime.solution.states[0], regime.solution.axes[0])


def _edge_switches(
    problem: Problem, solution: Solution, through: Sequence[float], index: int
) -> list[Switch]:
    found, span = [], width(solution, index)
    for edge in acting_edges(problem, solution, through, index):
        x, result = edge.point[index], outcome(problem, solution, edge, index)
        words = brief(x, 4, span)
        found.append(Switch(x, edge.side, IMPULSE, edge.is_push, 0.0, words, span, result=result))
    return found


def with_errors(found: Sequence[Switch]) -> tuple[str, str]:
    """The points, each to the place of its error, and those errors."""
    values, errors = [], []
    for switch in found:
        if switch.error is None or not math.isfinite(switch.error):
            on_grid = figures(switch.point, 4, switch.span)
            values.append(on_grid if switch.error is None else switch.words)
            errors.append("unknown")
        else:
            shown = rounded(switch.point, switch.error)
            values.append(shown.value)
            errors.append(f"± {shown.error}")
    return _listed(values), f"error {_listed(errors[:1] if len(set(errors)) == 1 else errors)}"


def _verb(problem: Problem, action: int) -> str:
    return lower(verb(problem, action))


def told_regimes(solution: Solution, view: View) -> list[Regime]:
    """Those whose rule the sentence gives: the point's, and the other if there are just two."""
    found = regimes(solution, view)
    return found if len(found) == 2 else [own_regime(found)]


def _policy_sentence(scenario: Scenario, solution: Solution) -> str:
    told = told_regimes(solution, scenario.view)
    rules = {regime.name: _regime_rule(scenario, solution, regime) for regime in told}
    clauses = [f"with {name}, {rule}" if name else rule for name, rule in rules.items() if rule]
    if math.isinf(answer := answer_of(scenario, solution)):
        clauses = [f"from {scenario.point_name}, {_no_way(scenario.problem)}"]
    elif not rules[own_regime(told).name]:
        clauses = [*_at_the_point(scenario, solution), *clauses]
    elif deed := _deed_among_regions(scenario, solution, own_regime(told)):
        clauses.insert(0, f"at {scenario.point_name}, {deed} at once")
    if scenario.averaged and math.isfinite(answer):
        clauses.insert(0, _average(scenario, solution))
    clauses += [_binding(scenario.problem, key) for key in solution.binding]
    sentence = " ".join(f"{upper(clause)}." for clause in clauses)
    return sentence.replace(" = ", "\u00a0=\u00a0")


def _deed_among_regions(scenario: Scenario, solution: Solution, regime: Regime) -> str:
    """What one does at the point itself, if one acts there and the rule is not one threshold."""
    action = solution.action(0, *scenario.at)
    is_plain = (
        is_discrete(solution, scenario.view.plane[0]) or len(regime.solution.switch_points) < 2
    )
    return "" if is_plain or action not in (IMPULSE, STOP) else _verb(scenario.problem, action)


def _binding(problem: Problem, key: str) -> str:
    name, _, side = key.rpartition(".")
    state = problem.states[name]
    place = brief(state.range[side == "upper"], 6)
    return f"the {side} limit of {place} on {noun(name, state.label)} binds"


def _no_way(problem: Problem) -> str:
    """Why the value is infinite. With a horizon or a discount, never ending would cost no more."""
    if math.isfinite(problem.horizon) or problem.discount or is_averaged(problem):
        return "no policy keeps out of the forbidden region"
    return "no policy reaches the target by an allowed way"


def _is_rough(scenario: Scenario, solution: Solution) -> bool:
    return len(scenario.refined) > 1 and solution.error_estimate is None


def _average(scenario: Scenario, solution: Solution) -> str:
    """One grid is often far off with several continuous states, so its sentence says less."""
    error = math.inf if _is_rough(scenario, solution) else solution.error_estimate
    shown = amount(answer_of(scenario, solution), error)
    word = "cost" if solution.minimise else "reward"
    start = f"from {scenario.point_name}, " * any(w.code == _VARIES for w in solution.remarks)
    return f"{start}the long-run {word} is {shown} per unit of time"


def _at_the_point(scenario: Scenario, solution: Solution) -> list[str]:
    """What to do there, unless there is nothing to add to the average."""
    problem = scenario.problem
    if scenario.averaged and not problem.controls and not acts(solution.actions).any():
        return [f"it never pays to {_verb(problem, IMPULSE)}"] if problem.can_act else []
    return [f"at {scenario.point_name}, {_advice(scenario, solution)}"]


def _regime_rule(scenario: Scenario, solution: Solution, regime: Regime) -> str:
    problem, (index, *others) = scenario.problem, scenario.view.plane
    if others:
        return ""
    if not is_discrete(solution, index):
        edges = _edge_switches(problem, solution, regime.place or scenario.at, index)
        rules = (_rule(problem, regime, edges), control_rule(problem, regime))
        return "; ".join(filter(None, rules))
    return _discrete_rule(problem, regime)


def _discrete_rule(problem: Problem, regime: Regime) -> str:
    along, name = Slice(regime), regime.solution.states[regime.view.plane[0]]
    stretches, actions = runs(along.acting), set(along.policy(along.solution.actions)[along.acting])
    subject = noun(name, problem.states[name].label)
    if len(stretches) > 1 or len(actions) > 1:
        return _nearest_values(problem, regime, subject)
    if not stretches or along.acting.all():
        return ""
    low, high = along.x[stretches[0]][[0, -1]]
    values = f"from {in_full(low)} to {in_full(high)}"
    if low == high:
        values = in_full(low)
    elif along.acting[0] or along.acting[-1]:
        values = f"{in_full(high)} or less" if along.acting[0] else f"{in_full(low)} or more"
    return f"{_verb(problem, actions.pop())} when {subject} is {values}"


def _nearest_values(problem: Problem, regime: Regime, subject: str) -> str:
    """For a discrete state with several regions: the nearest value on each side to act at."""
    along = Slice(regime)
    own = nearest(along.x, regime.view.at[regime.view.plane[0]])
    if along.acting[own]:
        return ""
    acting, actions = np.flatnonzero(along.acting), along.policy(along.solution.actions)
    first = [*acting[acting < own][-1:], *acting[acting > own][:1]]
    values: dict[str, list[str]] = {}
    for node in first:
        values.setdefault(_verb(problem, actions[node]), []).append(in_full(along.x[node]))
    clauses = (f"{deed} when {subject} is {' or '.join(at)}" for deed, at in values.items())
    others = len(acting) - len(first)
    return ", and ".join(clauses) + f"; one acts at {_more(others, 'value')}" * bool(others)


def _more(count: int, thing: str) -> str:
    return f"{count} more {thing}{'s' * (count > 1)}"


def _move(side: int, point: str) -> str:
    return f"{'rises' if side > 0 else 'falls'} to {point}"


def _keeping(subject: str, limits: Mapping[int, str]) -> str:
    """What one barrier does, or two. `limits` has each under the side on which one acts."""
    if len(limits) == 2:
        return f"just enough to keep {subject} between {limits[-1]} and {limits[1]}"
    ((side, point),) = limits.items()
    return f"just enough to keep {subject} at or {'below' if side > 0 else 'above'} {point}"


def _clause(problem: Problem, switch: Switch, subject: str) -> str:
    deed = _verb(problem, switch.action)
    if not switch.barrier:
        return f"{deed} when {subject} {_move(switch.side, switch.words)}{switch.result}"
    if switch.side > 0 and problem.impulse and problem.impulse.label:
        return f"{deed} whatever exceeds {switch.words}"
    return f"{deed} {_keeping(subject, {switch.side: switch.words})}"


def _rule(problem: Problem, regime: Regime, edges: Sequence[Switch]) -> str:
    """When to act, for one state: first as it is met from the point of interest, and then beyond.

    It is empty if waiting and acting do not meet at t = 0.
    """
    near, further = _regime_switches(problem, regime, edges)
    if not near:
        return ""
    name = regime.solution.states[0]
    subject = noun(name, problem.states[name].label)
    rule = _interval_rule(problem, near, subject)
    if not further:
        return rule
    way, x = _heading(problem, regime), regime.view.at[0]
    if len(near) == 1 and near[0].side == -way and way * (x - near[0].point) > 0:
        wait, moves = lower(waiting_name(regime.solution)), "rises" if way > 0 else "falls"
        every = "both" if len(further) == 1 else f"all {len(further) + 1}"
        return f"{wait}: {subject} only {moves}, and has passed {every} switch points"
    # The way from the point to each, as −1 or 1.
    ways = [1 if switch.point > near[0].point else -1 for switch in further]
    outward = {own * switch.side for own, switch in zip(ways, further, strict=True)}
    if len(set(ways)) < len(ways) or len(outward) > 1:
        return f"{rule}; there are {_more(len(further), 'switch point')}"
    if outward == {1} and ways == [-way]:  # One acts beyond it, but the state never gets there.
        (behind,), side = further, "below" if way > 0 else "above"
        return f"{rule}; also {_verb(problem, behind.action)} at or {side} {behind.words}"
    if outward == {1}:  # One acts beyond them.
        return f"{rule}; also {_interval_rule(problem, further, _again(subject, rule))}"
    places = (f"{'above' if s.side < 0 else 'below'} {s.words}" for s in further)
    return f"{rule}; {lower(waiting_name(regime.solution))} again {' and '.join(places)}"


def _again(subject: str, said: str) -> str:
    return "it" if f" {subject} " in said else subject


def _interval_rule(problem: Problem, found: Sequence[Switch], subject: str) -> str:
    """What one switch says, or two that bound an interval."""
    if len(found) == 1:
        return _clause(problem, found[0], subject)
    low, high = found
    deed, first = _verb(problem, low.action), _clause(problem, low, subject)
    if deed == _verb(problem, high.action):
        if high.side < 0:  # One acts between the two points.
            return f"{deed} when {subject} lies between {low.words} and {high.words}"
        if low.barrier and high.barrier and low.side < 0:
            return f"{deed} {_keeping(subject, {-1: low.words, 1: high.words})}"
        if not (low.barrier or high.barrier or low.result or high.result):
            return f"{first} or {_move(high.side, high.words)}"
    return f"{first}, and {_clause(problem, high, _again(subject, first))}"


def _advice(scenario: Scenario, solution: Solution) -> str:
    """What to do at the point of interest."""
    problem, action = scenario.problem, solution.action(0, *scenario.at)
    if action == IMPULSE:
        ends = landings(solution, scenario.at).items()
        places = [f"{noun(name, problem.states[name].label)} to {x}" for name, x in ends]
        return f"{_verb(problem, IMPULSE)} at once, taking {' and '.join(places)}"
    if action == STOP:
        return f"{_verb(problem, STOP)} at once"
    best = " and ".join(
        f"the best {bare_noun(c.name, problem.controls[c.name].label)} is {c.value}"
        + (f" (its {c.bound} bound)" if c.bound else "")
        for c in _chosen_controls(scenario, solution)
    )
    if best and _is_rough(scenario, solution):
        best += " on this grid"
    if not problem.can_act:
        return best or "there is nothing to decide"
    meanwhile = best and f". {upper(best)}"
    if solution.has_target:
        return f"go on to the target{meanwhile}"
    return f"wait{meanwhile}{_until(scenario, solution) if solution.singular or not best else ''}"


def _until(scenario: Scenario, solution: Solution) -> str:
    """With two states, how far the first, or else the second, must move to the free boundary."""
    view = scenario.view
    if len(view.plane) < 2:
        return ""
    first, second = (solution.states[index] for index in view.plane)
    x, level = (view.at[index] for index in view.plane)
    points = Plane(solution, replace(view, whole=True)).crossings(level)
    ends = {-1: points[points < x][-1:], 1: points[points > x][:1]}
    span = width(solution, view.plane[0])
    limits = {side: f"about {figures(end[0], 2, span)}" for side, end in ends.items() if len(end)}
    for side, end in ends.items():
        if len(end) and end[0] == points[0]:
            limits[side] = _refined_place(solution, view, end[0]) or limits[side]
    for edge in _edge_switches(scenario.problem, solution, view.at, view.plane[0]):
        # It is the nearest only if there is no other crossing on the way.
        if np.count_nonzero(edge.side * (points - x) > 0) <= 1:
            limits[edge.side] = edge.words + edge.result
    if not limits and (above := _place_above(solution, view)):
        first, second, limits = second, first, {1: above}
    if not limits:
        return ""
    subject, other = (noun(name, scenario.problem.states[name].label) for name in (first, second))
    if solution.singular and scenario.problem.stopping is None:
        rule = _keeping(subject, limits)
    else:
        rule = f"when {subject} {' or '.join(_move(*limit) for limit in limits.items())}"
    return f". While {other} stays as it is, {lower(view.acting_name)} {rule}"


def _lowest(solution: Solution, view: View, index: int) -> tuple[float, str]:
    """The lowest boundary along a state through the point, and its words if it has an error."""
    others = {name: view.at[n] for n, name in enumerate(solution.states) if n != index}
    found = solution.boundary(solution.states[index], **others)
    point, error = found.points.item(), found.errors.item()
    words = with_error(point, error) if math.isfinite(point + error) else ""
    return point, words.replace(" ", "\u00a0")


def _refined_place(solution: Solution, view: View, drawn: float) -> str:
    """The lowest boundary along the first state, if it is refined and is the one `drawn`."""
    if solution.error_estimate is None:
        return ""
    (point, words), nodes = _lowest(solution, view, view.plane[0]), solution.axes[view.plane[0]]
    return words * (abs(nearest(nodes, point) - nearest(nodes, drawn)) <= _SAME_BOUNDARY)


def _place_above(solution: Solution, view: View) -> str:
    """The lowest boundary along the second state, if it lies above the point."""
    index = view.plane[1]
    point, words = _lowest(solution, view, index)
    if not point > view.at[index]:
        return ""
    return words or f"about {figures(point, 2, width(solution, index))}"


def _output_numbers(solution: Solution) -> list[Tile]:
    tiles = []
    for name, value in solution.outputs.items():
        error = (solution.output_errors or {}).get(name)
        if math.isnan(value):
            tiles.append((name, "none", "no boundary there"))
        elif error is None or not math.isfinite(error):
            tiles.append((name, figures(value, 3), "error unknown"))
        else:
            shown = rounded(value, error)
            tiles.append((name, shown.value, f"error ± {shown.error}"))
    return tiles


@dataclass(frozen=True)
class _Chosen:
    name: str
    value: str
    bound: str  # "lower", "upper" or nothing


def _chosen_controls(scenario: Scenario, solution: Solution) -> list[_Chosen]:
    """At the point of interest. There are none where one acts."""
    bounds = solution.at_bound(0, *scenario.at)
    errors, chosen = errors_at(solution, solution.control_errors, scenario.at), []
    for name, value in solution.control(0, *scenario.at).items():
        if np.isfinite(value):
            bound = str(bounds[name])
            exact = bound or scenario.problem.controls[name].values is not None
            shown = amount(value, errors.get(name))
            chosen.append(_Chosen(name, brief(value) if exact or not value else shown, bound))
    return chosen


def _listed(texts: list[str]) -> str:
    return ", ".join(texts[:_MOST_LISTED]) + ", …" * (len(texts) > _MOST_LISTED)


def _switching(scenario: Scenario, solution: Solution) -> list[Regime]:
    """The regimes with a switch point. Of too many to list, the point's own comes first."""
    switching = [r for r in regimes(solution, scenario.view) if r.solution.switch_points]
    if len(switching) > _MOST_LISTED:
        switching.sort(key=lambda regime: not regime.own)
    return switching[:_MOST_LISTED]


def _switch_numbers(scenario: Scenario, solution: Solution) -> list[Tile]:
    tiles = []
    for regime in _switching(scenario, solution):
        found, further = _regime_switches(scenario.problem, regime)
        value, detail = with_errors(found)
        if further:
            detail += f"\nfurther off {with_errors(further)[0]}"
        exact = scenario.exact
        if exact and regime.name:
            exact = closed_form(scenario.model, scenario.moved_values, at=regime.place)
        if exact and exact.switch_points:
            kind = "closed form" if exact.stationary == scenario.stationary else "with no horizon"
            points = [figures(x, 5, found[0].span) for x in exact.switch_points]
            detail += f"\n{kind} {_listed(points)}"
        when = f", {regime.name}" if regime.name else " at t = 0" * (not scenario.stationary)
        what = "Barrier" if all(switch.barrier for switch in found) else "Switch point"
        what = "Target edge" if solution.has_target else what
        tiles.append((f"{what}{'s' * (len(found) > 1)}{when}", value, detail))
    return tiles


def _policy_numbers(scenario: Scenario, solution: Solution) -> list[Tile]:
    """What of the policy a sentence about switch points leaves out."""
    found, problem = regimes(solution, scenario.view), scenario.problem
    own = own_regime(found).solution
    tiles: list[Tile] = control_numbers(problem, own_regime(found))
    if not (own.switch_points or tiles):
        return tiles
    if own.switch_points and own.states[0] in own.targets:
        near, _ = _regime_switches(problem, own_regime(found))
        nodes = [switch.node for switch in near if not switch.barrier]
        lands = own.targets[own.states[0]][0, nodes]
        span = width(own, 0)
        moved = lands[np.isfinite(lands) & (lands != own.axes[0][nodes])]
        if places := dict.fromkeys(amount(x, None, span) for x in moved):
            tiles.append(("Lands at", _listed([*places]), own_regime(found).name))
    for chosen in _chosen_controls(scenario, solution):
        detail = f"at its {chosen.bound} bound" if chosen.bound else f"at {scenario.point_name}"
        tiles.append((problem.controls[chosen.name].label or chosen.name, chosen.value, detail))
    return tiles
