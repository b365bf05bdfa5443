"""The solver's results, as a menu or an axis calls them."""

from collections.abc import Collection

_PLAIN = {"value": "Value", "switch_point": "Switch point", "time_between": "Time between impulses"}
_OF_A_NAME = {
    "switch_point_": "Switch point {}",
    "target_": "Target of {}",
    "control_": "Control {}",
    "mean_": "Mean of {}",
}


def result_title(name: str, outputs: Collection[str] = ()) -> str:
    """A model's own `outputs` keep their names."""
    if name in outputs:
        return name
    for start, words in _OF_A_NAME.items():
        if name.startswith(start):
            return words.format(name.removeprefix(start))
    return _PLAIN.get(name, name)
