"""The library's public surface as plain data, and the rule for how a signature may change."""

import dataclasses
import inspect
import math
from collections.abc import Mapping

import hjbdash
import solver

POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")
VARIADIC = ("VAR_POSITIONAL", "VAR_KEYWORD")


def results():
    """The package `hjbdash`, and one object of each kind that the library hands out."""
    model = solver.load_model("forest")
    values = {"x_max": 10, "T": math.inf}
    problem = model.problem({"x_max": 10})
    solution = solver.solve(problem, nx=20, nt=10)
    stationary = model.problem(values)
    state, choice = solver.State(range=(0, 1)), solver.Choice(range=(0, 1))
    return {
        "hjbdash": hjbdash,
        "Model": model,
        "Problem": problem,
        "State": state,
        "Choice": choice,
        "Impulse": problem.impulse,
        "Event": solver.Event(rate=1, reward=1),
        "Limits": solver.Limits(),
        "Solution": solution,
        "InputError": solver.InputError("A message."),
        "simulate()": solver.simulate(problem, solution, paths=10),
        "distribution()": solver.distribution(stationary, solver.solve(stationary, nx=20)),
        "sweep_point()": solver.sweep_point(model, values, nx=20),
        "convergence()": solver.convergence(model, values, sizes=[20, 40]),
        "timing()": solver.timing(model, values, sizes=[20, 40]),
        "policy_iterations()": solver.policy_iterations(problem, nx=10, nt=2),
        "explicit_run()": solver.explicit_run(problem, nx=10, nt=2),
        "closed_form()": solver.closed_form(model, values),
        "willassen()": solver.willassen(mu=1, sigma=1, discount=2, beta=0.1, Q=2, x_tilde=1),
        "plan()": solver.plan(problem),
    }


def _plain(value):
    if isinstance(value, solver.Limits):
        # Its numbers are pinned by its own signature, and it may gain fields.
        return "Limits()" if value == solver.Limits() else repr(value)
    if isinstance(value, Mapping):
        return dict(value)
    if isinstance(value, tuple):
        return [_plain(item) for item in value]
    return "NaN" if isinstance(value, float) and math.isnan(value) else value


def describe(function):
    """For each public parameter, in order: its kind, and its default if it has one."""
    fields = dataclasses.fields(function) if dataclasses.is_dataclass(function) else ()
    factories = {f.name: f.default_factory for f in fields if callable(f.default_factory)}
    described = {}
    for name, parameter in inspect.signature(function).parameters.items():
        entry = {"kind": parameter.kind.name}
        if parameter.default is not parameter.empty:
            entry["default"] = _plain(factories[name]() if name in factories else parameter.default)
        if not name.startswith("_"):
            described[name] = entry
    return described


def _names(signature, *kinds):
    return [name for name, entry in signature.items() if entry["kind"] in kinds]


def breaking_changes(released, today):
    """The ways in which a call that fits `released` could fail, or change its meaning, today."""
    changes = []
    before, now = _names(released, *POSITIONAL), _names(today, *POSITIONAL)
    # A new positional parameter would take the first of what went to *args.
    if (now if _names(released, "VAR_POSITIONAL") else now[: len(before)]) != before:
        changes.append(f"the positional parameters were {before} and are {now}")
    for name, old in released.items():
        new = today.get(name)
        if old["kind"] in VARIADIC:
            if not _names(today, old["kind"]):
                changes.append(f"the variadic {name} is gone")
        elif new is None or new["kind"] not in (old["kind"], "POSITIONAL_OR_KEYWORD"):
            changes.append(f"{name} is gone, or cannot be passed as before")
        elif "default" in old and "default" not in new:
            changes.append(f"{name} is now required")
        elif "default" in old and new["default"] != old["default"]:
            changes.append(f"the default of {name} was {old['default']!r}, not {new['default']!r}")
    for name, new in today.items():
        if name not in released and "default" not in new and new["kind"] not in VARIADIC:
            changes.append(f"{name} is new and required")
    return changes
