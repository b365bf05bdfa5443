"""One module for each tab of a model's page. Its `tab(scenario)` describes it, raises nothing,
and gives None where the tab does not apply."""

from collections.abc import Callable, Iterator

from ..blocks import Tab
from ..commentary import Commentary
from ..forest import ForestScenario
from ..forest_commentary import ForestCommentary
from ..scenario import Scenario
from . import (
    algorithm,
    compare,
    convergence,
    distribution,
    domain,
    explicit,
    simulate,
    solution,
    sweep,
    timing,
)


def _commentary(scenario: Scenario) -> Commentary:
    return (ForestCommentary if isinstance(scenario, ForestScenario) else Commentary)(scenario)


TABS: list[Callable[[Scenario], Tab | None]] = [
    lambda scenario: solution.tab(scenario, _commentary(scenario)),
    lambda scenario: domain.tab(scenario) if isinstance(scenario, ForestScenario) else None,
    convergence.tab,
    timing.tab,
    simulate.tab,
    distribution.tab,
    algorithm.tab,
    explicit.tab,
    compare.tab,
    sweep.tab,
]


def tabs_of(scenario: Scenario) -> Iterator[Tab]:
    """The scenario's tabs in order, each built only when it is asked for."""
    return filter(None, (build(scenario) for build in TABS))
