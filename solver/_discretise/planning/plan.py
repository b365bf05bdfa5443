"""What `solve` would do with some options."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass

from ..._base.limits import DEFAULT_LIMITS, Limits, Progress, Watch, count
from ..._problem.problem import Problem, intervals, stationary
from ..._structure.structure import Structure, analyse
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
    with watch_for_analysis(problem, limits, progress).in_force():
        structure = analyse(problem)
    counts = first_counts(structure, nx, nt, limits, refining=False)
    return Plan(
        **asdict(counts),
        seconds=seconds_for(problem, counts, structure.followed("auto")),
        megabytes=megabytes_for(problem, counts.nx),
        discrete=tuple(problem._equation.states[n].name for n in structure.regimes),
    )


def watch_for_analysis(problem: Problem, limits: Limits, progress: Progress | bool | None) -> Watch:
    """First refuses a problem with too many options, since its analysis would try them all."""
    enforce_options(problem, limits)
    remedy = "It was still looking for the model's dates. Use fewer or shorter conditions on t."
    return Watch.start(limits, progress, remedy)


def first_counts(
    structure: Structure,
    nx: int | Sequence[int] | None,
    nt: int | None,
    limits: Limits,
    refining: bool,
) -> Counts:
    """Those of the grid that was asked for, or else of the default one; or a LimitError."""
    problem = structure.problem
    nt = default_steps(problem) if nt is None else count(nt, "nt", 1)
    counts = default_intervals(problem) if nx is None else intervals(problem, nx)
    steps = 1 if stationary(problem) else max(nt, least_steps_for_dates(problem))
    return counts_within(problem, counts, steps, limits, refining)
