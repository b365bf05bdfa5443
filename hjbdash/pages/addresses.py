"""Which model each address shows."""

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


def group_entry(path: Any) -> Entry | None:
    in_group = isinstance(path, str) and path.startswith(GROUP)
    return current().catalogue.get(path.removeprefix(GROUP)) if in_group else None


def find_page(path: Any, settings: Settings) -> ModelPage | None:
    """The model's page at this path, if there is one."""
    if path == EDITOR:
        return ModelPage(Scenario(solver.parse_model(linked_text(settings)), settings))
    if path in ("/", f"{BUILT_IN}forest"):
        return ModelPage(ForestScenario(solver.load_model("forest"), settings))
    for name in solver.builtin_models():
        if path == BUILT_IN + name:
            return ModelPage(Scenario(solver.load_model(name), settings))
    entry = group_entry(path)
    return ModelPage(Scenario(entry.model, settings)) if entry and entry.model else None
