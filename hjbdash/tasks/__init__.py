"""The dashboard's background work. Job processes import this, so it must not import Dash."""

from ..service import Task
from .solve import SOLVE
from .study import Call, run_study, solution_of
from .sweep import SWEEP

TASKS = {"solve": SOLVE, "study": Task(run_study), "sweep": SWEEP}

__all__ = ["TASKS", "Call", "run_study", "solution_of"]
