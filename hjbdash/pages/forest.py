"""The forest's scenario: that of any model, with the paper's names, presets and closed form."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar

import solver
from solver import InputError

from ..figures.chart import figures, round_up
from ..figures.studies import power
from ..figures.view import View
from .fields import Field, Settings, as_text
from .scenario import SECOND_ORDER, Scenario

EDGE = Field(
    "edge",
    "At x_max",
    "proportional",
    group="Horizon and domain",
    options={"proportional": "V ∝ x", "intervene": "Forced harvest (paper)"},
)
_ALIKE = 0.15  # Orders that differ by less are the same, as far as a fit can tell.


def _set(**values: float) -> Settings:
    return {f"set.{name.rstrip('_')}": as_text(value) for name, value in values.items()}


class ForestScenario(Scenario):
    presets: ClassVar = {
        "The paper's": {"edge": "intervene"},
        "In years (illustrative)": _set(mu=0.03, sigma=0.15, lambda_=0.05, beta=0.2, Q=1.5, T=100),
        "Growth beats discounting": _set(lambda_=0.5, x_max=10),
    }
    switch_name = "Switch point ỹₜ"
    exact_name = "Analytic (T = ∞)"
    rule_names: ClassVar = {"Harvest below": "Replant below"}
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
    def least_discount(self) -> str:
        """What λ must exceed for there to be a closed form."""
        return "μ" if self.values["mu"] >= self.values["lambda"] else "0"

    @cached_property
    def view(self) -> View:
        edge = "x_max" if self.exact else ""
        view = replace(super().view, edge_name=edge, switch_name="ỹₜ", exact_name=self.exact_name)
        if self.values["mu"] < self.values["lambda"]:
            return view
        # No large stand is cut unless the edge forces it, but a small one may be replaced.
        return replace(view, acting_name="Harvest or replant" if self.edges() else "Replant")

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

    def order_note(self, order: float, worst: Sequence[float]) -> str:
        gamma = self.willassen.gamma if self.exact else math.nan
        near_zero = f"Near x = 0 the value grows as x to the power γ = {figures(gamma)}"
        if gamma >= 2 and order >= SECOND_ORDER:
            return (
                f"{near_zero}. Since γ ≥ 2 it is smooth enough there for the scheme to reach its "
                "order of 2. The fit wavers, as the switch point falls nearer to a node or "
                "further off."
            )
        if gamma < 2 and abs(order - gamma) < _ALIKE and worst[0] < self.values["x_tilde"] / 10:
            return (
                f"Why {power(order)} and not 2? {near_zero}, so its second derivative is "
                "unbounded, and the error at the first nodes falls only as δx to that power."
            )
        return super().order_note(order, worst)
