"""`analyse`, the first step of a solve, and the facts that it finds."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from .._base.notation import in_full
from .._problem.edges import Edge
from .._problem.problem import Problem, placed, stationary
from .box import first_box
from .breakpoints import Breakpoints, Places, breakpoints
from .dates import Calendar, calendar_of, changes_between
from .edges import EdgeClass, classify
from .piecewise import is_bang_bang
from .random_sizes import RandomSizes, random_sizes
from .rest import goal_edges, goal_of, resting_places
from .scales import Durations, durations
from .singular import is_singular
from .targets import brinks, is_regime, targets_of
from .transport import Transport, transport_of


@dataclass(frozen=True)
class Axis:
    """One state.

    is_regime:      it is discrete, and is never refined.
    transport:      whether it has a drift but no noise, and how it is then moved.
    is_steered:     it is transported, and a control changes its drift.
    targets:        where impulses and events put it from many places.
    brinks:         from where an event just takes it to an edge that ends the process.
    rests:          where it may settle for good, if it is transported.
    goal:           the interval that holds every place where one may stop, if there is one.
    entries:        where the line through the point of interest enters or leaves those places.
    """

    name: str
    is_regime: bool
    transport: Transport
    is_steered: bool
    breakpoints: Breakpoints
    targets: Places
    brinks: Places
    rests: Places
    goal: tuple[float, float] | None
    entries: Places


@dataclass(frozen=True, eq=False)
class Structure:
    """All that is known of a problem before it has a grid. `print` shows it.

    An impulse `is_singular` if its cost tends to 0 with its size. Edges and the random sizes of
    events are listed by their keys. `bang_bang` has the controls that only take a few values.
    """

    problem: Problem
    calendar: Calendar
    axes: tuple[Axis, ...]
    edges: Mapping[str, EdgeClass]
    sizes: Mapping[str, RandomSizes]
    durations: Durations
    is_singular: bool
    bang_bang: tuple[str, ...]
    changes_between_dates: bool

    @property
    def dates(self) -> tuple[float, ...]:
        return self.calendar.dates

    @property
    def regimes(self) -> tuple[int, ...]:
        return tuple(n for n, axis in enumerate(self.axes) if axis.is_regime)

    @property
    def continuous(self) -> tuple[int, ...]:
        return tuple(n for n, axis in enumerate(self.axes) if not axis.is_regime)

    @property
    def transported(self) -> tuple[int, ...]:
        return tuple(n for n, axis in enumerate(self.axes) if axis.transport != Transport.NONE)

    def followed(self, stencil: str, if_in_doubt: bool = False) -> tuple[int, ...]:
        """The axes that are moved along their characteristics. The paper's stencils have none."""
        kinds = [Transport.FOLLOWED, *[Transport.EITHER] * if_in_doubt]
        is_ours = stencil in ("auto", "monotone")
        return tuple(n for n, axis in enumerate(self.axes) if is_ours and axis.transport in kinds)

    @property
    def stepped_edges(self) -> list[Edge]:
        return [e for e in self.problem._equation.edges() if self.edges[e.key].is_stepped]

    @property
    def is_steered_to_rest(self) -> bool:
        """Whether the one continuous state may settle for good at a place that no node foresees."""
        equation = self.problem._equation
        is_calm = not (equation.events or any(state.rates for state in equation.states))
        steered = [self.axes[n].is_steered for n in self.continuous]
        return is_calm and stationary(self.problem) and steered == [True]

    def __str__(self) -> str:
        return "\n".join(self._lines())

    def _lines(self) -> Iterator[str]:
        def listed(indent: str, **places: Places | None) -> Iterator[str]:
            for word, found in places.items():
                if found:
                    yield f"{indent}{word}: {', '.join(map(in_full, found))}"

        yield from listed("", dates=self.dates)
        for axis, state in zip(self.axes, self.problem._equation.states, strict=True):
            kind = axis.transport.value or ("diffuses" if state.moves else "still")
            yield f"{axis.name}: {'regime' if axis.is_regime else kind}"
            breaks = axis.breakpoints
            yield from listed("  ", steps=breaks.steps, kinks=breaks.kinks, corners=breaks.corners)
            yield from listed("  ", targets=axis.targets, brinks=axis.brinks, rests=axis.rests)
            yield from listed("  ", goal=axis.goal, entries=axis.entries)
            for edge in state.edges:
                yield f"  {edge.side}: {', '.join([edge.name, *self.edges[edge.key].in_words()])}"
        if self.bang_bang:
            yield f"bang-bang: {', '.join(self.bang_bang)}"
        if self.problem.impulse:
            yield f"impulse: {'singular' if self.is_singular else 'with a fixed cost'}"
        yield f"time to cross the box: {self.durations.crossing:.3g}"


def analyse(problem: Problem, anew: bool = False) -> Structure:
    """The problem keeps its structure, so that only the first call does any work.

    The structure is that of the problem's first box, if a state is unbounded.
    A solve begins `anew`, as a Python function may read a variable that has changed since the last.
    """
    functions = (callable(c.source) and not c.is_formula for c in problem._equation.coefficients)
    if problem._structure is None or (anew and any(functions)):
        with placed(problem), np.errstate(all="ignore"):
            object.__setattr__(problem, "_structure", _analysed(first_box(problem, [problem.at])))
    found: Structure = problem._structure
    return found


def _analysed(problem: Problem) -> Structure:
    equation, calendar, times = problem._equation, calendar_of(problem), durations(problem)
    goal, rests = goal_of(problem), resting_places(problem, times.is_undiscounted)
    axes = []
    for n, state in enumerate(equation.states):
        stated = problem.states[state.name]
        targets = targets_of(problem, n, stated)
        transport = transport_of(problem, n, calendar.dates)
        axis = Axis(
            name=state.name,
            is_regime=is_regime(problem, n, targets),
            transport=transport,
            is_steered=transport != Transport.NONE and state.drift.depends_on(problem.controls),
            breakpoints=breakpoints(problem, state.name, stated),
            targets=targets,
            brinks=brinks(problem, n),
            rests=rests.get(state.name, ()),
            goal=goal.get(state.name),
            entries=goal_edges(problem, state.name) if state.name in goal else (),
        )
        axes.append(axis)
    return Structure(
        problem=problem,
        calendar=calendar,
        axes=tuple(axes),
        edges={e.key: classify(problem, e, axes[e.axis].is_regime) for e in equation.edges()},
        sizes={
            event.key: random_sizes(problem, event, calendar.dates) for event in equation.events
        },
        durations=times,
        is_singular=is_singular(problem),
        changes_between_dates=changes_between(problem, calendar.dates),
        bang_bang=tuple(
            c.name for c in equation.controls if c.count or is_bang_bang(equation, c.name)
        ),
    )
