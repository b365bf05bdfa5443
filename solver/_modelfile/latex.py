"""A model's inequality in TeX. Only parsed trees and checked names reach it, never free text."""

import math
import unicodedata
from typing import Any

from .formula import BINDING, Node

_GREEK = dict(
    zip(
        "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma "  # noqa: SIM905
        "tau upsilon phi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega".split(),
        "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ",
        strict=True,
    )
)
_GREEK_NAMES = {letter: name for name, letter in _GREEK.items()}
_ACCENTS = {"tilde": "\u0303", "bar": "\u0304", "hat": "\u0302"}
_SIGNS = {
    "<=": r"\le",
    ">=": r"\ge",
    "==": "=",
    "!=": r"\ne",
    "and": r"\ \mathrm{and}\ ",
    "or": r"\ \mathrm{or}\ ",
}
_ATOM = 9
_ZERO = Node("number", value=0.0)


def symbol(name: str) -> str:
    """A name in Unicode: lambda as λ, x_tilde as x̃."""
    head, joint, tail = name.partition("_")
    return _GREEK.get(head, head) + _ACCENTS.get(tail, joint + tail)


def _word(word: str) -> str:
    word = _GREEK_NAMES.get(word, word)
    if word in _GREEK:
        return rf"{{\{word}}}"
    if len(word) == 1 and word.isascii():
        return word
    # No backslash may stand here: MathJax would run it. Names hold only letters and digits.
    return rf"\mathrm{{{word}}}" if word.isascii() else rf"\text{{{word}}}"


def _name(name: str) -> str:
    if name == "inf":
        return r"\infty "
    name = unicodedata.normalize("NFD", name)
    for accent, mark in _ACCENTS.items():
        name = name.replace(mark, f"_{accent}")
    head, *rest = [part for part in name.split("_") if part] or ["?"]
    tex = _word(head)
    if rest and rest[0] in _ACCENTS:
        tex = rf"\{rest.pop(0)}{{{tex}}}"
    return f"{{{tex}_{{{','.join(map(_word, rest))}}}}}" if rest else tex


def _number(value: float) -> tuple[str, int]:
    if value < 0:
        return "-" + _number(-value)[0], BINDING["neg"]
    if math.isinf(value):
        return r"\infty ", _ATOM
    digits, _, power = f"{value:.12g}".partition("e")
    return (rf"{digits} \cdot 10^{{{int(power)}}}", BINDING["*"]) if power else (digits, _ATOM)


def _tex(node: Node, binding: int = 0) -> str:
    """The formula, in brackets if it binds more loosely than `binding`."""
    tex, own = _render(node)
    signed = tex.startswith("-") and binding > BINDING["+"]
    return rf"\left({tex}\right)" if own < binding or signed else tex


def _render(node: Node) -> tuple[str, int]:
    op, args = node.op, node.args
    if op == "number":
        return _number(node.value)
    if op == "name":
        return _name(node.value), _ATOM
    if op == "neg":
        return "-" + _tex(args[0], BINDING["*"]), BINDING["neg"]
    if op == "not":
        return r"\mathrm{not}\ " + _tex(args[0], BINDING[op]), BINDING[op]
    if op == "^":
        return f"{{{_tex(args[0], _ATOM)}}}^{{{_tex(args[1])}}}", BINDING[op]
    if op == "/":
        return rf"\frac{{{_tex(args[0])}}}{{{_tex(args[1])}}}", BINDING["^"]
    if op in BINDING:
        own = BINDING[op]
        left, left_binding = _render(args[0])
        left = left if left_binding >= own else rf"\left({left}\right)"
        right = _tex(args[1], own + 1)
        product = r"\cdot" if right.lstrip("{")[0].isdigit() or args[1].op == "/" else r"\,"
        return f"{left} {product if op == '*' else _SIGNS.get(op, op)} {right}", own
    inner = [_tex(arg) for arg in args]
    if op == "where":
        cases = rf"{inner[1]} & {inner[0]} \\ {inner[2]} & \mathrm{{otherwise}}"
        return rf"\begin{{cases}} {cases} \end{{cases}}", 0
    forms = {"abs": r"\left|%s\right|", "sqrt": r"\sqrt{%s}"}
    return forms.get(op, rf"\{op}\left(%s\right)") % ", ".join(inner), _ATOM


def _sum(terms: list[str]) -> str:
    return " + ".join(terms).replace("+ -", "- ") or "0"


def _times(factor: Node, tex: str) -> str:
    if factor.op == "neg":
        return f"-{_tex(factor.args[0], BINDING['*'])}\\, {tex}"
    return f"{_tex(factor, BINDING['*'])}\\, {tex}"


def _given(table: dict[str, Any], key: str) -> Node | None:
    """The entry, unless it is missing or a plain 0."""
    return table.get(key) if table.get(key, _ZERO) != _ZERO else None


def _best(choices: dict[str, Any], body: str) -> str:
    """`body`, maximised over the choices."""
    sets = []
    for name, choice in choices.items():
        listed = [_tex(node) for node in choice.get("range") or choice.get("values", [])]
        listed = listed if len(listed) <= 6 else [*listed[:3], r"\dots", listed[-1]]
        brackets = "[%s]" if "range" in choice else r"\{%s\}"
        sets.append(rf"{_name(name)} \in {brackets % ', '.join(listed)}")
    return rf"\sup_{{{', '.join(sets)}}} \left[{body}\right]" if sets else body


def _generator(document: dict[str, Any]) -> str:
    states = document["states"]
    terms = []
    for name, state in states.items():
        if drift := _given(state, "drift"):
            terms.append(_times(drift, rf"\partial_{{{_name(name)}}} V"))
        if volatility := _given(state, "volatility"):
            squared = rf"\tfrac{{1}}{{2}} {{{_tex(volatility, _ATOM)}}}^2"
            terms.append(rf"{squared}\, \partial^2_{{{_name(name)}}} V")
    for pair, correlation in document.get("correlations", {}).items():
        names = pair.split(",")
        tex = "".join(rf"\partial_{{{_name(name)}}}" for name in names) + " V"
        for name in reversed(names):
            tex = rf"{_tex(states.get(name, {}).get('volatility', _ZERO), _ATOM)} \cdot {tex}"
        terms.append(_times(correlation, tex))
    if discount := _given(document, "discount"):
        terms.append(rf"-{_tex(discount, BINDING['*'])}\, V")
    if running := _given(document.get("rewards", {}), "running"):
        terms.append(_tex(running, BINDING["+"]))
    return _best(document.get("controls", {}), _sum(terms))


def equations(document: dict[str, Any], stationary: bool) -> list[str]:
    rewards = document.get("rewards", {})
    time = [] if stationary else ["t"]
    branches = [r"\mathcal{H}V" if stationary else r"\partial_t V + \mathcal{H}V"]
    parts = [rf"\mathcal{{H}}V = {_generator(document)}"]
    if impulse := document.get("impulse"):
        to = impulse["to"]
        landing = [_tex(to[name]) if name in to else _name(name) for name in document["states"]]
        terms = [rf"V\left({', '.join(time + landing)}\right)"]
        if reward := _given(impulse, "reward"):
            terms.append(_tex(reward, BINDING["+"]))
        line = rf"\mathcal{{M}}V = {_best(impulse.get('choices', {}), _sum(terms))}"
        if "allowed" in impulse:
            line += rf"\quad \mathrm{{where}}\ {_tex(impulse['allowed'])}"
        branches.append(r"\mathcal{M}V - V")
        parts.append(line)
    if "stopping" in rewards:
        branches.append(f"{_tex(rewards['stopping'], BINDING['+'])} - V")
    if not stationary:
        arguments = ", ".join([_tex(document["horizon"]), *map(_name, document["states"])])
        parts.append(rf"V\left({arguments}\right) = {_tex(rewards.get('terminal', _ZERO))}")
    joined = r",\; ".join(branches)
    return [rf"\max\left\{{{joined}\right\}} = 0" if branches[1:] else f"{joined} = 0", *parts]
