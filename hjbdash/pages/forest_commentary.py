"""What the forest's page says about a solution, in the paper's words."""

from typing import Any

import solver

from ..figures.chart import brief, figures, round_up
from ..figures.view import acts
from .commentary import Commentary, switches
from .fields import as_text
from .forest import ForestScenario
from .widgets import set_button


class ForestCommentary(Commentary):
    scenario: ForestScenario

    def _thresholds(self, solution: solver.Solution) -> dict[int, float]:
        """The switch points at t = 0: harvest above that under 1, replant below that under −1."""
        return {side: point for point, side, _ in reversed(switches(solution))}

    def sentence(self, solution: solver.Solution) -> str:
        found = {side: figures(point) for side, point in self._thresholds(solution).items()}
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

    def numbers(self, solution: solver.Solution) -> list[tuple[str, str, str]]:
        found = self._thresholds(solution)
        point = found.get(1, found.get(-1))
        none = "> x_max" if self.scenario.exact else "none"
        numerical = none if point is None else figures(point, 4)
        analytic = figures(self.scenario.willassen.y, 5) if self.scenario.exact else "none"
        return [
            (
                "Switch point ỹ₀",
                numerical,
                "no horizon" if self.scenario.stationary else "at t = 0",
            ),
            ("Analytic y", analytic, "no horizon" if self.scenario.exact else "as λ ≤ μ"),
        ]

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
