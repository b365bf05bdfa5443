"""Why a formula may not use a name or take a value, and what to write instead.

Both depend on the formula's part in the equation, which its key tells.
"""

import re
from collections.abc import Mapping, Sequence

Advice = Mapping[str, str]  # By patterns of keys. The first that matches applies.

_AS_A_STATE = "To keep it for later, add a state, and set that in {}."
_ON_NAMES: Mapping[str, Advice] = {
    "the time": {
        ".*": "With no horizon nothing may depend on time. Give a finite horizon, or count the "
        "time in a new state with drift = 1.",
    },
    "a state": {
        ".*": "Dates are known in advance, so it may use only t. For an event that comes once, "
        "when {name} rises to a level, add a state done with values = [0, 1], add done = 1 to the "
        "event's to, and replace when with the rate 1e6 * ({name} >= level) * (1 - done). It is "
        "still to come wherever done = 0, so a move that starts afresh must set that. For an event "
        "on dates, but only in some states, move the condition into its to and its payment.",
    },
    "a control": {
        r"controls\..*": "Controls are chosen together. Choose a share in [0, 1] here, and "
        "multiply it by {name} wherever it is used.",
        r"events\.[^.]+\.sizes\..*": "The law of a size may use only t and the states. Draw a "
        "standard size, and scale it by {name} in the event's to and payment.",
        r"events\.[^.]+\.when": "Dates are known in advance. Replace when with a rate, which may "
        "use {name}.",
        r"impulse\..*": "A control acts only between impulses. For what is chosen with the "
        "impulse, add an [impulse.choices.NAME] with a name of its own.",
        ".*": "A control acts over time, and has no value at a single instant. For a setting that "
        "lasts, make {name} a state, which an impulse changes.",
    },
    "an impulse choice": {
        r"impulse\.choices\..*": "Choices are made together. Give this one its widest range, and "
        "put the condition that links them in impulse.allowed.",
        ".*": "It is known only in the impulse's to, payment and allowed. "
        + _AS_A_STATE.format("impulse.to"),
    },
    "a random size": {
        r"events\.[^.]+\.sizes\..*": "Sizes are independent. Draw a standard size here, and "
        "combine it with {name} in the to and payment of the event that draws both.",
        ".*": "It is drawn when its event comes, and is known only in that event's to and payment. "
        + _AS_A_STATE.format("the event's to"),
    },
}

_RATES = r"discount|events\.[^.]+\.rate|states\.[^.]+\.rates\..*"
_OPTIONAL = r"(rewards|costs)\.(running|stopping)|impulse\.(reward|cost)"
_NOT_ALLOWED = "If the impulse is not to be made there, rule it out with impulse.allowed."
_CAP = (
    "Write 1e6 for any inf in the formula, or else cap it, as in {cap}. Enlarge that number until "
    "the answer stops changing. If it never does, the value is infinite."
)

_ON_NAN = (
    "It has no value there, as with 0 / 0, 0 * inf, or the root or logarithm of a negative number. "
    "Give it one, as in {where}(condition, value, …).{narrow}"
)
_ON_NANS: Advice = {r"impulse\.(to\..*|reward|cost)": f"{_ON_NAN} {_NOT_ALLOWED}", ".*": _ON_NAN}
_ON_INFINITIES: Advice = {
    _OPTIONAL: "As {value} is a gain here, the value would be infinite too. To forbid something, "
    "write {opposite}. Otherwise cap it, as in {cap}.{narrow}",
    r"events\.[^.]+\.(reward|cost)": "An event cannot be declined, so its payment must be finite, "
    "and not {value}. " + _CAP,
    r"(rewards|costs)\.terminal": "A payment at the horizon must be finite, and not {value}. "
    + _CAP
    + " To demand that the state ends on a target, a penalty on the distance from it is better, as "
    'in terminal = "{penalty} * abs({state} - 1)".',
    r"states\.[^.]+\.(lower|upper)": "An edge's value or slope must be finite, and not {value}. "
    + _CAP,
    r"states\.[^.]+\.(drift|volatility)": "A drift or a volatility must be finite at every node, "
    "and not {value}. Cap it, as in {cap}.{narrow}",
    r"impulse\.to\..*": "The state cannot land at {value}. " + _NOT_ALLOWED,
    r"events\.[^.]+\.to\..*": "The state cannot land at {value}. Give a finite place. One outside "
    "the range follows the rule of that edge.",
    ".*": "It cannot be {value}. Change the formula so that it is finite there.{narrow}",
}
_ON_RATES = {
    "inf": "A rate of inf, as from a probability of 1 in -log(1 - q), means that something happens "
    "at once. A rate of 1e6 does the same within a time of about 1e-6, so write {cap}.",
    "-inf": "A rate cannot be -inf. If it comes from a probability q, the rate is -log(1 - q), "
    "with its minus sign. Otherwise give it a finite value there.",
}


def _for_key(advice: Advice, key: str) -> str:
    return next(words for pattern, words in advice.items() if re.fullmatch(pattern, key))


def on_name(key: str, name: str, meaning: str) -> str:
    """For a name that the problem has, but that this formula may not use."""
    return _for_key(_ON_NAMES[meaning], key).format(name=name)


def capped(value: float, is_formula: bool) -> str:
    """How to keep a formula from this infinity, in a file or in Python."""
    name, bound = ("min", "1e6") if value > 0 else ("max", "-1e6")
    return f"{name if is_formula else f'np.{name}imum'}(…, {bound})"


def on_value(key: str, value: float, sign: float, names: Sequence[str], is_formula: bool) -> str:
    """For a formula of these `names` whose `value` is not finite. `sign` is −1 for a cost."""
    ranged = [name for name in names if name != "t"]
    if value != value:
        words = _for_key(_ON_NANS, key)
    else:
        words = _for_key({_RATES: _ON_RATES[f"{value}"], **_ON_INFINITIES}, key)
    words += (
        "" if names else " It is the same everywhere, so check its numbers and parameters first."
    )
    return words.format(
        value=value,
        opposite=-value,
        cap=capped(value, is_formula),
        where="where" if is_formula else "np.where",
        penalty=f"{-1000 * sign:g}",
        state=ranged[0] if ranged else "x",
        narrow=" Or narrow the range, if this point is not needed." if ranged else "",
    )
