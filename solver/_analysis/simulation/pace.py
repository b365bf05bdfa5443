"""How fast the state moves under a policy."""

from collections.abc import Sequence

import numpy as np

from ..._base.tolerances import SOLVE_ROUNDING
from ..._problem.coefficient import Env
from ..._problem.problem import averaged
from .events import random_causes, rates
from .policy import Policy, acting_side
from .times import Pace

# Splitting events from the motion is of second order, so a tenth of an event a step will do.
_EVENTS_PER_CROSSING = 10
_NEARBY = 0.1  # As a share of the length to cross: over this the drift's slope is measured.


def arguments(policy: Policy, place: Sequence[float]) -> Env:
    """The time, the states and the policy's controls at one place, at the start."""
    x = [np.array([coordinate]) for coordinate in place]
    return {
        "t": 0.0,
        **dict(zip(policy.solution.states, x, strict=True)),
        **policy.controls(0.0, x),
    }


def pace_of(policy: Policy, start: Sequence[float]) -> Pace:
    """The fastest pace at the start and at the switch points.

    Noise crosses a length L in the time (L / σ)², and drift crosses it in L / |μ|. A drift that
    reverts to a mean, or grows, changes in the time 1 / |∂μ/∂x|.
    """
    solution, equation, line = policy.solution, policy.problem._equation, policy.line
    lengths = [width / 2 for width in policy.widths]
    places = [start]
    if line is not None and (switches := solution.switch_points):
        places += [[*start[:line], x, *start[line + 1 :]] for x in switches]
        far = solution.cores[line][0]
        if acting_side(solution) < 0 and any(edge.outward < 0 for edge in policy.cut_offs):
            far = solution.cores[line][1]
            if solution.targets and not solution.singular:  # An order sets the length of a cycle.
                far = policy.targets(0.0, [np.array([x]) for x in places[1]])[line, 0]
        # In a band, an impulse lands about a quarter of its width from the end.
        gaps = np.diff(switches) / 4 if switches[1:] else [abs(switches[0] - far)]
        lengths[line] = min(gaps) or lengths[line]
    paces = [SOLVE_ROUNDING]  # Where nothing moves, steps must still have a finite length.
    for place in places:
        env = arguments(policy, place)
        for axis, (state, length) in enumerate(zip(equation.states, lengths, strict=True)):
            paces.append((state.volatility(env, False).item() / length) ** 2)
            drift, shift = state.drift(env, False).item(), _NEARBY * length
            there: Env = {**env, state.name: env[state.name] + shift}
            if averaged(policy.problem) and state.moves:
                # With no discount or horizon, the policy's feedback may be the only time scale.
                there = arguments(policy, [x + shift * (n == axis) for n, x in enumerate(place)])
            nearby = state.drift(there, False).item()
            paces += [abs(drift) / length, abs(nearby - drift) / shift]
        total = sum(rate.item() for rate in rates(random_causes(equation), env, False))
        paces.append(total / _EVENTS_PER_CROSSING)
    discount = equation.discount(arguments(policy, start), False).item()
    return Pace(max(paces), discount, len(policy.continuous))
