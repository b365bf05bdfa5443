import numpy as np
import pytest
from scipy.interpolate import PchipInterpolator

import solver

AGES = [0, 10, 20, 30, 40, 50, 60, 70, 80, 100, 120, 150]
VOLUMES = [0, 8, 45, 125, 235, 345, 440, 515, 570, 640, 675, 690]


def reed(hazard, clearing, price, planting, r):
    """The best rotation, and the value of a newly planted stand, by a renewal argument."""
    age = np.linspace(1, 150, 149_001)
    survives = np.exp(-(r + hazard) * age)
    harvest = (price * PchipInterpolator(AGES, VOLUMES)(age) - planting) * survives
    value = (r + hazard) / r * harvest / (1 - survives) - hazard / r * (clearing + planting)
    return age[value.argmax()], value.max()


@pytest.mark.parametrize("changes", [{}, {"hazard": 0}, {"hazard": 0.04, "r": 0.01}])
def test_the_rotation_and_the_value_are_reeds(changes):
    model = solver.load_model("forest-table")
    age, value = reed(**{name: p.value for name, p in model.parameters.items()} | changes)
    solution = solver.solve(model.problem(changes), tol=0.05)
    assert solution.value(0, 0) == pytest.approx(value, abs=0.05)
    assert solution.switch_points == pytest.approx([age], abs=0.05)
    assert not solution.warnings
