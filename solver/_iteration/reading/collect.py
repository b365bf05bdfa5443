"""From a finished run to a `Solution`."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ..._base.arrays import Array
from ..._base.expression import Evaluator
from ..._base.lookups import OPTION
from ..._base.tolerances import SAME
from ..._discretise.context import Context
from ..._discretise.programs.operator import Operator
from ..._kernels.layout import GIVEN, IMPULSE, WAIT, Decided
from ..._problem.equation import Decision
from ..._problem.problem import stationary
from ..._problem.rules import lands_on_the_rule
from ..._problem.statement import core_of
from ..._results.solution import Solution
from ..._results.switches import line_of, switch_fields
from ..drivers.dated import is_taken_once
from ..record import kept_times
from ..run import Run
from .control_switches import control_switches_of
from .singular import follow_chains
from .switches import switches_of

_NEWTON_STEPS = 4


def solution_of(
    run: Run,
    at: Array,
    switches: Array | None = None,
    estimated: bool = False,
    slices: int | None = None,
) -> Solution:
    """Its switch points are those in the regime of the first of the points `at`.

    `switches` stand in for the run's own, and their errors may have been `estimated`. Only the
    first `slices` kept times are given, or by default all.
    """
    mesh, record, problem, line = run.mesh, run.record, run.mesh.problem, run.timeline
    stated, kept = mesh.equation.as_stated, len(run.stepper.kept)
    if not stationary(problem):  # The slice at T has a policy only if T is a date.
        record.value[-1] = mesh.flat(
            Context(mesh, mesh.env(problem.horizon))(mesh.equation.terminal)
        )
        record.obstacle[-1] = -np.inf
    record.action[:kept, record.given] = GIVEN
    names, discrete = tuple(problem.states), mesh.structure.regimes
    switches = switches_of(run) if switches is None else switches
    singular = mesh.structure.is_singular and not is_taken_once(run.scheme, len(line) - 1)
    singular |= bool(switches["barrier"].any())
    value, obstacle, action = (t[:slices] for t in (record.value, record.obstacle, record.action))
    if mesh.equation.forced and mesh.equation.impulse:
        pushes = _pushes_of_a_rule(run, action)
        singular = bool(pushes.any())
        switches["barrier"] = pushes[switches["run_node"]] if record.axis.size else False
    once = bool(problem.impulse and problem.impulse.once)
    stops_after = np.zeros((len(record.action) * once, mesh.nodes), bool)
    for slot, stops in run.history.stops_after.items():
        stops_after[slot] = stops
    own_line = line_of([mesh.axes[n] for n in discrete], at[0, list(discrete)])
    solution = Solution(
        states=names,
        axes=mesh.axes,
        cores=tuple(tuple(map(float, core_of(state))) for state in problem.states.values()),
        horizon=float(problem.horizon),
        discount=float("nan") if callable(problem.discount) else float(problem.discount),
        times=kept_times(run.scheme, run.stepper.kept)[:slices],
        values=mesh.unflatten(stated(value)),
        obstacle=mesh.unflatten(stated(obstacle)),
        actions=mesh.unflatten(action),
        **_policy(run, action, switches if singular else None),
        singular=singular,
        step_times=line.times[line.shown][::-1],
        iterations=record.iterations[line.shown][::-1],
        **switch_fields(switches, own_line, int(line.shown.sum()), record.axis, estimated),
        residual=float(record.residual.max()),
        at=at,
        average=None if run.average is None else 0.0 + float(run.answers(at)[0]),
        minimise=problem.minimise,
        dates=mesh.structure.dates,
        discrete=tuple(names[n] for n in discrete),
        _listed=tuple(name for name in names if problem.states[name].discrete),
        _once=once,
        _stops_after=mesh.unflatten(stops_after),
        _switches=switches,
        _jumps=control_switches_of(run),
        _steps=[list(axis.breakpoints.steps) for axis in mesh.structure.axes],
    )
    if problem.can_act and (continuous := mesh.structure.continuous)[1:]:
        lowest = {names[n]: solution._lowest_along(n, 0) for n in continuous}
        solution = replace(solution, _lowest=lowest)
    outputs = {name: solution._output(output)[0] for name, output in problem.outputs.items()}
    return replace(solution, outputs=outputs) if outputs else solution


def _pushes_of_a_rule(run: Run, action: Array) -> Array:
    """The nodes from which a rule only pushes the state back to its own edge, at t = 0."""
    mesh, forced, acts = run.mesh, run.mesh.equation.forced, action[0] == IMPULSE
    assert forced
    targets = _policy(run, action[:1], None)["targets"]
    after = np.array([mesh.flatten(table[0])[acts] for table in targets.values()])
    x = {name: mesh.flat(mesh.coordinate(n))[acts] for n, name in enumerate(targets)}
    found = np.zeros(mesh.nodes, bool)
    found[acts] = lands_on_the_rule(forced, 0.0, x, after, mesh.axes, mesh.structure.continuous)
    return found & (not is_taken_once(run.scheme, len(run.timeline) - 1))


def _slices(
    run: Run, operator: Operator, decided: Decided, count: int
) -> Iterator[tuple[slice, dict[str, Any]]]:
    """The kept slices' decisions by name, with the time and the states.

    All slices come at once, along the first index, unless a coefficient depends on the time.
    """
    mesh, decisions = run.mesh, operator.decisions
    times = run.timeline.times[run.stepper.kept[:count]]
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


def _policy(run: Run, action: Array, switches: Array | None) -> dict[str, Any]:
    """Each control where one waits, and each choice and target where one makes the impulse.

    With the `switches` of a singular control, the targets are where the state finally ends up.
    """
    mesh, record, equation = run.mesh, run.record, run.mesh.equation
    shape = (len(action), *mesh.shape)
    action = action.reshape(shape)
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
        for part, env in _slices(run, run.tables.waiting, record.controls, len(action)):
            for control in equation.controls:
                put("controls", control.name, part, env[control.name], WAIT)
                if control.ends:
                    put("_bounds", control.name, part, _bound_reached(control, env), WAIT)
    if equation.impulse:
        for part, env in _slices(run, run.tables.impulse, record.choices, len(action)):
            for choice in equation.choices:
                put("choices", choice.name, part, env[choice.name], IMPULSE)
            for axis, state in enumerate(equation.states):
                target = (
                    equation.impulse.to[axis].raw(env)
                    if axis in equation.impulse.to
                    else env[state.name]
                )
                ends = mesh.axes[axis][[0, -1]]  # Rounding may carry a target past them.
                target = state.lower.held(target) if state.periodic else np.clip(target, *ends)
                put("targets", state.name, part, target, IMPULSE)
    if switches is not None:
        targets = [table.reshape(len(action), -1) for table in groups["targets"].values()]
        follow_chains(run, action.reshape(len(action), -1), targets, switches)
        if record.axis.size and len(equation.choices) == 1:
            _aim_choice(run, groups["choices"], groups["targets"])
    return {
        group: {name: mesh.unflatten(table) for name, table in tables.items()}
        for group, tables in groups.items()
    }


def _aim_choice(run: Run, choices: dict[str, Array], targets: dict[str, Array]) -> None:
    """Makes the one choice lead to the final target at once, wherever a value in its range does."""
    equation, along = run.mesh.equation, run.mesh.order[-1]
    (choice,), final = equation.choices, targets[equation.states[along].name]
    if not equation.impulse or along not in equation.impulse.to:
        return
    to, near = equation.impulse.to[along], SAME * equation.states[along].width
    for part, env in _slices(run, run.tables.impulse, run.record.choices, len(final)):
        z, (low, high) = env[choice.name], (end.raw(env) for end in choice.ends)
        with np.errstate(all="ignore"):
            for _ in range(_NEWTON_STEPS):
                nudge = np.sqrt(SAME) * np.abs(z) + near
                here, beside = (to.raw(env | {choice.name: z + step}) for step in (0, nudge))
                z = np.clip(z + nudge * (final[part] - here) / (beside - here), low, high)
        arrives = np.abs(to.raw(env | {choice.name: z}) - final[part]) <= near
        np.copyto(choices[choice.name][part], z, where=arrives)


def _bound_reached(control: Decision, env: dict[str, Any]) -> Array:
    """−1 at the lower end of the range, 1 at the upper, and 0 between."""
    value, (low, high) = env[control.name], (end.raw(env) for end in control.ends)
    margin = SAME * np.abs(value)
    return (value >= high - margin).astype(np.int8) - (value <= low + margin) * (low < high)
