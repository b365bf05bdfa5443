"""What the forest's page says about a solution, in the paper's words."""

from typing import Any

import solver

from ..figures.chart import brief, figures, round_up
from ..figures.view import acts
from .commentary import Commentary, Switch, Tile, described_switches, with_errors
from .fields import as_text
from .forest import ForestScenario
from .widgets import set_button


class ForestCommentary(Commentary):
    scenario: ForestScenario
    switch_symbol = "ỹ₀"

    def _thresholds(self, solution: solver.Solution) -> dict[int, Switch]:
        """The switch points at t = 0: harvest above that under 1, replant below that under −1."""
        return {switch.side: switch for switch in reversed(described_switches(solution))}

    def _leading(self, solution: solver.Solution) -> Switch | None:
        found = self._thresholds(solution)
        return found.get(1, found.get(-1))

    def sentence(self, solution: solver.Solution) -> str:
        found = {side: switch.words for side, switch in self._thresholds(solution).items()}
        if 1 in found and not self.scenario.exact and self.scenario.edges():
            return f"The forced harvest at x_max sets the rule: harvest at {found[1]}."
        if 1 in found:
            replant = f", and replant if it falls to {found[-1]}" if -1 in found else ""
            return f"Harvest when the stand reaches {found[1]}{replant}."
        if -1 in found and self.scenario.edges():
            return f"Harvest only at x_max, where it is forced, and replant at {found[-1]}."
        if -1 in found:
            return f"Never harvest a large stand, but replant one that falls to {found[-1]}."
        if self.scenario.edges() and not self.scenario.exact:
            return "Harvest only at x_max, where it is forced."
        if self.scenario.exact:
            return "The best harvest lies beyond x_max."
        if acts(solution.actions[0, :1]).any():
            return "Never harvest before the horizon, but replant bare land."
        return "Never harvest before the horizon."

    @property
    def _no_switch(self) -> str:
        return "> x_max" if self.scenario.exact else "none"

    def switch_numbers(self, solution: solver.Solution) -> list[Tile]:
        switch = self._leading(solution)
        when = "no horizon" if self.scenario.stationary else "at t = 0"
        value, detail = with_errors([switch]) if switch else (self._no_switch, when)
        return [("Switch point ỹ₀", value, detail)]

    def grid_switches(self, solution: solver.Solution) -> str:
        switch = self._leading(solution)
        return figures(switch.point, 4) if switch else self._no_switch

    def numbers(self, solution: solver.Solution) -> list[Tile]:
        if not self.scenario.exact:
            return [("Analytic y", "none", "as λ ≤ μ")]
        return [("Analytic y", figures(self.scenario.willassen.y, 5), "no horizon")]

    def notes(self, solution: solver.Solution) -> dict[str, Any]:
        if not self.scenario.exact:
            notes: dict[str, Any] = {"set.lambda": str(self.scenario.willassen)}
            if self.scenario.edges():
                words = "With λ ≤ μ a large stand should never be cut, so forcing it is an error."
                notes["edge"] = [words, set_button("Use V ∝ x", {"edge": None})]
            return notes
        y, top = self.scenario.willassen.y, self.scenario.values["x_max"]
        if y < top and 1 in self._thresholds(solution):
            return {}
        what = f"y = {figures(y)}" if y >= top else "The switch point at t = 0"
        wide = round_up(4 * max(y, top))
        words = f"{what} lies beyond x_max = {brief(top)}, so the edge decides the answer."
        remedy = set_button(f"Raise x_max to {wide:g}", {"set.x_max": as_text(wide)})
        return {"set.x_max": [words, remedy]}

    def order_note(self) -> str:
        if not self.scenario.exact:
            return super().order_note()
        gamma = self.scenario.willassen.gamma
        if gamma >= 2:
            return (
                f"Near x = 0 the value grows as x to the power γ = {figures(gamma)}. Since γ ≥ 2 "
                "it is smooth enough there for the scheme to reach its order of 2. The "
                "fit wavers about 2, as the switch point falls nearer to a node or further off."
            )
        return (
            f"Why {figures(gamma)} and not 2? Near x = 0 the value grows as x to the power "
            f"γ = {figures(gamma)}, so its second derivative is unbounded, and the error at the "
            "first node falls only as δx to that power. Away from 0 the order is about 2, "
            "unevenly, as the switch point falls nearer to a node or further from one."
        )
