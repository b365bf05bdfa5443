"""Format 1 of the model file: which keys exist, and what each may hold.

`read_document` returns the file's own nested shape, with every number or formula as a `Node`.
"""

from collections.abc import Iterator
from typing import Any

from .._base.errors import InputError, shown
from .._problem.checks import CRITERIA
from .._problem.edges import KINDS, kind_names
from .._problem.laws import LAWS
from .._problem.out_of_scope import ONE_PLAYER, ONE_STOPPING
from .._tables.given import WORDS
from .formula import CONSTANTS, FUNCTIONS, NUMBERS, Node
from .parser import NAME, SLOPE, canonical, own_functions
from .readers import Document, Key, ListOf, Named, Reader, Table, Values, flag, formula, join, text

FORMAT = 1
AT_THE_TOP = "at the top of the file, above the first [table]"


def _per_state(value: Any, key: str) -> list[Node]:
    return _LIST(value if isinstance(value, list) else [value], key)


def _at_the_top(name: str) -> str | None:
    return f"It belongs {AT_THE_TOP}." if name in _HEADER else None


def _table(short: Reader | None = None, /, **keys: Key) -> Table:
    return Table(keys, short, _at_the_top)


_LIST = ListOf(formula)
_PAIR = ListOf(formula, pair=True)
_RANGE = {
    "from": Key(formula, "The first of the whole numbers", required=True),
    "to": Key(formula, "The last", required=True),
    "step": Key(formula, "From one to the next, if not 1"),
}
_VALUES = Values(_RANGE, _LIST)


def _data(value: Any, key: str) -> Any:
    """Nested lists. A table may be large, so its plain numbers stay plain."""
    if isinstance(value, list | dict) and key.count(".") < 4:
        return Values(_RANGE, ListOf(_data))(value, key)
    tree = formula(value, key)
    return tree.value if tree.op == "number" else tree


def _dates(value: Any, key: str) -> Any:
    return (_VALUES if isinstance(value, list | dict) else formula)(value, key)


def _stopping(value: Any, key: str) -> Node:
    if isinstance(value, list | dict):
        raise InputError(f"{key} is {shown(value)}, but it must be one formula.{ONE_STOPPING}", key)
    return formula(value, key)


def _cells(value: Any, key: str) -> str:
    """Blanks at the start may be an empty cell, so they are kept."""
    return value if isinstance(value, str) else text(value, key)


def _outside(value: Any, key: str) -> Any:
    """A lone word is taken for a word, unless it is a number."""
    is_word = isinstance(value, str) and value.strip().isalpha() and value.strip() not in NUMBERS
    return value.strip() if is_word else formula(value, key)


def _as_it_is(value: Any, _: str) -> Any:
    return value


_HEADER = {
    "format": Key(_as_it_is, "The version of this file format: 1", required=True),
    "title": Key(text, "The model's name on the page"),
    "description": Key(text, "A few sentences for the page"),
    "source": Key(text, "Where the model comes from"),
    "field": Key(text, "The heading under which the gallery lists it"),
    "horizon": Key(formula, 'The final time T, or "inf"', required=True),
    "discount": Key(formula, "The discount rate, 0 by default. It may be negative."),
    "criterion": Key(text, '"total" (the default), or "average" per unit of time'),
    "stopping_label": Key(text, 'The verb for stopping, such as "Exercise"'),
}
FORMULAS_AT_THE_TOP = [name for name, key in _HEADER.items() if key.read is formula]
_PARAMETER = _table(
    lambda value, key: {"value": formula(value, key)},
    value=Key(formula, "Its default value", required=True),
    min=Key(formula, "The lower end of its slider"),
    max=Key(formula, "The upper end of its slider"),
    step=Key(formula, "The step of its slider"),
    label=Key(text, "Its meaning in words"),
    symbol=Key(text, "Its symbol, such as σ"),
    group=Key(text, "Its heading in the sidebar"),
)
_EDGE = _table(
    text, **{name: Key(formula, KINDS[name].meaning) for name in kind_names(with_formula=True)}
)
_CLUSTER = _table(
    at=Key(formula, "Where the nodes are densest", required=True),
    width=Key(formula, "About how far the dense part reaches", required=True),
)
_STATE = _table(
    range=Key(_PAIR, '[low, high], for a continuous state. An end may be "inf" or "-inf".'),
    drift=Key(formula, "The drift in dx = drift dt + volatility dW"),
    volatility=Key(formula, "The volatility in dx = drift dt + volatility dW"),
    lower=Key(_EDGE, "The boundary condition at the lower end"),
    upper=Key(_EDGE, "The boundary condition at the upper end"),
    spacing=Key(text, '"uniform" (the default) or "log"'),
    cluster=Key(_CLUSTER, "{ at, width }: denser nodes around a point"),
    values=Key(_VALUES, "The values of a discrete state: a list, or { from, to }"),
    rates=Key(ListOf(_LIST), "Row i, column j: the rate from the i-th value to the j-th"),
    label=Key(text, "Its meaning in words"),
)
_CHOICE = _table(
    range=Key(_PAIR, "[low, high]: any number between. An end may be infinite."),
    values=Key(_VALUES, "The values to choose from: a list, or { from, to }"),
    points=Key(formula, "Try only this many evenly spaced values of the range"),
    label=Key(text, "Its meaning in words"),
)
_PAYMENTS = _table(
    running=Key(formula, "The amount per unit of time"),
    terminal=Key(formula, "The amount at the horizon"),
    stopping=Key(_stopping, "The amount on stopping. Without it, one cannot stop."),
)
_IMPULSE = _table(
    to=Key(Named(formula), "{ state = formula }: where it lands", required=True),
    reward=Key(formula, "What it earns"),
    cost=Key(formula, "What it costs, in a model with costs"),
    allowed=Key(formula, "The condition under which it may be taken"),
    once=Key(flag, "true for at most one impulse on a date"),
    choices=Key(Named(_CHOICE), "What is chosen with it, such as its size"),
    label=Key(text, 'Its verb, such as "Harvest"'),
)
_SIZE = _table(
    **{
        n: Key(_PAIR if len(law.parameters) > 1 else formula, law.meaning)
        for n, law in LAWS.items()
    },
    values=Key(_VALUES, "The values that it can take"),
    weights=Key(_LIST, "The probability of each value"),
)
_EVENT = _table(
    rate=Key(formula, "How often it comes, per unit of time"),
    when=Key(_dates, "Its dates, as a list or as a condition on t"),
    first=Key(flag, "true if it comes before any decision on its date"),
    to=Key(Named(formula), "{ state = formula }: where it lands"),
    reward=Key(formula, "What it earns"),
    cost=Key(formula, "What it costs, in a model with costs"),
    sizes=Key(Named(_SIZE), "Random sizes for its formulas"),
    label=Key(text, 'Its name in words, such as "Fire"'),
)
_TABLE = _table(
    at=Key(_data, "The points: a list, or two lists for two arguments"),
    values=Key(_data, "A value for each point, or a row for each point of the first list"),
    text=Key(_cells, "In place of at and values: cells pasted from a spreadsheet or a CSV file"),
    between=Key(text, '"linear" (the default), "steps" or "smooth"'),
    outside=Key(_outside, 'Beyond the points: "hold", "linear" or a number'),
    columns=Key(_as_it_is, "The argument and the value, by header or by number from 1"),
    rows=Key(_as_it_is, "{ header = cell }: only the rows with these cells"),
    unit=Key(text, '"year", "month", "day" or "hour", for dates, spans and tenors'),
    start=Key(_as_it_is, "The date that counts as 0, if not the earliest"),
    decimal=Key(text, '"." or ",", if the cells can be read in two ways'),
    dayfirst=Key(flag, "true if 01/02/2031 is in February"),
    gaps=Key(text, '"skip" to leave out points that have an empty cell'),
)
_GRID = _table(
    nx=Key(_per_state, "Intervals: a number, or one for each state"),
    nt=Key(formula, "Time steps"),
    at=Key(_per_state, "The point of interest"),
)
_CHECK = _table(
    require=Key(formula, "A condition on the parameters", required=True),
    message=Key(text, "What to say if it fails", required=True),
    parameter=Key(text, "The slider beside which to say it"),
)
_RULE = _table(
    impulse=Key(formula, "The condition under which one makes the impulse"),
    stop=Key(formula, "The condition under which one stops"),
    choices=Key(Named(formula), "{ choice = formula }; any other is chosen best"),
    controls=Key(Named(formula), "{ control = formula }; any other is chosen best"),
    tune=Key(Named(_PAIR), "{ parameter = [low, high] }: where to look for the best rule"),
    label=Key(text, "Its name in words"),
)
_OUTPUT = _table(
    boundary=Key(text, "The state along which waiting and acting meet", required=True),
    at=Key(Named(formula), "{ state = value }, and t: where to read it"),
)
_CORRELATIONS = Named(formula, f"{NAME},{NAME}", 'Name two states, as in "x,y".')
_FILE = Table(
    {
        **_HEADER,
        "parameters": Key(Named(_PARAMETER), "Numbers that can be set: name = value, or a table"),
        "definitions": Key(Named(formula), "Named formulas"),
        "tables": Key(Named(_TABLE), "Data, used as functions"),
        "states": Key(Named(_STATE), "One to six state variables", required=True),
        "correlations": Key(_CORRELATIONS, '"x,y" = the correlation of two states\' noise'),
        "controls": Key(Named(_CHOICE), "Regular controls, chosen at every moment"),
        "rewards": Key(_PAYMENTS, "What is to be maximised"),
        "costs": Key(_PAYMENTS, "What is to be minimised, in place of rewards"),
        "impulse": Key(_IMPULSE, "A move that the controller chooses"),
        "events": Key(Named(_EVENT), "Moves that happen at random or on dates"),
        "rules": Key(Named(_RULE), "Policies of your own, to be valued against the best"),
        "outputs": Key(Named(_OUTPUT), "Places on the boundary, to be given with their errors"),
        "grid": Key(_GRID, "The default grid and point of interest"),
        "checks": Key(ListOf(_CHECK), "Conditions on the parameters"),
    }
)


def read_document(raw: dict[str, Any]) -> Document:
    version = raw.get("format", FORMAT)
    if str(version).strip() not in (f"{FORMAT}", f"{FORMAT}.0"):
        raise InputError(
            f"format is {shown(version)}, but this release reads format {FORMAT}. "
            f"Write format = {FORMAT}, or upgrade hjbdash if the file is newer.",
            "format",
        )
    tables = raw.get("tables")
    with own_functions(map(canonical, tables if isinstance(tables, dict) else ())):
        document: Document = {"parameters": {}, **_FILE(raw, "")}
    _check_alternatives(document)
    return document


def on_misplaced_key(raw: dict[str, Any], key: str | None) -> str:
    """Advice for an error at `key`, if a line that belongs at the top stands among the names."""
    path = str(key).split(".")
    for part in ("parameters", "definitions"):
        names = raw[part] if isinstance(raw.get(part), dict) else {}
        for name in (names.keys() & _HEADER.keys()) - raw.keys():
            if path == [name] or path[:2] == [part, name]:
                return f" If {name!r} under [{part}] is the model's own, it belongs {AT_THE_TOP}."
    return ""


def minimises(document: Document) -> bool:
    return bool(_payments(document, "cost"))


def _payments(document: Document, kind: str) -> list[str]:
    """The keys at which the file gives a "reward", or a "cost"."""
    events = {f"events.{name}": event for name, event in document.get("events", {}).items()}
    moves = {"impulse": document.get("impulse", {}), **events}
    table = [f"{kind}s"] if f"{kind}s" in document else []
    return table + [f"{key}.{kind}" for key, move in moves.items() if kind in move]


def _check_alternatives(document: Document) -> None:
    """Refuses keys that exclude each other, and the lack of both where one is needed."""
    rewards, costs = _payments(document, "reward"), _payments(document, "cost")
    if rewards and costs:
        odd, usual = (rewards[0], costs[0]) if "costs" in document else (costs[0], rewards[0])
        raise InputError(
            f"{odd}: the file also has {usual}, and a model cannot mix rewards and costs. "
            f"Write them all as one kind: a cost is a negative reward.{ONE_PLAYER}",
            odd,
        )
    payment = "cost" if costs else "reward"
    if "impulse" in document and payment not in document["impulse"]:
        raise InputError(f"impulse.{payment} is missing. Add it.", f"impulse.{payment}")
    for name, event in document.get("events", {}).items():
        if not event.get("to") and payment not in event:
            key = f"events.{name}.to"
            raise InputError(f"{key} is missing. Say where at least one state lands.", key)
    for name, state in document["states"].items():
        key = f"states.{name}.range"
        if "range" in state and "values" in state:
            raise InputError(f"{key}: give either range or values, not both.", key)
        if "range" not in state and "values" not in state:
            raise InputError(f"{key} is missing. Add it, or values for a discrete state.", key)


def model_vocabulary() -> dict[str, Any]:
    """The words of a model file, for an editor's completion.

    "tables" maps each table's dotted name ("" for the top level, NAME for a name of the user's)
    to its keys and their meanings. "functions", "constants", "edges", "criteria",
    "interpolations" and "units" are lists of words.
    """
    return {
        "tables": dict(_tables(_FILE, "")),
        "functions": [*FUNCTIONS, SLOPE],
        "constants": list(CONSTANTS),
        "edges": kind_names(with_formula=False),
        "criteria": list(CRITERIA),
        "interpolations": list(WORDS["between"]),
        "units": list(WORDS["unit"]),
    }


def _tables(reader: Reader, path: str) -> Iterator[tuple[str, dict[str, str]]]:
    if isinstance(reader, Table):
        yield path, {name: key.meaning for name, key in reader.keys.items()}
        for name, key in reader.keys.items():
            yield from _tables(key.read, join(path, name))
    elif isinstance(reader, Named):
        yield from _tables(reader.item, join(path, "NAME"))
    elif isinstance(reader, ListOf):
        yield from _tables(reader.item, path)
