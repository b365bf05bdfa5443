"""Random claims with no horizon: how time and memory grow with the nodes."""

import math
import tracemalloc
from functools import partial
from time import process_time

import solver

from .clock import best

INTERVALS = (400, 4_000)


def ruin() -> solver.Problem:
    surplus = solver.State(range=(0, 100), drift=1.2, lower={"beyond": 1}, upper={"value": 0})
    claim = solver.Event(rate=1, to={"x": lambda x, y: x - y}, sizes={"y": {"exponential": 1}})
    return solver.Problem(states={"x": surplus}, horizon=math.inf, events={"claim": claim}, at=(5,))


def dividends() -> solver.Problem:
    """Azcue and Muler's example, with Erlang claims, in which two bands are best."""
    sizes = {"a": {"exponential": 1}, "b": {"exponential": 1}}
    payment = solver.Choice(range=(0, lambda x: x))
    return solver.Problem(
        states={"x": solver.State(range=(0, 20), drift=21.4, lower={"beyond": 0})},
        horizon=math.inf,
        discount=0.1,
        events={"claim": solver.Event(rate=10, to={"x": lambda x, a, b: x - a - b}, sizes=sizes)},
        impulse=solver.Impulse(
            to={"x": lambda x, d: x - d}, reward=lambda d: d, choices={"d": payment}
        ),
        at=(5,),
    )


def megabytes(problem: solver.Problem, intervals: int) -> float:
    """The peak of NumPy's and Python's own allocations. SuperLU's factors are not counted."""
    tracemalloc.start()
    solver.solve(problem, nx=intervals, check=False)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def main() -> None:
    solver.warm_up()
    for make, exact, tol in ((ruin, math.exp(-5 / 6) / 1.2, 1e-4), (dividends, 7.377234, 1e-3)):
        problem, costs = make(), []
        for intervals in INTERVALS:
            seconds, solution = best(
                partial(solver.solve, problem, nx=intervals, check=False), clock=process_time
            )
            costs.append((seconds, megabytes(problem, intervals)))
            print(
                f"{make.__name__}, {intervals:,} intervals: {seconds:.3f} s, "
                f"{costs[-1][1]:.1f} MB, error {solution.values_at[0] - exact:+.1e}"
            )
        time, memory = (large / small for small, large in zip(*costs, strict=True))
        print(f"Ten times the nodes take {time:.1f} times the time and {memory:.1f} the memory")
        seconds, solution = best(
            partial(solver.solve, problem, tol=tol, at=[0, 5]), clock=process_time
        )
        print(f"To {tol:g}: {seconds:.2f} s, error {solution.values_at[1] - exact:+.1e}")
