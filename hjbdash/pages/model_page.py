"""A model's page: a scenario, and the tabs that show it."""

import zlib
from collections.abc import Collection, Iterator, Mapping
from functools import cached_property
from typing import Any

from solver import InputError

from .blocks import Controls, Panel, Tab
from .fields import ANSWER, DISPLAY, LESSON, Field, Settings
from .links import PINS, Reading, pack_scenario, unpack_scenario
from .migrations import migrated
from .scenario import Scenario
from .tabs import exercise, tabs_of


class ModelPage:
    def __init__(self, scenario: Scenario) -> None:
        self.scenario = migrated(scenario)
        self._panels: dict[str, Panel] = {}

    @cached_property
    def tabs(self) -> dict[str, Tab]:
        """Those that are shown."""
        return {tab.name: tab for tab in self._shown_tabs()}

    @cached_property
    def _every_tab(self) -> dict[str, Tab]:
        """An exercise keeps the settings of the tabs that it hides."""
        if self.scenario.is_exercise:
            return {tab.name: tab for tab in tabs_of(self.scenario)}
        return self.tabs

    def _shown_tabs(self) -> Iterator[Tab]:
        if not self.scenario.is_exercise:
            return tabs_of(self.scenario)
        name = self.scenario.settings.get("tab", "").strip()
        return iter([exercise.tab(self.scenario, name if name in self._every_tab else "solution")])

    @cached_property
    def fields(self) -> dict[str, Field]:
        """Every setting that a link to this page may hold, but for the pins and the model."""
        choice = Field("tab", "The tab", "solution", options=dict.fromkeys(self._every_tab, ""))
        options = [field for tab in self._every_tab.values() for field in tab.fields]
        others = (*options, choice, LESSON, ANSWER, *DISPLAY)
        return self.scenario.fields | {field.key: field for field in others}

    @property
    def controls(self) -> list[Controls]:
        return [group for tab in self.tabs.values() for group in tab.controls]

    @property
    def revision(self) -> str:
        """Changes with the model's text, so an open page can tell that its file was saved anew."""
        return f"{zlib.crc32(self.scenario.model.text.encode()):08x}"

    @property
    def open_tab(self) -> Tab:
        return self.tabs[self.scenario.read(self.fields["tab"])]

    def panel(self, name: Any) -> Panel:
        tabs = self._shown_tabs()  # They are built lazily, and the sliders need only the first.
        while str(name) not in self._panels:
            if not (tab := next(tabs, None)):
                raise InputError(f"This page has no panel called {name!r:.40}. Reload it.")
            self._panels.update({panel.name: panel for panel in tab.panels})
        return self._panels[str(name)]

    def read_link(self) -> Reading:
        """Keeps each setting that a control could have written, and names the others."""
        settings, prefixes = self.scenario.settings, tuple(group.prefix for group in self.controls)
        # A control that has gone keeps its value, for when it comes back.
        resting = [key for key in settings if key.startswith(prefixes)]
        fields = self.fields | {f.key: f for group in self.controls for f in group.fields}
        reading = _read(settings, fields, others=(*PINS, "model", *resting))
        kept, left_out = dict(reading.settings), list(reading.left_out)
        for key in sorted(kept.keys() & PINS):
            pinned = _read(unpack_scenario(kept[key]), self.scenario.fields)
            if pinned.left_out:
                kept[key] = pack_scenario(pinned.settings)
                left_out += [f"In {key}, {reason}" for reason in pinned.left_out]
        return Reading(kept, left_out)


def _read(settings: Settings, fields: Mapping[str, Field], others: Collection[str] = ()) -> Reading:
    """`others` are the keys that are kept without being read."""
    kept, left_out = {}, []
    for key, text in settings.items():
        if key not in fields and key not in others:
            left_out.append(f"{key!r:.40} is not a setting of this page.")
            continue
        try:
            if key in fields:
                fields[key].read(settings)
        except InputError as error:
            left_out.append(f"{key}: {error}")
        else:
            kept[key] = text
    return Reading(kept, left_out)
