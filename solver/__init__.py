"""Hamilton-Jacobi-Bellman quasi-variational inequalities, solved implicitly.

The names below are the public interface. Every module in this package is private.
"""

from ._analysis.closed_forms import closed_form
from ._analysis.distribution.distribution import distribution
from ._analysis.exact_solutions import willassen
from ._analysis.questions.calibration import calibrate
from ._analysis.questions.results import result_names
from ._analysis.questions.rule_value import value_rule
from ._analysis.questions.sensitivity import Sensitivity, sensitivity
from ._analysis.simulation.simulate import simulate
from ._analysis.studies import convergence, timing
from ._analysis.sweep import sweep, sweep_point
from ._analysis.teaching import explicit_run, policy_iterations
from ._base.diagnostic import Diagnostic
from ._base.errors import InputError, LimitError, Question, Reply, SolveError, SolverWarning
from ._base.files import whole_file
from ._base.fingerprint import fingerprint
from ._base.limits import Limits
from ._base.notation import Notation
from ._base.threads import cores
from ._base.version import __version__ as __version__
from ._discretise.planning.plan import plan
from ._modelfile.model import Model, builtin_model, builtin_models, load_model, parse_model
from ._modelfile.schema import model_vocabulary
from ._modelfile.text import decode_text
from ._problem.dates import every, on
from ._problem.problem import Problem
from ._problem.statement import Choice, Event, Impulse, Rule, State
from ._results.solution import Solution
from ._results.table import write_csv
from ._solve import solve
from ._structure.tables import table_spans
from ._tables.reader.cells import preview_cells
from ._tables.reader.draws import read_draws
from ._tables.table import Table
from ._warm_up import warm_up

__all__ = [
    "Choice",
    "Diagnostic",
    "Event",
    "Impulse",
    "InputError",
    "LimitError",
    "Limits",
    "Model",
    "Notation",
    "Problem",
    "Question",
    "Reply",
    "Rule",
    "Sensitivity",
    "Solution",
    "SolveError",
    "SolverWarning",
    "State",
    "Table",
    "builtin_model",
    "builtin_models",
    "calibrate",
    "closed_form",
    "convergence",
    "cores",
    "decode_text",
    "distribution",
    "every",
    "explicit_run",
    "fingerprint",
    "load_model",
    "model_vocabulary",
    "on",
    "parse_model",
    "plan",
    "policy_iterations",
    "preview_cells",
    "read_draws",
    "result_names",
    "sensitivity",
    "simulate",
    "solve",
    "sweep",
    "sweep_point",
    "table_spans",
    "timing",
    "value_rule",
    "warm_up",
    "whole_file",
    "willassen",
    "write_csv",
]
