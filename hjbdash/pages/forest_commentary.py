"""What the forest's page says about a solution, in the paper's words."""

import math
from typing import Any

import numpy as np

import solver

from ..figures.chart import brief, figures, in_full, round_up
from ..figures.view import acts
from .commentary import Commentary, Switch, Tile, described_switches, with_errors
from .fields import as_text
from .forest import ForestScenario
from .widgets import Component, set_button

_CELLS_TO_REPLANTED = 4  # A grid that is proposed has at least so many below x̃,
_MOST_INTERVALS = 20_000  # if it takes no more than these.


class ForestCommentary(Commentary):
    scenario: ForestScenario
    switch_symbol = "ỹ₀"

    def _thresholds(self, solution: solver.Solution) -> dict[int, Switch]:
        """The switch points at t = 0: harvest above that under 1, replant below that under −1."""
        return {switch.side: switch for switch in reversed(described_switches(solution))}

    def _leading(self, solution: solver.Solution) -> Switch | None:
        found = self._thresholds(solution)
        return found.get(1, found.get(-1))

    def _is_too_coarse(self, solution: solver.Solution) -> bool:
        """Whether the harvest starts below the first node."""
        everywhere = bool(acts(solution.actions[0, 1:-1]).all())
        return everywhere and 1 not in self._thresholds(solution)

    def _is_cut_short(self, solution: solver.Solution) -> bool:
        """Whether a harvest pays, but the grid has no switch point for it below x_max."""
        has_harvest = 1 in self._thresholds(solution) or self._is_too_coarse(solution)
        return bool(self.scenario.exact) and not has_harvest

    def sentence(self, solution: solver.Solution) -> str:
        found = {side: switch.words for side, switch in self._thresholds(solution).items()}
        if 1 in found and not self.scenario.exact and self.scenario.edges():
            return f"The forced harvest at x_max sets the rule: harvest at {found[1]}."
        if 1 in found:
            replant = f", and replant if it falls to {found[-1]}" if -1 in found else ""
            return f"Harvest when the stand reaches {found[1]}{replant}."
        if self._is_too_coarse(solution):
            first = brief(solution.axes[0][1])
            return f"This grid is too coarse: it harvests from its first node, {first}, on."
        if self._is_cut_short(solution) and not self.scenario.edges():
            return "This grid cannot place the switch point."
        if -1 in found and self.scenario.edges():
            return f"Harvest only at x_max, where it is forced, and replant at {found[-1]}."
        if -1 in found:
            return f"Never harvest a large stand, but replant one that falls to {found[-1]}."
        if self.scenario.edges():
            return "Harvest only at x_max, where it is forced."
        if acts(solution.actions[0, :1]).any():
            return "Never harvest before the horizon, but replant bare land."
        return "Never harvest before the horizon."

    def _no_switch(self, solution: solver.Solution) -> str:
        if self._is_too_coarse(solution):
            return f"≤ {brief(solution.axes[0][1])}"
        if self._is_cut_short(solution):
            return "x_max" if self.scenario.edges() else "≥ x_max"
        return "none"

    def rule_numbers(self, solution: solver.Solution) -> list[Tile]:
        switch = self._leading(solution)
        when = "no horizon" if self.scenario.stationary else "at t = 0"
        value, detail = with_errors([switch]) if switch else (self._no_switch(solution), when)
        return [("Switch point ỹ₀", value, detail)]

    def grid_switches(self, solution: solver.Solution) -> tuple[str, str]:
        switch = self._leading(solution)
        return figures(switch.point, 4) if switch else self._no_switch(solution), ""

    def numbers(self) -> list[Tile]:
        if not self.scenario.exact:
            return [("Analytic y", "none", f"as λ ≤ {self.scenario.least_discount}")]
        return [("Analytic y", figures(self.scenario.willassen.y, 5), "no horizon")]

    def remarks(self, solution: solver.Solution) -> list[solver.Diagnostic]:
        """x_max is the grid's, so the page does not say where the answer was cut off."""
        return [remark for remark in super().remarks(solution) if remark.code != "cut-off"]

    def notes(self, solution: solver.Solution) -> dict[str, Any]:
        scenario, is_cut_short = self.scenario, self._is_cut_short(solution)
        top, cell = scenario.values["x_max"], float(np.diff(solution.axes[0]).max())
        notes: dict[str, Any] = {}
        is_coarse = is_cut_short and self._intervals(top) > round(top / cell)
        if self._is_too_coarse(solution) or (is_coarse and scenario.willassen.y < top):
            finer = max(self._intervals(top), 2 * round(top / cell))
            words = f"Cells {brief(cell)} wide are too coarse to place the switch point."
            notes["nx.x"] = [words, set_button(f"Use {finer:,} intervals", {"nx.x": str(finer)})]
        if not scenario.exact:
            notes["set.lambda"] = str(scenario.willassen)
            if scenario.edges() and scenario.least_discount == "μ":
                words = "With λ ≤ μ a large stand should never be cut, so forcing it is an error."
                notes["edge"] = [words, set_button("Use V ∝ x", {"edge": None})]
        elif (y := scenario.willassen.y) >= top or (is_cut_short and not notes):
            what = f"y = {figures(y)} lies" if y >= top else "At t = 0 the switch point lies at or"
            effect = "the answer" if scenario.edges() else "this grid's numbers and figures"
            words = f"{what} beyond x_max = {in_full(top)}, so the edge decides {effect}."
            notes["set.x_max"] = [words, self._wider(max(y, top))]
        return notes

    def _intervals(self, top: float) -> int:
        """Enough for a domain that ends at `top`."""
        wanted = round_up(_CELLS_TO_REPLANTED * top / self.scenario.values["x_tilde"])
        return min(math.ceil(wanted), _MOST_INTERVALS)

    def _wider(self, size: float) -> Component:
        """A button for a domain well past `size`, with more intervals if it would need them."""
        wide = round_up(4 * size)
        settings = {"set.x_max": as_text(wide)}
        if (count := self._intervals(wide)) > self.scenario.intervals[0]:
            settings["nx.x"] = str(count)
        return set_button(f"Raise x_max to {wide:g}", settings)
