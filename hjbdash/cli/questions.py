"""`hjbdash sensitivity` and `hjbdash calibrate`."""

from argparse import Namespace
from dataclasses import asdict
from typing import Any

import solver

from .inputs import one_point, solve_options
from .output import progress_bar, warn
from .results import print_json


def sensitivity(arguments: Namespace) -> None:
    """Differentiate a result with respect to every parameter."""
    _ask(solver.sensitivity, arguments, of=arguments.of)


def calibrate(arguments: Namespace) -> None:
    """Find the values of some parameters at which results meet their targets."""
    for flag, pairs in (("--free", arguments.free), ("--target", arguments.target)):
        if len(dict(pairs)) < len(pairs):
            raise solver.InputError(f"{flag} has a name twice. Give each once.")
    _ask(solver.calibrate, arguments, free=dict(arguments.free), targets=dict(arguments.target))


def _ask(question: Any, arguments: Namespace, **own: Any) -> None:
    model, at = solver.load_model(arguments.model), one_point(arguments)
    own["at"] = [at] if at else None
    own |= {"values": dict(arguments.set), "edges": dict(arguments.edge), "rule": arguments.rule}
    with progress_bar() as progress:
        answer = question(model, progress=progress, **own, **solve_options(arguments))
    if arguments.json:
        print_json(asdict(answer))
    else:
        print(answer)
    warn([*model.warnings, *answer.warnings])
