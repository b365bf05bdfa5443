"""One solve that is too large for a web worker. It leaves its solution in the cache."""

from solver import InputError, LimitError

from ..service import Data, Progress, Request, Task, current
from ..settings import Settings


def _check(args: Data, most: int, settings: Settings) -> list[Data]:
    request = Request(**args)
    request.plan(settings.limits)
    return [request.to_json()]


def _solve(args: Data, progress: Progress) -> Data:
    request = Request(**args)
    try:
        current().solve(request, progress)
    except InputError as error:  # The refusal of an answer is in the cache, as a solution is.
        if isinstance(error, LimitError) or not request.tol:
            raise
    return {}


# Its result is never reused: it would still say "solved" after the solution had been evicted.
SOLVE = Task(_solve, _check, cache=False)
