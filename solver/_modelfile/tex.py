"""Names and formulas in TeX. Only parsed trees and checked signs reach it, never free text."""

import math
import re
import unicodedata
from typing import NamedTuple

from .formula import BINDING, NUMBERS, Node

_GREEK = dict(
    zip(
        "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma "  # noqa: SIM905
        "tau upsilon phi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega".split(),
        "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ",
        strict=True,
    )
)
GREEK_NAMES = {letter: name for name, letter in _GREEK.items()}
_ACCENTS = {"tilde": "\u0303", "bar": "\u0304", "hat": "\u0302"}
_SIGNS = {
    "<=": r"\le",
    ">=": r"\ge",
    "==": "=",
    "!=": r"\ne",
    "and": r"\ \mathrm{and}\ ",
    "or": r"\ \mathrm{or}\ ",
    "%": r"\bmod",
}
# The functions that TeX does not have under their own names.
_FUNCTION_FORMS = {
    "abs": r"\left|%s\right|",
    "sqrt": r"\sqrt{%s}",
    "floor": r"\left\lfloor %s\right\rfloor ",
    "ceil": r"\left\lceil %s\right\rceil ",
    "sign": r"\operatorname{sgn}\left(%s\right)",
    "erf": r"\operatorname{erf}\left(%s\right)",
    "atan": r"\arctan\left(%s\right)",
    "log10": r"\log_{10}\left(%s\right)",
    "normcdf": r"\Phi\left(%s\right)",
    "normpdf": r"\varphi\left(%s\right)",
}
_SYMBOL = re.compile(
    r"(?P<name>[^\W\d_][\w\u0302-\u0304]*)(?P<primes>['′]*)(?:\^(?P<raised>[*+-]|[^\W_]+))?"
)
_WORDS = re.compile(r"(?:[a-zA-Z\d ()/+.,'-]|[^\0-\x9f])+")
_MOST_LISTED = 6  # Longer lists, and matrices with more rows, are cut short with dots.
ATOM = max(BINDING.values()) + 1


class _Typeset(NamedTuple):
    tex: str
    binding: int


def symbol(name: str) -> str:
    """A name in Unicode: lambda as λ, x_tilde as x̃."""
    head, joint, tail = name.partition("_")
    return _GREEK.get(head, head) + _ACCENTS.get(tail, joint + tail)


def _word(word: str) -> str:
    word = GREEK_NAMES.get(word, word)
    if word in _GREEK:
        return rf"{{\{word}}}"
    if len(word) == 1 and word.isascii():
        return word
    # No backslash may stand here: MathJax would run it. Names hold only letters and digits.
    return rf"\mathrm{{{word}}}" if word.isascii() else rf"\text{{{word}}}"


def name_tex(name: str) -> str:
    if NUMBERS.get(name) == math.inf:
        return r"\infty "
    name = unicodedata.normalize("NFD", name)
    for accent, mark in _ACCENTS.items():
        name = name.replace(mark, f"_{accent}")
    head, *rest = [part for part in name.split("_") if part] or ["?"]
    base = _word(head)
    if rest and rest[0] in _ACCENTS:
        base = rf"\{rest.pop(0)}{{{base}}}"
    return f"{{{base}_{{{','.join(map(_word, rest))}}}}}" if rest else base


def symbol_tex(sign: str) -> str | None:
    """A parameter's own symbol, or None if it has a character that TeX or Markdown would act on."""
    sign = re.sub(r"\\(?=([a-zA-Z]+))", lambda match: "\\" * (match[1] not in _GREEK), sign)
    sign = re.sub(r"([_^])\{(\w+)\}", r"\1\2", sign)
    sign = re.sub("[₀-ₜᵢ-ᵪⱼ]+", lambda match: f"_{match[0]}", sign)
    sign = re.sub(r"(?<=[^^])[⁰-ⁿ¹²³*]+$", lambda match: f"^{match[0]}", sign)
    parts = _SYMBOL.fullmatch(unicodedata.normalize("NFKD", sign).replace("−", "-"))
    if not parts:
        # Without brackets, a+b times x would read as another formula.
        is_compound = re.search(r"\w\s*[-−+/ ]|/", sign) and not re.fullmatch(r"\([^()]*\)", sign)
        words = f"({sign})" if is_compound else sign
        return rf"\text{{{words}}}" if _WORDS.fullmatch(sign) else None
    above = r"\prime " * len(parts["primes"])
    if raised := parts["raised"]:
        above += {"*": r"\ast ", "+": "+", "-": "-"}.get(raised) or _word(raised)
    return f"{{{{{name_tex(parts['name'])}}}^{{{above}}}}}" if above else name_tex(parts["name"])


def _number(value: float) -> _Typeset:
    if value < 0:
        return _Typeset("-" + _number(-value).tex, BINDING["neg"])
    if math.isinf(value):
        return _Typeset(r"\infty ", ATOM)
    digits, _, power = f"{value:.12g}".partition("e")
    if power:
        return _Typeset(rf"{digits} \cdot 10^{{{int(power)}}}", BINDING["*"])
    return _Typeset(digits, ATOM)


def _bracketed(part: _Typeset, binding: int) -> str:
    signed = part.tex.startswith("-") and binding > BINDING["+"]
    return rf"\left({part.tex}\right)" if part.binding < binding or signed else part.tex


def shortened(items: list[str], dots: str = r"\dots") -> list[str]:
    return items if len(items) <= _MOST_LISTED else [*items[:3], dots, items[-1]]


def tex(formula: Node, binding: int = 0) -> str:
    """The formula, in brackets if it binds more loosely than `binding`."""
    return _bracketed(formula.fold(_typeset), binding)


def _typeset(node: Node, args: list[_Typeset]) -> _Typeset:
    op = node.op
    if op == "number":
        return _number(node.value)
    if op == "name":
        return _Typeset(name_tex(node.value.removesuffix("()")), ATOM)
    if op == "symbol":
        return _Typeset(node.value, ATOM)
    if op in ("table", "slope"):
        name, *arguments = (arg.tex for arg in args)
        if op == "slope":
            name = rf"\partial_1 {name}" if arguments[1:] else f"{{{name}}}'"
        return _Typeset(rf"{name}\left({', '.join(arguments)}\right)", ATOM)
    if op == "on":
        t, *dates = (arg.tex for arg in args)
        return _Typeset(rf"{t} \in \{{{', '.join(shortened(dates))}\}}", BINDING["=="])
    if op == "range":
        first, last, *step = (arg.tex for arg in args)
        steps = rf"\ \mathrm{{in\ steps\ of}}\ {step[0]}" if step else ""
        return _Typeset(rf"{first}, \dots, {last}{steps}", 0)
    if op in ("neg", "not"):
        (operand,) = args
        if op == "neg":
            return _Typeset("-" + _bracketed(operand, BINDING["*"]), BINDING[op])
        return _Typeset(r"\mathrm{not}\ " + _bracketed(operand, BINDING[op]), BINDING[op])
    if op in BINDING:
        return _operation(op, *args)
    if op == "where":
        condition, then, otherwise = (arg.tex for arg in args)
        cases = rf"{then} & {condition} \\ {otherwise} & \mathrm{{otherwise}}"
        return _Typeset(rf"\begin{{cases}} {cases} \end{{cases}}", 0)
    if op == "every":
        time, period = args
        multiples = rf"{_bracketed(period, BINDING['^'])}\, \mathbb{{N}}_{{+}}"
        return _Typeset(rf"{time.tex} \in {multiples}", BINDING["=="])
    form = _FUNCTION_FORMS.get(op, rf"\{op}\left(%s\right)")
    return _Typeset(form % ", ".join(arg.tex for arg in args), ATOM)


def _operation(op: str, left: _Typeset, right: _Typeset) -> _Typeset:
    own = BINDING[op]
    if op == "^":
        return _Typeset(f"{{{_bracketed(left, ATOM)}}}^{{{right.tex}}}", own)
    if op == "/":
        return _Typeset(rf"\frac{{{left.tex}}}{{{right.tex}}}", BINDING["^"])
    first = left.tex if left.binding >= own else rf"\left({left.tex}\right)"
    second, sign = _bracketed(right, own + 1), _SIGNS.get(op, op)
    if op == "*":
        # Side by side, 2 and 3 would read as 23, and 2 and ½ as two and a half.
        sign = r"\cdot" if re.match(r"\{*\d|\\frac", second) else r"\,"
    # In print, mod binds more loosely than a sum does.
    return _Typeset(f"{first} {sign} {second}", BINDING["=="] if op == "%" else own)
