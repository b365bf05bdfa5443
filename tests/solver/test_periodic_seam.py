"""The two ends of a periodic state are one point, whichever of them a formula names."""

import math

import pytest

import solver

CLOCK = """format = 1
horizon = "inf"
discount = 0.5
[states.p]
range = [0, 1]
drift = {speed}
lower = "periodic"
upper = "periodic"
{act}
[grid]
nx = 400
at = 0.5
"""
STOP = '[rewards]\nstopping = "where(p == {end}, 1, -inf)"'
JUMP = '[impulse]\nto = {{ p = 0.5 }}\nreward = 1\nallowed = "p == {end}"'
WAIT = math.exp(-0.25)  # the discount over half a turn


@pytest.mark.parametrize("speed", [1, -1])
@pytest.mark.parametrize("end", [0, 1])
@pytest.mark.parametrize(("act", "exact"), [(STOP, WAIT), (JUMP, WAIT / (1 - WAIT))])
def test_an_act_at_either_end_is_reached_from_either_side(speed, end, act, exact):
    model = solver.parse_model(CLOCK.format(speed=speed, act=act.format(end=end)))
    assert solver.solve(model.problem()).value(0, 0.5) == pytest.approx(exact, rel=2e-3)
