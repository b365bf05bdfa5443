"""A model's page: a scenario, and the tabs that show it."""

from functools import cached_property
from typing import Any

from solver import InputError

from .blocks import Panel, Tab
from .fields import DISPLAY, Field
from .lessons import LESSON
from .links import PINS, unpack_scenario
from .scenario import Scenario
from .tabs import tabs_of


class ModelPage:
    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario

    @cached_property
    def tabs(self) -> dict[str, Tab]:
        return {tab.name: tab for tab in tabs_of(self.scenario)}

    @cached_property
    def fields(self) -> dict[str, Field]:
        """Every setting that a link to this page may hold, but for the pins and the model."""
        choice = Field("tab", "The tab", "solution", options=dict.fromkeys(self.tabs, ""))
        options = [field for tab in self.tabs.values() for field in tab.fields]
        return self.scenario.fields | {f.key: f for f in (*options, choice, LESSON, *DISPLAY)}

    @property
    def open_tab(self) -> Tab:
        return self.tabs[self.scenario.read(self.fields["tab"])]

    def panel(self, name: Any) -> Panel:
        for tab in tabs_of(self.scenario):  # Lazily: the sliders' panels are in the first.
            for panel in tab.panels:
                if panel.name == name:
                    return panel
        raise InputError(f"This page has no panel called {name!r:.40}. Reload it.")

    def check_settings(self) -> None:
        """Raises InputError unless a control could have written each of the settings."""
        for key, text in self.scenario.settings.items():
            if key in PINS:
                pinned = unpack_scenario(text)
                if not pinned.keys() <= self.scenario.fields.keys():
                    raise InputError(f"its pinned scenario {text!r:.40} is not this model's.")
                ModelPage(self.scenario.with_settings(pinned)).check_settings()
            elif key in self.fields:
                self.scenario.read(self.fields[key])
            elif key != "model":
                raise InputError(f"this page has no setting called {key!r:.40}.")
