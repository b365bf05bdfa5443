"""The dashboard's background work. Job processes import this, so it must not import Dash."""

# The solver and the figures load these only when they need them. Loaded before the server and the
# runner fork, they are shared, and no visitor or job waits for them.
import scipy.ndimage
import scipy.sparse.linalg
import scipy.spatial  # noqa: F401

from ..service import Task
from .solve import SOLVE
from .study import Call, run_study, solution_of
from .sweep import SWEEP

TASKS = {"solve": SOLVE, "study": Task(run_study), "sweep": SWEEP}

__all__ = ["TASKS", "Call", "run_study", "solution_of"]
