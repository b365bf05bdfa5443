"""Whether two model files state the same problem, whatever their words, defaults and grids."""

from .model import Model
from .readers import Document

_PRESENTATION = {
    *("format", "title", "description", "source", "field", "label", "stopping_label"),
    *("parameters", "grid", "cluster", "spacing"),
}
_OWN_NAMES = ("states", "controls", "events", "choices")


def same_problem(model: Model, other: Model) -> bool:
    """True if, given equal parameters, the two have the same equation, edges and checks."""
    return _mathematics(model._document) == _mathematics(other._document)


def _mathematics(table: Document) -> Document:
    kept: Document = {}
    for key, entry in table.items():
        if key in _OWN_NAMES:
            kept[key] = {name: _mathematics(own) for name, own in entry.items()}
        elif key == "impulse":
            kept[key] = _mathematics(entry)
        elif key not in _PRESENTATION:
            kept[key] = entry
    return kept
