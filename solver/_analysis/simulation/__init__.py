"""Monte Carlo under a solved policy: the paper's step 6, and an independent check of V.

Paths take only the policy from the solver. They move by the model's own formulas, not by its grid.
"""
