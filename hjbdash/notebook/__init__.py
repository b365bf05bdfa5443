"""The public functions. Each imports its work late, as every command and job loads this module."""

import os
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from solver import Model

if TYPE_CHECKING:
    from plotly.graph_objects import Figure


def plot(
    result: Any,
    kind: str | None = None,
    *,
    t: float | None = None,
    at: Sequence[float] | float | None = None,
    states: Sequence[str] | None = None,
    whole: bool = False,
) -> "Figure":
    """The dashboard's figure of a solution, simulation, study, sweep, sensitivity or distribution.

    kind:   which figure. The default is the most telling, and an unknown one lists the others.
    t:      the time of a slice or a map. The default is 0, or for a distribution its last.
    at:     where the states that are not drawn stand. The default is the solution's first point.
    states: the names of the two states to draw, where more than two are continuous.
    whole:  shows the whole domain, and not only the part where things happen.
    """
    from ..figures.results import Look, chosen_chart
    from .figure import to_figure

    return to_figure(*chosen_chart(result, kind, Look(t, at, states, whole)))


def explore(
    model: Model | str | os.PathLike[str] = "forest",
    values: Mapping[str, float] | None = None,
    *,
    height: int = 800,
) -> str:
    """Opens a model's page, inline in Jupyter or else in a browser, and returns its address.

    model:  a `Model`, a built-in model's name, or a model file.
    values: where the sliders start.
    height: of the inline page, in pixels.

    The first call starts a server on this machine, which ends with this Python process. It admits
    only those who have the address, which holds a secret.
    """
    from .explorer import open_page

    return open_page(model, values or {}, height)
