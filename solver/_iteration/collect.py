"""From a finished run to a `Solution`."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from .._base.arrays import Array
from .._base.expression import Evaluator
from .._discretise.context import Context
from .._discretise.dates import dates
from .._discretise.lookups import OPTION
from .._discretise.operator import Operator
from .._discretise.placement import regimes
from .._kernels.layout import GIVEN, IMPULSE, WAIT, Decided
from .._problem.equation import Decision
from .._problem.problem import stationary
from .._results.solution import Solution
from .._results.switches import line_of, switch_fields
from .run import Run
from .switches import switches_of

_AT_BOUND = 1e-9  # A decision within this share of its size from an end of its range is at it.


def solution_of(run: Run, at: Array) -> Solution:
    """Its switch points are those in the regime of the first of the points `at`."""
    mesh, record, problem, line = run.mesh, run.record, run.mesh.problem, run.timeline
    sign, kept, times = mesh.equation.sign, len(run.kept), run.kept_times
    if not stationary(problem):  # The slice at T has a policy only if T is a date.
        record.value[-1] = mesh.flat(
            Context(mesh, mesh.env(problem.horizon))(mesh.equation.terminal)
        )
        record.obstacle[-1] = -np.inf
    record.action[:kept, record.given] = GIVEN
    names, discrete, switches = tuple(problem.states), regimes(problem), switches_of(run)
    own_line = line_of([mesh.axes[n] for n in discrete], at[0, list(discrete)])
    return Solution(
        states=names,
        axes=mesh.axes,
        horizon=float(problem.horizon),
        discount=float("nan") if callable(problem.discount) else float(problem.discount),
        times=times,
        values=mesh.unflatten(record.value if sign > 0 else 0.0 - record.value),
        obstacle=mesh.unflatten(record.obstacle if sign > 0 else 0.0 - record.obstacle),
        actions=mesh.unflatten(record.action),
        **_policy(run),
        step_times=line.times[line.shown][::-1],
        iterations=record.iterations[line.shown][::-1],
        **switch_fields(switches, own_line, int(line.shown.sum()), record.axis),
        residual=float(record.residual.max()),
        at=at,
        minimise=problem.minimise,
        dates=tuple(dates(problem)),
        discrete=tuple(names[n] for n in discrete),
        _listed=tuple(name for name in names if problem.states[name].discrete),
        _switches=switches,
    )


def _slices(
    run: Run, operator: Operator, decided: Decided
) -> Iterator[tuple[slice, dict[str, Any]]]:
    """The kept slices' decisions by name, with the time and the states.

    All slices come at once, along the first index, unless a coefficient depends on the time.
    """
    mesh, decisions, times = run.mesh, operator.decisions, run.timeline.times[run.kept]
    evaluate = Evaluator(decisions.values.values())
    parts = (
        [slice(n, n + 1) for n in range(len(times))] if operator.timed else [slice(0, len(times))]
    )
    for part in parts:
        t, shape = float(times[part.start]), (-1, *mesh.shape)
        symbols = {
            "t": t,
            OPTION: decided.option[part].reshape(shape) if decisions.options > 1 else 0,
        }
        for n, continuum in enumerate(decisions.continua):
            symbols[continuum.name] = decided.values[part, n].reshape(shape)
        yield part, mesh.env(t) | dict(zip(decisions.values, evaluate(symbols), strict=True))


def _policy(run: Run) -> dict[str, Any]:
    """Each control where one waits, and each choice and target where one makes the impulse."""
    mesh, record, equation = run.mesh, run.record, run.mesh.equation
    shape = (len(record.value), *mesh.shape)
    action = record.action.reshape(shape)
    groups: dict[str, dict[str, Array]] = {
        "controls": {},
        "choices": {},
        "targets": {},
        "_bounds": {},
    }

    def put(group: str, name: str, part: slice, values: Any, wanted: int) -> None:
        if name not in groups[group]:
            groups[group][name] = (
                np.zeros(shape, np.int8) if group == "_bounds" else np.full(shape, np.nan)
            )
        np.copyto(groups[group][name][part], values, where=action[part] == wanted)

    if equation.controls:
        for part, env in _slices(run, run.tables.waiting, record.controls):
            for control in equation.controls:
                put("controls", control.name, part, env[control.name], WAIT)
                if control.ends:
                    put("_bounds", control.name, part, _bound_reached(control, env), WAIT)
    if equation.impulse:
        for part, env in _slices(run, run.tables.impulse, record.choices):
            for choice in equation.choices:
                put("choices", choice.name, part, env[choice.name], IMPULSE)
            for axis, state in enumerate(equation.states):
                target = (
                    equation.impulse.to[axis].raw(env)
                    if axis in equation.impulse.to
                    else env[state.name]
                )
                if state.periodic:
                    target = state.lower.held(target)
                put("targets", state.name, part, target, IMPULSE)
    return {
        group: {name: mesh.unflatten(table) for name, table in tables.items()}
        for group, tables in groups.items()
    }


def _bound_reached(control: Decision, env: dict[str, Any]) -> Array:
    """−1 at the lower end of the range, 1 at the upper, and 0 between."""
    value, (low, high) = env[control.name], (end.raw(env) for end in control.ends)
    margin = _AT_BOUND * np.abs(value)
    return (value >= high - margin).astype(np.int8) - (value <= low + margin) * (low < high)
