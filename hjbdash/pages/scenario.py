"""A scenario is one model with the settings of the sidebar. It knows nothing of tabs."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property, lru_cache
from typing import Any, ClassVar, Self

import solver
from solver import InputError

from ..figures.view import View, frame, is_averaged, named_node, range_width, value_word
from ..service import Request, current, digest
from .fields import ANSWER, Field, Settings, counter

SECOND_ORDER = 1.75  # A fitted order from here on is as good as 2.
SCHEMES = {"euler": "Euler (the paper's)", "bdf2": "BDF2 (second order)"}


class Scenario:
    """What to solve, and on which grid. A subclass may say more where it knows more.

    Making one raises nothing for a bad setting. The property that reads the setting does.
    """

    presets: ClassVar[Mapping[str, Settings]] = {}
    switch_name = "Switch point"
    exact_name = ""  # of the closed form, if it has a better one than the figures give it
    # Better words for the rules of the solver's thresholds.
    rule_names: ClassVar[Mapping[str, str]] = {}
    # Enough intervals for an explicit scheme of a hundred steps to blow up.
    unstable_intervals = 200

    def __init__(self, model: solver.Model, settings: Settings) -> None:
        self.model, self.settings = model, settings
        # The file's own values decide which controls and figures there are.
        self.original = Request(model.text).problem()

    def with_settings(self, settings: Settings) -> Self:
        return type(self)(self.model, settings)

    def read(self, field: Field) -> Any:
        """The value of any field, such as a tab's option, under these settings."""
        return field.read(self.settings)

    @property
    def is_exercise(self) -> bool:
        """Whether the best rule is to stay hidden."""
        return self.settings.get(ANSWER.key, "").strip() == "hidden"

    # The controls

    @cached_property
    def parameter_fields(self) -> dict[str, Field]:
        return {
            name: Field(
                f"set.{name}",
                parameter.label,
                parameter.value,
                parameter.symbol,
                parameter.group or "Parameters",
                slider=_slider(parameter.value, parameter.min, parameter.max),
                step=parameter.step,
                elastic=True,
                most=math.inf if self._may_be_infinite(name) else 1e100,
            )
            for name, parameter in self.model.parameters.items()
        }

    def _may_be_infinite(self, name: str) -> bool:
        value = self.model.parameters[name].value
        return math.isinf(value) or value == self.original.horizon

    @cached_property
    def has_time(self) -> bool:
        """Whether the horizon is finite, or could be made so."""
        values = [parameter.value for parameter in self.model.parameters.values()]
        return math.isfinite(self.original.horizon) or math.inf in values

    @cached_property
    def continuous(self) -> list[str]:
        """The states that are given as a range. Each has a grid slider, and so a key in links."""
        return [name for name, state in self.original.states.items() if not state.discrete]

    @cached_property
    def refined(self) -> list[str]:
        """The continuous states, without any regime that is written as a range of few nodes."""
        discrete = Request(self.model.text).plan(solver.Limits()).discrete
        return [name for name in self.original.states if name not in discrete]

    def grid_fields(self) -> list[Field]:
        plan, several = Request(self.model.text).plan(solver.Limits()), len(self.continuous) > 1
        fields = [
            counter(
                f"nx.{name}",
                f"Intervals in {name}",
                count,
                (max(2, count // 20), count * (4 if several else 20)),
                symbol="N" if several else "Nx",
                group="Grid",
                least=2,
            )
            for name, count in zip(self.original.states, plan.nx, strict=True)
            if name in self.continuous
        ]
        if not self.has_time:
            return fields
        steps = plan.nt if math.isfinite(self.original.horizon) else self.original.nt or 400
        slider = (max(1, steps // 300), steps * 10)
        return [
            *fields,
            counter("nt", "Time steps", steps, slider, symbol="Nt", group="Grid", least=1),
            Field("scheme", "Time scheme", "euler", group="Grid", options=SCHEMES),
        ]

    def point_fields(self) -> list[Field]:
        problem = self.nearest_problem
        return [
            Field(
                f"at.{name}",
                state.label,
                at,
                name,
                "Point of interest",
                slider=around(at, *finite_range(state, at)),
                elastic=True,
                levels=_levels(state),
                derived=True,
            )
            for (name, state), at in zip(problem.states.items(), problem.at, strict=True)
        ]

    @cached_property
    def fields(self) -> dict[str, Field]:
        fields = [*self.parameter_fields.values(), *self.point_fields(), *self.grid_fields()]
        return {field.key: field for field in fields}

    def fields_for(self, solution: solver.Solution) -> list[Field]:
        """The point's slider in an unbounded state spans what the figures show.

        That follows the point. So once the user has moved it, the slider is left as it is.
        """
        fields = dict(self.fields)
        for index, name in enumerate(self.problem.states):
            if name in self.unbounded and (key := f"at.{name}") in fields:
                fields[key] = replace(fields[key], slider=frame(solution, self.view, index))
                if key in self.settings:
                    del fields[key]
        return list(fields.values())

    def words_of(self, error: Exception) -> str:
        """A line number means nothing without the file beside it."""
        line = getattr(error, "line", None)
        return str(error) if "model" in self.settings else str(error).removeprefix(f"Line {line}: ")

    def field_of(self, key: str | None) -> str | None:
        """The field that holds the input that the solver calls `key`."""
        if key == "nx" and self.continuous:
            return f"nx.{self.continuous[0]}"
        return f"set.{key}" if key in self.model.parameters else key

    # The scenario

    @cached_property
    def values(self) -> dict[str, float]:
        """Every parameter's value."""
        return {name: field.read(self.settings) for name, field in self.parameter_fields.items()}

    @cached_property
    def moved_values(self) -> dict[str, float]:
        """Only those that differ from the file's, so that one solve has one key in the cache."""
        known = self.model.parameters
        return {name: value for name, value in self.values.items() if value != known[name].value}

    def edges(self) -> dict[str, str]:
        return {}

    @cached_property
    def problem(self) -> solver.Problem:
        return self.varied({}).problem()

    @cached_property
    def nearest_problem(self) -> solver.Problem:
        """For laying out controls, which must work while a value is bad."""
        try:
            self.varied({}).plan(solver.Limits())
            return self.problem
        except InputError:
            return self.original

    @property
    def stationary(self) -> bool:
        return math.isinf(self.problem.horizon)

    @property
    def averaged(self) -> bool:
        return is_averaged(self.original)

    @property
    def value_word(self) -> str:
        return value_word(self.original.minimise, self.averaged)

    @cached_property
    def intervals(self) -> tuple[int, ...]:
        """For each state. A discrete one has no control, and one fewer than it has values."""
        return tuple(
            len(_levels(state)) - 1 if state.discrete else self.read(self.fields[f"nx.{name}"])
            for name, state in self.original.states.items()
        )

    @property
    def _solver_picks_grid(self) -> bool:
        """If neither the file nor the user gives a grid, the solver may crowd the nodes."""
        given = any(f"nx.{name}" in self.settings for name in self.continuous)
        return not (given or self.original.nx)

    @cached_property
    def request(self) -> Request:
        read = {key: field.read(self.settings) for key, field in self.fields.items()}
        timed = not self.stationary
        request = Request(
            self.model.text,
            self.moved_values,
            self.edges(),
            nx=None if self._solver_picks_grid else self.intervals,
            nt=read.get("nt") if timed else None,
            scheme=read.get("scheme", "euler") if timed else "euler",
            # V can be read anywhere in a box. The average and the cut-offs depend on the point.
            at=self._moved_point if self.averaged or self.unbounded else None,
        )
        request.plan(current().limits)  # Refuses one that is too large.
        return request

    @cached_property
    def answer_request(self) -> Request:
        """For the bold answer, which owes nothing to the page's grid."""
        return self.varied({}, tol="auto", keep=1, at=self._moved_point)

    @property
    def _moved_point(self) -> tuple[float, ...] | None:
        return None if self.at == self.problem.at else self.at

    @property
    def unbounded(self) -> list[str]:
        return [name for name, state in self.problem.states.items() if _is_unbounded(state)]

    def varied(self, values: Mapping[str, float], **changes: Any) -> Request:
        """A request for a study that chooses its own grid, with some parameters changed."""
        return Request(self.model.text, {**self.moved_values, **values}, self.edges(), **changes)

    def steps_taken(self, asked: int) -> int:
        """By a study that asks for so many. Each stretch between dates needs at least one."""
        return max(asked, self.varied({}, nt=1).plan(solver.Limits()).nt)

    def stationary_values(self) -> dict[str, float] | None:
        """What removes the horizon, if the problem without one is worth studying too."""
        return None

    def close_up_values(self) -> dict[str, float]:
        """What shrinks the domain to where things happen, for a study on few nodes."""
        return {}

    def study_intervals(self) -> list[int] | None:
        """The grids of the convergence study in space, or None for the solver's choice."""
        return None

    def order_note(self, order: float, worst: Sequence[float]) -> str:
        """Why the maximum error in space has this order, if it is largest at the node `worst`."""
        if order >= SECOND_ORDER:
            return "The scheme is of second order where the value is smooth."
        return (
            "The scheme is at best of second order. The maximum is over the whole box, so a kink "
            "or a steep edge anywhere lowers its order."
        )

    @cached_property
    def at(self) -> tuple[float, ...]:
        point = []
        for (name, state), at in zip(self.problem.states.items(), self.problem.at, strict=True):
            field = Field(f"at.{name}", name, at, levels=_levels(state))
            if not state.discrete:
                field = replace(field, least=state.range[0], most=state.range[1])
            point.append(field.read(self.settings) if field.key in self.fields else at)
        return tuple(point)

    @cached_property
    def subject(self) -> str:
        """Names the problem and the point of interest, whatever the grid."""
        return digest(self.varied({}).digest, self.at)

    @property
    def point_name(self) -> str:
        spans = map(range_width, self.problem.states.values())
        return named_node(self.problem.states, self.at, spans)

    @property
    def answer_symbol(self) -> str:
        return "Average" if self.averaged else "V"

    @property
    def answer_name(self) -> str:
        """Of the one number that sums up the solution."""
        return self.answer_name_at(self.point_name, self.stationary)

    def answer_name_at(self, point: str, stationary: bool) -> str:
        if self.averaged:
            return self.view.average_word.capitalize()
        kind = "Cost " if self.problem.minimise else ""
        return f"{kind}V({'' if stationary else '0, '}{point})"

    @cached_property
    def exact(self) -> Any:
        return _closed_form(Request(self.model.text, self.moved_values))

    @cached_property
    def view(self) -> View:
        self.varied({}).plan(solver.Limits())  # The view plans too, but with no limit on the time.
        view = View.of(self.problem, self.at)
        return view.with_closed_form(self.exact, self.stationary)


def _is_unbounded(state: solver.State) -> bool:
    return any(map(math.isinf, state.range))


def finite_range(state: solver.State, point: float) -> tuple[float, float]:
    """A guess, for a slider that is laid out before any solve has shown where things happen."""
    low, high = state.range
    reach = 2 * max(abs(point - x) for x in (0.0, *state.range) if math.isfinite(x)) or 1.0
    return (low if low > -math.inf else point - reach, high if high < math.inf else point + reach)


def _levels(state: solver.State) -> list[float]:
    return [] if state.values is None else [float(value) for value in state.values]


@lru_cache(maxsize=128)  # Each panel of a slider's move asks again.
def _closed_form(request: Request) -> Any:
    return solver.closed_form(solver.parse_model(request.model), request.values)


def around(point: float, low: float, high: float) -> tuple[float, float]:
    """The part of a range in which to move a point. A range is often far wider than what is of
    interest, only to keep its edge away, and one step of a slider across it would skip it all."""
    if point in (low, high):
        return low, high
    reach = max(10 * min(point - low, high - point), (high - low) / 20)
    return max(low, point - reach), min(high, point + reach)


def _slider(value: float, low: float | None, high: float | None) -> tuple[float, float]:
    """The file's range, with a guess for an end that it leaves out."""
    middle = value if math.isfinite(value) else 5.0
    reach = abs(middle) or 1.0
    if low is None:
        low = min(middle, math.inf if high is None else high) - reach
    return low, max(middle, low) + reach if high is None else high
