"""A grid small enough to watch, for the tabs that show the method at work."""

from ..fields import Field, counter
from ..scenario import Scenario


def intervals_field(scenario: Scenario, key: str, default: int) -> Field:
    """`default` is for one state. More states get fewer intervals each."""
    states = len(scenario.original.states)
    most = {1: 300, 2: 75}.get(states, 15)
    default = min(most, max(3, default // states))
    return counter(key, "Intervals", default, (3 if states > 2 else 10, most), least=2, most=most)


def small_grid(scenario: Scenario, first: int) -> list[int]:
    """The page's grid in its own proportions, on which a correlated model's stencil depends."""
    counts = scenario.intervals
    return [max(2, round(count * first / max(counts))) for count in counts]
