"""Small models with no discount, whose answers are known."""

_AVERAGE = 'format = 1\nhorizon = "inf"\ncriterion = "average"\n'
_WANDERING = "[states.x]\nrange = [-3, 3]\nvolatility = 0.5\n[costs]\nrunning = 'x^2'\n"
_MOVE = "[impulse]\nto = { x = 'z' }\nchoices.z.range = [-3, 3]\n"

# The band's half width is b = (6 σ² K)^(1/4), and the average is b² / 3.
BAND = _AVERAGE + _WANDERING + _MOVE + "cost = 0.3\n"
# The barriers are at ±b with b³ = 3 c σ² / 4, and the average is b².
BARRIERS = _AVERAGE + _WANDERING + _MOVE + "cost = '2 * abs(z - x)'\n"
# V = x² plus a constant for each regime, and the average is the mean of s².
STEERED = (
    _AVERAGE
    + """[states.x]
range = [-3, 3]
drift = "u"
volatility = "s"
[states.s]
values = [0.3, 0.6]
rates = [[0, 1], [2, 0]]
[controls.u]
range = [-5, 5]
[costs]
running = "x^2 + u^2"
"""
)
# The economic order quantity is √(2K), and so is the average. Nothing is random.
ORDERS = (
    _AVERAGE
    + """[parameters]
K = { value = 2, min = 1, max = 4 }
[states.x]
range = [0, 6]
drift = -1
lower = "intervene"
[rewards]
running = "-x"
[impulse]
to = { x = "z" }
choices.z.range = [0, 6]
reward = "-K"
"""
)
# The state settles at −1 or at 1, whichever is on its side of 0.
TWO_WELLS = (
    _AVERAGE
    + """[states.x]
range = [-2, 2]
drift = "x - x^3"
[costs]
running = "2 + x"
[grid]
at = 0.5
"""
)
# One walks at unit speed to x ≥ 3, but cannot pass the wall between `wall` and `wall` + 0.5.
CORRIDOR = """format = 1
horizon = "inf"
[parameters]
wall = { value = 0, min = -1, max = 2 }
[states.x]
range = [-2, 4]
drift = "u"
[controls.u]
range = [-1, 1]
[costs]
running = "where(wall < x < wall + 0.5, inf, 1)"
stopping = "where(x >= 3, 0, inf)"
[grid]
at = 1.2
nx = 120
"""
# Two tangents and an arc round the unit disc, of length 4.13182 in all.
OBSTACLE = """format = 1
horizon = "inf"
[states.x]
range = [-3, 3]
drift = "cos(a)"
[states.y]
range = [-3, 3]
drift = "sin(a)"
[controls.a]
range = ["-pi", "pi"]
[costs]
running = "where(x^2 + y^2 < 1, inf, 1)"
stopping = "where((x - 2)^2 + y^2 <= 0.25^2, 0, inf)"
[grid]
at = [-2, 0.3]
nx = 48
"""
# The state must stay below 1. It rises at least at speed 1, unless one pays to reset it, which is
# allowed only up to t = 0.5. So after that, V is infinite wherever x > 1 − (T − t).
CEILING = """format = 1
horizon = 1
[states.x]
range = [-1, 2]
drift = 1
[costs]
running = "where(x > 1, inf, 0)"
[impulse]
to = { x = -1 }
cost = 1
allowed = "t <= 0.5 and x <= 1"
[grid]
at = 0.2
nx = 60
nt = 20
"""
