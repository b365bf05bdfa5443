"""Rewrites the settings that only the links of earlier releases hold.

Every page's scenario passes through here, so no other module knows of such settings. The browser's
one migration, of the editor's first draft, is at the end of assets/modules/storage.mjs.
"""

from contextlib import suppress

from solver import InputError, SolveError

from .fields import Settings
from .own_rule import FORMULA, VALUES, OwnRule
from .scenario import Scenario
from .work import Unfinished, best_at_hand

_THRESHOLD = "simulate.threshold"


def migrated(scenario: Scenario) -> Scenario:
    settings = {**_threshold_as_a_rule(scenario), **_map_over_continuous_states(scenario)}
    return scenario if settings == scenario.settings else scenario.with_settings(settings)


def _threshold_as_a_rule(scenario: Scenario) -> Settings:
    """All the settings. A rule could be only a threshold, on the side where the best one acts."""
    settings, problem = dict(scenario.settings), scenario.original
    if _THRESHOLD not in settings or len(problem.states) > 1 or not problem.impulse:
        return settings
    if threshold := settings.pop(_THRESHOLD).strip():
        (state,), name = problem.states, OwnRule(scenario).free_name("threshold")
        formula = f"{state} {'<=' if _acts_below(scenario) else '>='} {name}"
        return {FORMULA: formula, VALUES + name: threshold, **settings}
    return settings


def _acts_below(scenario: Scenario) -> bool:
    with suppress(InputError, SolveError, Unfinished):
        sides = best_at_hand(scenario.request)[0].solution.switch_sides[0]
        return bool(sides.any() and (sides <= 0).all())
    return False


def _map_over_continuous_states(scenario: Scenario) -> Settings:
    """An axis of a map could name a regime. It gets a state that the other axis does not show."""
    if not scenario.settings.keys() & {"across", "up"} or len(names := scenario.refined) < 2:
        return {}
    plane = {"across": names[0], "up": names[1], **scenario.settings}
    changes = {}
    for axis, other in ("across", "up"), ("up", "across"):
        if plane[axis] in scenario.original.states and plane[axis] not in names:
            plane[axis] = changes[axis] = next(name for name in names if name != plane[other])
    return changes
