"""Models, problems, results and errors can be pickled, and so can go to another process."""

import math
import multiprocessing
import pickle
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
import pytest

import solver
from tests.released.recorded import model_file, recorded


def copied(thing):
    return pickle.loads(pickle.dumps(thing))


@pytest.mark.parametrize("name", [name for name in recorded("models") if "4cbe10a" in name])
def test_a_model_its_problem_and_its_solution_survive(name):
    model = solver.load_model(model_file(name))
    problem = model.problem()
    solution = solver.solve(problem, nx=12, nt=4)  # This leaves its notes on the problem.
    assert (copied(model), copied(model).parameters) == (model, model.parameters)
    assert copied(model).latex() == model.latex()
    again = [solver.solve(p, nx=12, nt=4) for p in (copied(model).problem(), copied(problem))]
    for other in [*again, copied(solution)]:
        assert np.array_equal(other.values, solution.values)
        assert other.inputs == solution.inputs


def test_a_copied_model_keeps_its_warnings_and_its_parameters_stay_read_only():
    text = solver.load_model("timber").text.replace("[parameters]", "[parameters]\nspare = 1")
    model = copied(solver.parse_model(text))
    assert model.warnings
    with pytest.raises(TypeError):
        model.parameters["price"] = None


def test_a_formula_that_is_deeper_than_the_stack_survives():
    chain = "\n".join(f'd{n} = "d{n - 1}{" + 1" * 200}"' for n in range(1, 5))
    model = solver.parse_model(
        f'format = 1\nhorizon = 1\n[definitions]\nd0 = "x"\n{chain}\n'
        '[states.x]\nrange = [0, 1]\n[rewards]\nterminal = "d4"'
    )
    assert copied(model).problem().terminal(x=1) == copied(model.problem()).terminal(x=1) == 801


def test_every_other_result_survives():
    model, values = solver.load_model("forest"), {"x_max": 10, "T": math.inf}
    problem, stationary = model.problem({"x_max": 10}), model.problem(values)
    results = [
        solver.Event(rate=1, reward=1),
        solver.Limits(),
        solver.simulate(problem, solver.solve(problem, nx=20, nt=10), paths=10),
        solver.distribution(stationary, solver.solve(stationary, nx=20)),
        solver.sweep_point(model, values, nx=20),
        solver.convergence(model, values, sizes=[20, 40]),
        solver.timing(model, values, sizes=[20, 40]),
        solver.policy_iterations(problem, nx=10, nt=2),
        solver.explicit_run(problem, nx=10, nt=2),
        solver.willassen(mu=1, sigma=1, discount=2, beta=0.1, Q=2, x_tilde=1),
        solver.plan(problem),
    ]
    for result in results:
        assert type(copied(result)) is type(result)


@pytest.mark.parametrize("method", multiprocessing.get_all_start_methods())
def test_work_and_errors_go_through_another_process(method):
    model = solver.load_model("forest")
    faulty = solver.parse_model(model.text.replace('"mu * x"', '"log(x - 1)"'))
    line = faulty.text.splitlines().index('drift = "log(x - 1)"') + 1
    solve = partial(solver.solve, nx=50, nt=10)
    with ProcessPoolExecutor(1, multiprocessing.get_context(method)) as pool:
        problem = pool.submit(model.problem, {"sigma": 0.5}).result()
        assert np.array_equal(pool.submit(solve, problem).result().values, solve(problem).values)

        error = pool.submit(solve, faulty.problem()).exception()
        assert (type(error), error.key, error.line) == (solver.InputError, "states.x.drift", line)
        assert str(error).startswith(f"Line {line}: ")
        error = pool.submit(solve, problem, limits=solver.Limits(nodes=10)).exception()
        assert (type(error), error.key) == (solver.LimitError, "nx")
        overflowing = model.problem({"lambda": 0.01, "T": 900})
        assert isinstance(pool.submit(solver.solve, overflowing).exception(), solver.SolveError)
