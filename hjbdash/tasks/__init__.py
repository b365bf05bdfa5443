"""The dashboard's background work. Job processes import this, so it must not import Dash."""

from .study import Call, run_study, solution_of

__all__ = ["Call", "run_study", "solution_of"]
