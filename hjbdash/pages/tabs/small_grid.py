"""A grid small enough to watch, for the tabs that show the method at work."""

from typing import TYPE_CHECKING

from ..fields import Field, counter

if TYPE_CHECKING:
    from ..model_page import ModelPage


def intervals_field(page: "ModelPage", key: str, default: int) -> Field:
    """`default` is for one state. More states get fewer intervals each."""
    states = len(page.original.states)
    most = {1: 300, 2: 75}.get(states, 15)
    default = min(most, max(3, default // states))
    return counter(key, "Intervals", default, (3 if states > 2 else 10, most), least=2, most=most)


def small_grid(page: "ModelPage", first: int) -> list[int]:
    """The page's grid in its own proportions, on which a correlated model's stencil depends."""
    counts = page.intervals
    return [max(2, round(count * first / max(counts))) for count in counts]
