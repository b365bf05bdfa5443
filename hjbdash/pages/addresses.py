"""Which model each address shows."""

from functools import lru_cache
from typing import Any

import solver

from ..catalogue import Entry
from ..service import current
from .editor import linked_text
from .fields import Settings
from .forest import ForestScenario
from .model_page import ModelPage
from .scenario import Scenario

EDITOR = "/editor"
BUILT_IN = "/models/"
GROUP = "/group/"  # The files given to `hjbdash serve`. They may share names with built-in models.
_FOREST = ("/", f"{BUILT_IN}forest")


def group_entry(path: Any) -> Entry | None:
    in_group = isinstance(path, str) and path.startswith(GROUP)
    return current().catalogue.get(path.removeprefix(GROUP)) if in_group else None


@lru_cache(maxsize=32)  # Each panel of a slider's move asks for the same page.
def _page(
    kind: type[Scenario],
    model: solver.Model,
    settings: tuple[tuple[str, str], ...],
    limits: solver.Limits,
) -> ModelPage:
    """`limits` are only part of the key: a scenario remembers that its grid is within them."""
    return ModelPage(kind(model, dict(settings)))


def _model_at(path: Any, settings: Settings) -> solver.Model | None:
    if path == EDITOR:
        return solver.parse_model(linked_text(settings))
    if path in _FOREST:
        return solver.builtin_model("forest")
    for name in solver.builtin_models():
        if path == BUILT_IN + name:
            return solver.builtin_model(name)
    entry = group_entry(path)
    return entry.model if entry else None


def find_page(path: Any, settings: Settings) -> ModelPage | None:
    """The model's page at this path, if there is one. Requests share it, so none may change it."""
    if not (model := _model_at(path, settings)):
        return None
    kind = ForestScenario if path in _FOREST else Scenario
    return _page(kind, model, tuple(settings.items()), current().limits)
