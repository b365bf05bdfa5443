"""A grid small enough to watch, for the tabs that show the method at work."""

from ..fields import Field, counter
from ..scenario import Scenario


def intervals_field(scenario: Scenario, key: str, default: int) -> Field:
    """`default` is for one state. More states get fewer intervals each."""
    states = max(1, len(scenario.refined))
    most = {1: 300, 2: 75}.get(states, 15)
    default = min(most, max(3, default // states))
    return counter(key, "Intervals", default, (3 if states > 2 else 10, most), least=2, most=most)


def small_grid(scenario: Scenario, first: int) -> list[int]:
    """The page's grid in its own proportions. Discrete states keep their values."""
    counts = dict(zip(scenario.original.states, scenario.intervals, strict=True))
    refined = {name: counts[name] for name in scenario.refined}
    most = max(refined.values(), default=1)
    return list(
        (counts | {n: max(2, round(c * first / most)) for n, c in refined.items()}).values()
    )
