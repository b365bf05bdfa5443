"""The forest's page: the page of any model, with the paper's names, presets and closed form."""

import math
from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar

import solver
from solver import InputError

from ..figures.chart import brief, figures, round_up
from ..figures.view import View, acts
from .answer import switches
from .fields import Field, Settings, as_text
from .model_page import ModelPage
from .tabs import domain
from .widgets import set_button

EDGE = Field(
    "edge",
    "At x_max",
    "proportional",
    group="Horizon and domain",
    options={"proportional": "V ∝ x", "intervene": "Forced harvest (paper)"},
)


def _set(**values: float) -> Settings:
    return {f"set.{name.rstrip('_')}": as_text(value) for name, value in values.items()}


class ForestPage(ModelPage):
    presets: ClassVar = {
        "The paper's": {"edge": "intervene"},
        "In years (illustrative)": _set(mu=0.03, sigma=0.15, lambda_=0.05, beta=0.2, Q=1.5, T=100),
        "Growth beats discounting": _set(lambda_=0.5, x_max=10),
    }
    tab_builders = (ModelPage.tab_builders[0], domain.tab, *ModelPage.tab_builders[1:])
    switch_name = "Switch point ỹₜ"
    refines_at_once = True
    unstable_intervals = 50
    point_name = "x̃"

    def point_fields(self) -> list[Field]:
        """The point of interest is always x̃."""
        return []

    def grid_fields(self) -> list[Field]:
        return [EDGE, *super().grid_fields()]

    def edges(self) -> dict[str, str]:
        edge = EDGE.read(self.settings)
        return {} if edge == EDGE.default else {"x.upper": edge}

    @cached_property
    def willassen(self) -> Any:
        """The closed form, or the InputError that says why there is none."""
        named = {name: self.values[name] for name in ("mu", "sigma", "beta", "Q", "x_tilde")}
        try:
            return solver.willassen(discount=self.values["lambda"], **named)
        except InputError as error:
            return error

    @property
    def edge_name(self) -> str:  # type: ignore[override]
        return "x_max" if self.exact or self.edges() else ""

    @cached_property
    def view(self) -> View:
        exact, payoff = "Analytic (T = ∞)", "Harvest pay-off"
        return replace(super().view, switch_name="ỹₜ", exact_name=exact, payoff_name=payoff)

    def stationary_values(self) -> dict[str, float] | None:
        return {"T": math.inf}

    @property
    def _close_up_stands(self) -> int:
        """The close-up domain in units of x̃. For the paper's parameters it is the paper's 10."""
        reach = 1.8 * self.willassen.y / self.values["x_tilde"] if self.exact else 10
        return math.ceil(round_up(reach))

    def close_up_values(self) -> dict[str, float]:
        return {"x_max": self._close_up_stands * self.values["x_tilde"]}

    def study_intervals(self) -> list[int] | None:
        """With a node on x̃, as in the paper. Interpolating there would blur the fitted order."""
        coarsest = min(10 * self._close_up_stands, 2_000)
        return [coarsest * 2**k for k in range(7)] if self.exact else None

    def _thresholds(self, solution: solver.Solution) -> dict[int, float]:
        """The switch points at t = 0: harvest above that under 1, replant below that under −1."""
        return {side: point for point, side, _ in reversed(switches(solution))}

    def sentence(self, solution: solver.Solution) -> str:
        found = {side: figures(point) for side, point in self._thresholds(solution).items()}
        if 1 in found and not self.exact and self.edges():
            return f"The forced harvest at x_max sets the rule: harvest at {found[1]}."
        if 1 in found:
            replant = f", and replant if it falls to {found[-1]}" if -1 in found else ""
            return f"Harvest when the stand reaches {found[1]}{replant}."
        if -1 in found and self.edges():
            return f"Harvest only at x_max, where it is forced, and replant at {found[-1]}."
        if -1 in found:
            return f"Never harvest a large stand, but replant one that falls to {found[-1]}."
        if self.edges() and not self.exact:
            return "Harvest only at x_max, where it is forced."
        if self.exact:
            return "The best harvest lies beyond x_max."
        if acts(solution.actions[0, :1]).any():
            return "Never harvest before the horizon, but replant bare land."
        return "Never harvest before the horizon."

    def numbers(self, solution: solver.Solution) -> list[tuple[str, str, str]]:
        found = self._thresholds(solution)
        point = found.get(1, found.get(-1))
        none = "> x_max" if self.exact else "none"
        numerical = none if point is None else figures(point, 4)
        analytic = figures(self.willassen.y, 5) if self.exact else "none"
        return [
            ("Switch point ỹ₀", numerical, "no horizon" if self.stationary else "at t = 0"),
            ("Analytic y", analytic, "no horizon" if self.exact else "as λ ≤ μ"),
        ]

    def notes(self, solution: solver.Solution) -> dict[str, Any]:
        if not self.exact:
            notes = {"set.lambda": str(self.willassen), **self._coarseness_note(solution)}
            if self.edges():
                words = "With λ ≤ μ a large stand should never be cut, so forcing it is an error."
                notes["edge"] = [words, set_button("Use V ∝ x", {"edge": None})]
            return notes
        y, top = self.willassen.y, self.values["x_max"]
        if y < top and 1 in self._thresholds(solution):
            return self._coarseness_note(solution)
        what = f"y = {figures(y)}" if y >= top else "The switch point at t = 0"
        wide = round_up(4 * max(y, top))
        words = f"{what} lies beyond x_max = {brief(top)}, so the edge decides the answer."
        remedy = set_button(f"Raise x_max to {wide:g}", {"set.x_max": as_text(wide)})
        return {"set.x_max": [words, remedy]}

    def _coarseness_note(self, solution: solver.Solution) -> dict[str, Any]:
        spacing = self.values["x_max"] / self.intervals[0]
        mu, sigma, x_tilde = (self.values[name] for name in ("mu", "sigma", "x_tilde"))
        if spacing > min([x_tilde, *(x / 10 for x in solution.switch_points)]):
            words = (
                f"A cell of δx = {brief(spacing)} is too wide for a sharp answer at these sizes."
            )
        elif sigma**2 * x_tilde < abs(mu) * spacing and spacing > x_tilde / 50:
            words = f"Near x̃, cells of δx = {brief(spacing)} blur the stand more than σ does."
        else:
            return {}
        return {"nx.x": f"{words} Raise Nx or lower x_max."}

    def order_note(self) -> str:
        if not self.exact:
            return super().order_note()
        gamma = self.willassen.gamma
        if self.values["sigma"] ** 2 < self.values["mu"] / 4:
            return (
                "With so little volatility, central differences would not be monotone near x = 0. "
                "The solver leans upwind there, which is of first order on a coarse grid."
            )
        if gamma >= 2:
            return (
                f"Near x = 0 the value grows as x to the power γ = {figures(gamma)}. Since γ ≥ 2 "
                "it is smooth enough there for central differences to reach their order of 2. The "
                "fit wavers about 2, as the switch point falls nearer to a node or further off."
            )
        return (
            f"Why {figures(gamma)} and not 2? Near x = 0 the value grows as x to the power "
            f"γ = {figures(gamma)}, so its second derivative is unbounded, and the error at the "
            "first node falls only as δx to that power. Away from 0 the order is about 2, "
            "unevenly, as the switch point falls nearer to a node or further from one."
        )
