"""The faults in a problem that show without a grid. Each error carries the key of a model file."""

import math
from collections.abc import Collection, Iterable, Mapping
from itertools import product
from numbers import Real
from typing import Any

from .._base.arrays import length
from .._base.errors import InputError, shown, suggest
from .._base.limits import count
from .._base.tolerances import SAME
from .coefficient import Coefficient
from .edges import SIDES, kind_names, kind_of
from .laws import LAWS
from .out_of_scope import ONE_PLAYER
from .statement import Choice, Event, Impulse, State, Statement, meanings

SPACINGS = ("uniform", "log")
CRITERIA = ("total", "average")

MOST_STATES = 6
MOST_VALUES = 1_000  # Of a discrete state, or of a random size.
MOST_EVENTS = 20
MOST_SIZES = 3  # Of one event. Their quadratures multiply.

_LARGEST_END = 1e100  # Squares of spacings and of their inverses must stay finite.


def need(holds: object, key: str, message: str) -> None:
    if not holds:
        raise InputError(f"{key}: {message}", key)


def _need_known(word: Any, known: Collection[str], key: str, kind: str) -> None:
    if not (isinstance(word, str) and word in known):
        need(False, key, f"{shown(word)} is not {kind}. {suggest(str(word), known)}")


def _is_zero(term: Any) -> bool:
    return isinstance(term, Real) and term == 0


def check_structure(problem: Statement) -> None:
    """Refuses a problem whose parts do not fit together."""
    need(
        1 <= len(problem.states) <= MOST_STATES,
        "states",
        f"there are {len(problem.states)} states. Give between 1 and {MOST_STATES}.",
    )
    need(
        isinstance(problem.horizon, Real) and problem.horizon > 0,
        "horizon",
        f"{shown(problem.horizon)} is not a positive time. Give a positive number, or inf.",
    )
    one_aim = f"{shown(problem.minimise)} is neither True nor False. Give one.{ONE_PLAYER}"
    need(not isinstance(problem.minimise, Collection), "minimise", one_aim)
    _check_names(problem)
    for name, state in problem.states.items():
        if state.discrete:
            _check_discrete_state(f"states.{name}", state)
        else:
            _check_continuous_state(f"states.{name}", state)
            _check_edges(f"states.{name}", state, problem)
    _check_correlations(problem)
    _check_criterion(problem)
    if problem.dates is not None:
        one_list = f"{shown(problem.dates)} is not a list. Give one, as in [0.25, 0.5], or []."
        need(length(problem.dates) is not None, "dates", one_list)
        _check_listed_dates("dates", problem.dates)
        endless = "they need a finite horizon. Give one, or remove them."
        need(problem.horizon < math.inf or not length(problem.dates), "dates", endless)
    for name, control in problem.controls.items():
        _check_choice(f"controls.{name}", control)
    if problem.impulse:
        need(problem.impulse.to, "impulse.to", "no state moves. Say where at least one lands.")
        _check_move("impulse", problem.impulse, problem)
        _check_flag("impulse.once", problem.impulse.once)
        for name, choice in problem.impulse.choices.items():
            _check_choice(f"impulse.choices.{name}", choice)
    need(
        len(problem.events) <= MOST_EVENTS,
        "events",
        f"there are {len(problem.events)} events, past the limit of {MOST_EVENTS}. "
        "Join similar ones into one event with a random size.",
    )
    for name, event in problem.events.items():
        _check_event(f"events.{name}", event, problem)


def _check_criterion(problem: Statement) -> None:
    """Under the average, the process must go on for ever, and V must admit any added constant."""
    _need_known(problem.criterion, CRITERIA, "criterion", "a criterion")
    if problem.criterion != "average":
        return
    table, instead = "costs" if problem.minimise else "rewards", 'or remove criterion = "average".'
    endless = f'an average is over all time, but this is {problem.horizon:g}. Make it "inf", '
    need(problem.horizon == math.inf, "horizon", endless + instead)
    need(_is_zero(problem.discount), "discount", f"an average has none. Make it 0, {instead}")
    ends = "the process could end here, and would then have no long-run average."
    restart = "Write a restart as an impulse"
    need(problem.stopping is None, f"{table}.stopping", f"{ends} {restart}, {instead}")
    for (name, state), side in product(problem.states.items(), SIDES):
        kind = kind_of(getattr(state, side))
        need(
            kind.admits_constants,
            f"states.{name}.{side}",
            f"a {kind.name!r} edge fixes the level of V, but under the average only its "
            f'differences have a meaning. Use "reflect", "linear" or "intervene", {instead}',
        )


def _check_names(problem: Statement) -> None:
    taken = {"t": "the time"}

    def claim(names: Collection[str], table: str, meaning: str) -> dict[str, str]:
        for name in names:
            if name in taken:
                message = f"{name!r} names two things, {taken[name]} and {meaning}. Rename one."
                need(False, f"{table}.{name}", message)
        return dict.fromkeys(names, meaning)

    taken |= claim(problem.states, "states", "a state")
    taken |= claim(problem.controls, "controls", "a control")
    # Choices and sizes are each known in one impulse or event alone, so they may share names.
    if problem.impulse:
        claim(problem.impulse.choices, "impulse.choices", "an impulse choice")
    for name, event in problem.events.items():
        claim(event.sizes, f"events.{name}.sizes", "a random size")


def _is_place(value: Any) -> bool:
    return isinstance(value, Real) and abs(float(value)) < _LARGEST_END


def _is_end(value: Any) -> bool:
    return _is_place(value) or (isinstance(value, Real) and math.isinf(value))


def _check_continuous_state(key: str, state: State) -> None:
    need(state.rates is None, f"{key}.rates", "only a discrete state has rates. Give it values.")
    need(
        length(state.range) != 2 or any(end == end for end in state.range),
        f"{key}.range",
        "it is missing. Give a range, or values for a discrete state.",
    )
    no_box = (
        f"{shown(state.range)} is not a box with room in it. "
        'Give two numbers, the lower first. An end may be infinite, as in [0, "inf"].'
    )
    need(length(state.range) == 2 and all(map(_is_end, state.range)), f"{key}.range", no_box)
    low, high = state.range
    least = max(1 / _LARGEST_END, SAME * min(abs(low), _LARGEST_END))
    need(float(high) - float(low) > least, f"{key}.range", no_box)
    _need_known(state.spacing, SPACINGS, f"{key}.spacing", "a spacing")
    need(
        state.spacing != "log" or low > 0 or (low, high) == (0, math.inf),
        f"{key}.spacing",
        f"log spacing cannot start at {low:g}. Start the range above 0.",
    )
    need(
        length(state.breaks) is not None and all(map(_is_place, state.breaks)),
        f"{key}.breaks",
        f"{shown(state.breaks)} is not a list of finite numbers. Give one, as in [1.5].",
    )
    if state.cluster is not None:
        no_cluster = f"{shown(state.cluster)} needs a finite centre and a positive width."
        need(length(state.cluster) == 2, f"{key}.cluster", no_cluster)
        centre, width = state.cluster
        need(_is_place(centre) and _is_place(width) and width > 0, f"{key}.cluster", no_cluster)


def _check_edges(key: str, state: State, problem: Statement) -> None:
    words, given = kind_names(with_formula=False), kind_names(with_formula=True)
    forms = [f"{{ {name} = ... }}" for name in given]
    for side, end in zip(SIDES, state.range, strict=True):
        edge, where = getattr(state, side), f"{key}.{side}"
        if isinstance(edge, Mapping):
            is_one = len(edge) == 1 and set(edge) <= set(given)
            need(is_one, where, f"give either {' or '.join(forms)}.")
        elif edge is not None:
            need(edge not in given, where, f"say what it is, as in {{ {edge} = 0 }}.")
            _need_known(edge, words, where, f"{', '.join(forms)} or a kind of edge")
        if fault := kind_of(edge).fault(end, state.lower == state.upper, bool(problem.impulse)):
            need(False, where, fault)


def _check_discrete_state(key: str, state: State) -> None:
    values: Any = state.values
    size = length(values) or 0
    need(
        size <= MOST_VALUES,
        f"{key}.values",
        f"there are {size:,} values, past the limit of {MOST_VALUES:,}. "
        "Give fewer, or a range for a continuous state.",
    )
    need(
        size >= 2 and all(map(_is_place, values)),
        f"{key}.values",
        f"{shown(values)} is not a list of two or more finite numbers.",
    )
    listed = list(values)
    for value in listed:
        need(listed.count(value) == 1, f"{key}.values", f"{value:g} is given twice. Remove one.")
    continuous_only = {
        "drift": not _is_zero(state.drift),
        "volatility": not _is_zero(state.volatility),
        "lower": state.lower not in (None, "natural"),
        "upper": state.upper not in (None, "natural"),
        "spacing": state.spacing != "uniform",
        "cluster": state.cluster is not None,
        "breaks": length(state.breaks) != 0,
    }
    for name, given in continuous_only.items():
        need(
            not given,
            f"{key}.{name}",
            "a state with values is discrete, and only its rates, events and impulses move it. "
            f"Remove {name}, or give a range in place of values.",
        )
    if state.rates is not None:
        need(
            length(state.rates) == size,
            f"{key}.rates",
            f"the state has {size} values, so give a list of {size} rows, one for each.",
        )
        for index, row in enumerate(state.rates):
            need(
                length(row) == size,
                f"{key}.rates.{index}",
                f"row {index + 1} is {'not a list' if length(row) is None else f'{len(row)} long'}"
                f", but the state has {size} values. Give the rate to each of them.",
            )


def _check_correlations(problem: Statement) -> None:
    states = problem.states
    pairs = [frozenset(pair) for pair in problem.correlations]
    for pair in problem.correlations:
        key = f"correlations.{','.join(pair)}"
        need(
            len(pair) == len(set(pair) & set(states)) == 2 and pairs.count(frozenset(pair)) == 1,
            key,
            f"name two different states, and each pair once. The states are {', '.join(states)}.",
        )
        for name in pair:
            need(not states[name].discrete, key, f"{name} is discrete, and has no noise to share.")


def _check_choice(key: str, choice: Choice) -> None:
    need((choice.range is None) != (choice.values is None), key, "give either range or values.")
    if choice.values is not None:
        need(length(choice.values), f"{key}.values", "give a list of at least one value.")
    if choice.points is not None:
        count(choice.points, f"{key}.points", 2)
    if choice.range is not None:
        need(length(choice.range) == 2, f"{key}.range", "give two ends, the lower first.")
        low, high = choice.range
        need(
            low != math.inf and high != -math.inf,
            f"{key}.range",
            "it holds no number. Give the lower end first.",
        )
        need(
            choice.points is None or (low != -math.inf and high != math.inf),
            f"{key}.points",
            "an infinite range has no evenly spaced points. Remove points, or give finite ends.",
        )


def _check_move(key: str, move: Impulse | Event, problem: Statement) -> None:
    for name in move.to:
        _need_known(name, problem.states, f"{key}.to.{name}", "a state")
    if problem.minimise:
        message = "the problem minimises costs, so give a cost here. A gain is a negative cost."
        need(_is_zero(move.reward), f"{key}.reward", message)
    else:
        message = "the problem maximises rewards. Give a negative reward, or set minimise=True."
        need(move.cost is None, f"{key}.cost", message)


def _check_flag(key: str, flag: Any) -> None:
    need(flag is None or flag in (False, True), key, f"{shown(flag)} is neither True nor False.")


def _check_dates(key: str, when: Any) -> None:
    if length(when) is None:
        need(
            callable(when) or _is_zero(when),
            key,
            f"{shown(when)} holds at every time. Give a list of dates, as in [0.5, 1], or a "
            "condition on t that holds on dates, such as every(0.25).",
        )
        return
    need(length(when), key, "the list is empty. Give at least one date, or remove the event.")
    _check_listed_dates(key, when)


def _check_listed_dates(key: str, dates: Iterable[Any]) -> None:
    for date in dates:
        message = "a listed date must be a time from now, and may use parameters only."
        need(_is_place(date), key, message)
        need(date >= 0, key, f"the date {date:g} is past. Count the time from now, which is 0.")


def _check_event(key: str, event: Event, problem: Statement) -> None:
    need(
        (event.rate is None) != (event.when is None),
        key,
        "give either rate, for an event that comes at random, or when, for one on dates.",
    )
    if callable(event.when):  # No horizon would mend a condition on a state, so that comes first.
        Coefficient(f"{key}.when", event.when, ["t"], meanings=meanings(problem))
    if event.when is not None:
        need(
            problem.horizon < math.inf,
            f"{key}.when",
            "dates need a finite horizon. Give one, or give the event a rate.",
        )
        _check_dates(f"{key}.when", event.when)
    _check_flag(f"{key}.first", event.first)
    at_random = "only an event on dates can come first. Remove it, or give when in place of rate."
    need(event.rate is None or not event.first, f"{key}.first", at_random)
    _check_move(key, event, problem)
    need(
        len(event.sizes) <= MOST_SIZES,
        f"{key}.sizes",
        f"there are {len(event.sizes)} random sizes, past the limit of {MOST_SIZES}. Give fewer.",
    )
    for name, size in event.sizes.items():
        _check_size(f"{key}.sizes.{name}", size)


def _check_size(key: str, size: Mapping[str, Any]) -> None:
    forms = ", ".join(law.form for law in LAWS.values())
    one_law = f"give one of {forms} and {{ values = [...], weights = [...] }}."
    need(isinstance(size, Mapping), key, one_law)
    laws = [name for name in size if name != "weights" or "values" not in size]
    need(len(laws) == 1, key, one_law)
    (law,) = laws
    _need_known(law, [*LAWS, "values"], key, "a distribution")
    given = length(size[law])
    if law == "values":
        need(
            given and given <= MOST_VALUES,
            f"{key}.values",
            f"give a list of between 1 and {MOST_VALUES:,} values.",
        )
        need(
            length(size.get("weights", size[law])) == given,
            f"{key}.weights",
            f"there are {given} values, so give a list of {given} weights, one for each.",
        )
    else:
        wanted = len(LAWS[law].parameters)
        need(given == (wanted if wanted > 1 else None), f"{key}.{law}", one_law)
