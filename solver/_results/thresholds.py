"""The switch points of every regime at t = 0, each with a name that tells it from the others."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np

from .._base.notation import in_full
from .._kernels.layout import STOP
from .data import SolutionData
from .switches import is_at_start


@dataclass(frozen=True)
class Threshold:
    """One acts above the `point` if `side` is 1, and below it if −1.

    `rule` says so in the model's words, as "Harvest above" or "Transfer below (1 of 2)". `regime`
    is such as "open = 0", or empty. Its `regime_index` stays the same if a parameter moves its
    values. `name` joins the two texts.
    """

    name: str
    rule: str
    regime: str
    regime_index: int
    point: float
    side: int
    error: float | None


def regime_points(solution: SolutionData) -> Iterator[tuple[str, list[float]]]:
    """Each regime's name, and the point of interest moved into it, in the order of their index."""
    own = dict(zip(solution.states, solution.at[0].tolist(), strict=True))
    levels = [solution.axes[solution.states.index(name)].tolist() for name in solution.discrete]
    for values in product(*levels):
        held = dict(zip(solution.discrete, values, strict=True))
        name = ", ".join(f"{state} = {in_full(value)}" for state, value in held.items())
        yield name, [*(own | held).values()]


def thresholds(solution: SolutionData) -> list[Threshold]:
    if len(solution._continuous) != 1:
        return []
    (along,) = solution._continuous
    switches = solution._switches[is_at_start(solution._switches, solution.axes[along])]
    found = []
    for index, (regime, point) in enumerate(regime_points(solution) if len(switches) else ()):
        own = np.sort(switches[switches["line"] == index], order="point")
        rules = []
        for switch in own:
            point[along] = switch["node"]
            node = [np.abs(x - at).argmin() for x, at in zip(solution.axes, point, strict=True)]
            stops = solution.actions[(0, *node)] == STOP
            key, plain = ("stopping", "Stop") if stops else ("impulse", "Act")
            side = "above" if switch["side"] > 0 else "below"
            rules.append(f"{solution.labels.get(key) or plain} {side}")
        for n, (switch, rule) in enumerate(zip(own, rules, strict=True)):
            alike = rules.count(rule)
            words = f"{rule} ({rules[: n + 1].count(rule)} of {alike})" if alike > 1 else rule
            name = f"{words}, {regime}" if regime else words
            error = None if solution.switch_errors is None else float(switch["error"])
            place, acting = float(switch["point"]), int(switch["side"])
            found.append(Threshold(name, words, regime, index, place, acting, error))
    return found
