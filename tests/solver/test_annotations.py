import sys
from typing import TYPE_CHECKING

import pytest

import solver

if TYPE_CHECKING:
    from numpy.typing import NDArray


@pytest.mark.skipif(sys.version_info < (3, 14), reason="annotations are evaluated by `def`")
def test_a_coefficients_annotations_are_not_evaluated():
    def running(x: NDArray) -> NDArray:
        return 1 + 0 * x

    problem = solver.Problem(states={"x": solver.State(range=(0, 1))}, running=running, horizon=2)
    assert solver.solve(problem, nx=4, nt=4).values_at == pytest.approx([2])
