"""Rewrites the settings that only the links of earlier releases hold.

Every page's scenario passes through here, so no other module knows of such settings. The browser's
one migration, of the editor's first draft, is at the end of assets/modules/storage.mjs.
"""

from .fields import Settings
from .scenario import Scenario


def migrated(scenario: Scenario) -> Scenario:
    changes = _map_over_continuous_states(scenario)
    return scenario.with_settings({**scenario.settings, **changes}) if changes else scenario


def _map_over_continuous_states(scenario: Scenario) -> Settings:
    """An axis of a map could name a regime. It gets a state that the other axis does not show."""
    if not scenario.settings.keys() & {"across", "up"} or len(names := scenario.refined) < 2:
        return {}
    plane = {"across": names[0], "up": names[1], **scenario.settings}
    changes = {}
    for axis, other in ("across", "up"), ("up", "across"):
        if plane[axis] in scenario.original.states and plane[axis] not in names:
            plane[axis] = changes[axis] = next(name for name in names if name != plane[other])
    return changes
