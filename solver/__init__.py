"""Hamilton-Jacobi-Bellman quasi-variational inequalities, solved implicitly.

The names below are the public interface. Every module in this package is private.
"""

from ._closed_forms import closed_form, willassen
from ._errors import InputError, LimitError, SolveError
from ._fingerprint import fingerprint
from ._limits import Limits
from ._model import Model, builtin_models, load_model, parse_model
from ._plan import plan
from ._problem import Choice, Impulse, Problem, State
from ._simulate import simulate
from ._solution import Solution
from ._solve import solve, warm_up
from ._studies import convergence, timing
from ._sweep import sweep, sweep_point
from ._teaching import explicit_run, policy_iterations
from ._toml import decode_text

__all__ = [
    "Choice",
    "Impulse",
    "InputError",
    "LimitError",
    "Limits",
    "Model",
    "Problem",
    "Solution",
    "SolveError",
    "State",
    "builtin_models",
    "closed_form",
    "convergence",
    "decode_text",
    "explicit_run",
    "fingerprint",
    "load_model",
    "parse_model",
    "plan",
    "policy_iterations",
    "simulate",
    "solve",
    "sweep",
    "sweep_point",
    "timing",
    "warm_up",
    "willassen",
]
