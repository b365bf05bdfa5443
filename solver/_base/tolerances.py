"""The sizes below which a difference is rounding. Each is relative."""

# The error of one computed value: some twenty units in the last place.
ROUNDING = 4e-15
# The error of a result that many operations have led to, such as that of a linear solve.
SOLVE_ROUNDING = 1e-12
# Two numbers that a user meant to be equal, such as 3 × 0.1 and 0.3, differ by less than this.
SAME = 1e-9
# Added to a denominator that may be 0, so that 0 / 0 is 0.
TINY = 1e-300
