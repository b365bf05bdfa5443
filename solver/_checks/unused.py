"""Parts of the model that have no effect."""

from collections.abc import Iterator

from .._accuracy.solved import Solved
from .._base.diagnostic import Diagnostic


def unused_names(solved: Solved) -> Iterator[Diagnostic]:
    """Passes on the parameters, tables and definitions that the model's file never uses."""
    yield from solved.problem._warnings


def rights_that_never_apply(solved: Solved) -> Iterator[Diagnostic]:
    """Looks whether the impulse and stopping were possible at any node in any step."""
    run = solved.run
    equation = run.mesh.equation
    if equation.forced:  # Never to act is a rule too.
        return
    if equation.impulse and not run.stepper.impulse_was_possible:
        yield Diagnostic(
            "impulse-never-possible",
            "impulse",
            "No impulse is ever possible: each lands outside the box or is not allowed. Check "
            "impulse.to and impulse.allowed, or widen the range.",
        )
    if equation.stopping and not run.stepper.stopping_was_possible:
        yield Diagnostic(
            "stopping-never-possible",
            equation.stopping.key,
            f"Stopping is never possible: {equation.stopping.key} forbids it at every node and "
            "time step. If that is not meant, check its condition.",
        )
