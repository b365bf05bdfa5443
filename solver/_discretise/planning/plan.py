"""What `solve` would do with some options."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass

from ..._base.limits import DEFAULT_LIMITS, Limits, Progress, Watch, count
from ..._problem.problem import Problem, intervals, stationary
from ..._structure.structure import analyse
from .counts import Counts
from .defaults import default_intervals, default_steps, least_steps_for_dates
from .limits import counts_within, enforce_options
from .memory import megabytes_for
from .seconds import seconds_for


@dataclass(frozen=True)
class Plan(Counts):
    """The size of a solve, with rough guesses at its `seconds` on one core and its `megabytes`.

    `discrete` names the states that are never refined.
    """

    seconds: float
    megabytes: float
    discrete: tuple[str, ...]


def plan(
    problem: Problem,
    *,
    nx: int | Sequence[int] | None = None,
    nt: int | None = None,
    limits: Limits = DEFAULT_LIMITS,
    progress: Progress | None = None,
) -> Plan:
    """What `solve` would do with these options. Raises LimitError if it would refuse them.

    Finding the dates can take a while. `progress` is called with 0 meanwhile, and may raise.
    """
    counts = first_counts(problem, nx, nt, limits, progress, refining=False)
    return Plan(
        **asdict(counts),
        seconds=seconds_for(problem, counts),
        megabytes=megabytes_for(problem, counts.nx),
        discrete=tuple(problem._equation.states[n].name for n in analyse(problem).regimes),
    )


def first_counts(
    problem: Problem,
    nx: int | Sequence[int] | None,
    nt: int | None,
    limits: Limits,
    progress: Progress | None,
    refining: bool,
) -> Counts:
    """Those of the grid that was asked for, or else of the default one."""
    enforce_options(problem, limits)
    remedy = "It was still looking for the model's dates. Use fewer or shorter conditions on t."
    with Watch.start(limits, progress, remedy).in_force():
        nt = default_steps(problem) if nt is None else count(nt, "nt", 1)
        counts = default_intervals(problem) if nx is None else intervals(problem, nx)
        steps = 1 if stationary(problem) else max(nt, least_steps_for_dates(problem))
        return counts_within(problem, counts, steps, limits, refining)
