"""Whether two model files state the same problem, whatever their words, defaults and grids."""

from .latex import is_infinite
from .model import Model
from .readers import Document

_PRESENTATION = {
    *("format", "title", "description", "source", "field", "label", "stopping_label"),
    *("parameters", "grid", "cluster", "spacing", "rules", "outputs"),
}
_OWN_NAMES = ("states", "controls", "events", "choices")


def same_problem(model: Model, other: Model) -> bool:
    """True if, given equal parameters, the two have the same equation, edges and checks.

    Where a range has no end in one of them, it may be cut off anywhere in the other.
    """
    own, theirs = _mathematics(model._document), _mathematics(other._document)
    for name, state in own["states"].items():
        if "range" in state and (ends := theirs["states"].get(name, {}).get("range")):
            pairs = zip(state["range"], ends, strict=True)
            if all(a == b or is_infinite(a) or is_infinite(b) for a, b in pairs):
                state["range"] = ends
    return own == theirs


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
