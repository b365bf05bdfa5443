"""A model's inequality and its parts, as lines of TeX."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from .._problem.edges import KINDS, SIDES, Symbols, kind_names
from .._problem.laws import LAWS
from .formula import BINDING, Node
from .names import map_formulas
from .readers import Document
from .schema import minimises
from .tex import ATOM, name_tex, shortened, symbol_tex, tex

_ZERO, _ONE, _MINUS_ONE = (Node("number", value=value) for value in (0.0, 1.0, -1.0))
_AVERAGE = r"\mathsf{g}"  # No name of a user's is set in this type.
_TERM, _FACTOR = BINDING["+"], BINDING["*"]


def _sum(terms: list[str]) -> str:
    return " + ".join(terms).replace("+ -", "- ") or "0"


def _times(factor: Node, rest: str) -> str:
    if factor == _MINUS_ONE:
        return f"-{rest}"
    sign, size = ("-", factor.args[0]) if factor.op == "neg" else ("", factor)
    return sign + (rest if size == _ONE else rf"{tex(size, _FACTOR)}\, {rest}")


def _given(table: Document, key: str) -> Node | None:
    """The entry, unless it is missing or a plain 0."""
    return table.get(key) if table.get(key, _ZERO) != _ZERO else None


def _listed(formulas: list[Node] | Node) -> str:
    """A list, or a range."""
    if isinstance(formulas, Node):
        return tex(formulas)
    return ", ".join(shortened([tex(formula) for formula in formulas]))


def _dates(when: list[Node] | Node) -> str:
    is_condition = isinstance(when, Node) and when.op != "range"
    return _listed(when) if is_condition else rf"t \in \{{{_listed(when)}\}}"


def is_infinite(end: Node) -> bool:
    return tex(end).strip("- ") == r"\infty"


def _set(choice: Document) -> str:
    if "range" not in choice:
        return rf"\{{{_listed(choice.get('values', []))}\}}"
    low, high = choice["range"]
    opening, closing = "(" if is_infinite(low) else "[", ")" if is_infinite(high) else "]"
    return f"{opening}{tex(low)}, {tex(high)}{closing}"


def _law(name: str, size: Document) -> str:
    """A random size's distribution."""
    start = name_tex(name)
    for key in size.keys() & LAWS.keys():
        line, given = LAWS[key].tex, size[key]
        for n, part in enumerate(given if isinstance(given, list) else [given]):
            line = line.replace(f"{{#{n}}}", f"{{{tex(part, ATOM)}}}").replace(f"#{n}", tex(part))
        return rf"{start} \sim {line}"
    line = rf"{start} \in {_set(size)}"
    if "weights" in size:
        return rf"{line}\ \mathrm{{with\ probabilities}}\ {_listed(size['weights'])}"
    return rf"{line}\ \mathrm{{with\ equal\ probabilities}}"


class _Running(NamedTuple):
    """The running reward where it is finite, and the conditions under which it is not."""

    finite: Node
    forbidden: tuple[Node, ...] = ()

    @classmethod
    def of(cls, formula: Node) -> "_Running":
        forbidden = []
        while formula.op == "where" and any(map(is_infinite, formula.args[1:])):
            condition, then, otherwise = formula.args
            forbidden.append(condition if is_infinite(then) else Node("not", (condition,)))
            formula = otherwise if is_infinite(then) else then
        return cls(formula, tuple(forbidden))


class _Writer:
    def __init__(self, document: Document, stationary: bool) -> None:
        self.document, self.stationary = document, stationary
        self.states: Document = document["states"]
        self.events: Document = document.get("events", {})
        self.minimise = minimises(document)
        self.payment = "cost" if self.minimise else "reward"
        self.payments: Document = document.get(f"{self.payment}s", {})
        self.averaged = document.get("criterion") == "average"
        self.running = _Running.of(self.payments.get("running", _ZERO))

    def value_at(self, places: Mapping[str, str], time: str = "t") -> str:
        """V, with `places` in place of those states."""
        arguments = [places.get(name, name_tex(name)) for name in self.states]
        return rf"V\left({', '.join(arguments if self.stationary else [time, *arguments])}\right)"

    def best(self, choices: Document, body: str) -> str:
        sets = ", ".join(rf"{name_tex(name)} \in {_set(c)}" for name, c in choices.items())
        operator = r"\inf" if self.minimise else r"\sup"
        return rf"{operator}_{{{sets}}} \left[{body}\right]" if sets else body

    def after(self, move: Document, time: str = "t") -> str:
        """The value where an impulse or event lands, with what it pays, averaged over its sizes."""
        terms = [self.value_at({name: tex(to) for name, to in move.get("to", {}).items()}, time)]
        if payment := _given(move, self.payment):
            terms.append(tex(payment, _TERM))
        return rf"\mathbb{{E}}\left[{_sum(terms)}\right]" if move.get("sizes") else _sum(terms)

    def inequality(self) -> str:
        branches = [r"\mathcal{H}V" if self.stationary else r"\partial_t V + \mathcal{H}V"]
        if self.averaged:
            branches[0] += f" - {_AVERAGE}"
        if "impulse" in self.document:
            branches.append(r"\mathcal{M}V - V")
        if "stopping" in self.payments:
            branches.append(f"{tex(self.payments['stopping'], _TERM)} - V")
        joined = r",\; ".join(branches)
        if len(branches) == 1:
            return f"{joined} = 0"
        operator = r"\min" if self.minimise else r"\max"
        return rf"{operator}\left\{{{joined}\right\}} = 0"

    def generator(self) -> str:
        terms = [*self._diffusion(), *self._chains()]
        for event in self.events.values():
            if rate := _given(event, "rate"):
                terms.append(_times(rate, rf"\left({self.after(event)} - V\right)"))
        if discount := _given(self.document, "discount"):
            terms.append(rf"-{tex(discount, _FACTOR)}\, V")
        if self.running.finite != _ZERO:
            terms.append(tex(self.running.finite, _TERM))
        return rf"\mathcal{{H}}V = {self.best(self.document.get('controls', {}), _sum(terms))}"

    def _diffusion(self) -> Iterator[str]:
        for name, state in self.states.items():
            if drift := _given(state, "drift"):
                yield _times(drift, rf"\partial_{{{name_tex(name)}}} V")
            if volatility := _given(state, "volatility"):
                dot = r"\cdot " * (volatility.op == "number")
                squared = f" {dot}{{{tex(volatility, ATOM)}}}^2" * (volatility != _ONE)
                yield rf"\tfrac{{1}}{{2}}{squared}\, \partial^2_{{{name_tex(name)}}} V"
        for pair, correlation in self.document.get("correlations", {}).items():
            names = pair.split(",")
            volatilities = (self.states.get(name, {}).get("volatility", _ZERO) for name in names)
            mixed = "".join(rf"\partial_{{{name_tex(name)}}}" for name in names) + " V"
            factors = [*(tex(volatility, ATOM) for volatility in volatilities), mixed]
            yield _times(correlation, r" \cdot ".join(factors))

    def _chains(self) -> Iterator[str]:
        for name, state in self.states.items():
            if "rates" in state:
                own = name_tex(name)
                other = f"{{{own}}}'"
                change = rf"\left({self.value_at({name: other})} - V\right)"
                yield rf"\sum_{{{other} \ne {own}}} \Lambda_{{{own}\, {other}}}\, {change}"

    def impulse(self) -> Iterator[str]:
        if impulse := self.document.get("impulse"):
            line = rf"\mathcal{{M}}V = {self.best(impulse.get('choices', {}), self.after(impulse))}"
            if "allowed" in impulse:
                line += rf"\quad \mathrm{{where}}\ {tex(impulse['allowed'])}"
            yield line + (r",\ \mathrm{at\ most\ once\ on\ a\ date}" if impulse.get("once") else "")

    def average(self) -> Iterator[str]:
        if self.averaged:
            best = r"\inf" if self.minimise else r"\sup"
            total = rf"\mathbb{{E}}\left[\mathrm{{{self.payment}\ up\ to}}\ T\right]"
            yield rf"{_AVERAGE} = {best}\, \lim_{{T \to \infty}} \tfrac{{1}}{{T}}\, {total}"

    def forbidden(self) -> Iterator[str]:
        for condition in self.running.forbidden:
            yield rf"\mathrm{{forbidden{{:}}}}\quad {tex(condition)}"

    def terminal(self) -> Iterator[str]:
        if not self.stationary:
            at_horizon = self.value_at({}, tex(self.document["horizon"]))
            yield f"{at_horizon} = {tex(self.payments.get('terminal', _ZERO), _TERM)}"

    def dates_and_sizes(self) -> Iterator[str]:
        for event in self.events.values():
            if "when" in event:
                step = f"{self.value_at({}, 't^-')} = {self.after(event, 't^+')}"
                order = r",\ \mathrm{before\ any\ decision}" if event.get("first") else ""
                yield rf"{step}\quad \mathrm{{when}}\ {_dates(event['when'])}{order}"
            yield from (_law(name, size) for name, size in event.get("sizes", {}).items())

    def discrete_states(self) -> Iterator[str]:
        for name, state in self.states.items():
            if "values" not in state:
                continue
            own = name_tex(name)
            line = rf"{own} \in {_set(state)}"
            if "rates" in state:
                rows = [" & ".join(shortened([tex(q) for q in row])) for row in state["rates"]]
                matrix = r" \\ ".join(shortened(rows, r"\vdots"))
                line += rf",\quad \left(\Lambda_{{{own}\, {{{own}}}'}}\right) = "
                line += rf"\begin{{pmatrix}} {matrix} \end{{pmatrix}}"
            yield line

    def edges(self) -> Iterator[str]:
        """The file may not have been checked yet, so an unknown kind is passed over."""
        for name, state in self.states.items():
            if "range" not in state:
                continue
            along = f"_{{{name_tex(name)}}}"
            values = [self.value_at({name: tex(end)}) for end in state["range"]]
            ends = zip("<>", state["range"], strict=False)
            past = [rf"{self.value_at({})}\big|_{{{name_tex(name)} {s} {tex(x)}}}" for s, x in ends]
            for side, end, value, opposite, beyond in zip(
                SIDES, state["range"], values, values[::-1], past, strict=True
            ):
                edge = {} if is_infinite(end) else state.get(side, {})
                for word, given in ({edge: None} if isinstance(edge, str) else edge).items():
                    if word in kind_names(with_formula=given is not None):
                        symbols = Symbols(value, opposite, beyond, along, tex(given or _ZERO))
                        if line := KINDS[word].tex(side, symbols):
                            yield line


def _with_symbols(document: Document) -> Document:
    """The document with each parameter's own symbol in place of its name."""
    symbols = {
        name: Node("symbol", value=sign)
        for name, entry in document["parameters"].items()
        if (sign := symbol_tex(entry.get("symbol", "")))
    }
    if not symbols:
        return document
    changed: Document = map_formulas(lambda tree, _: tree.substituted(symbols), document)
    return changed


def equations(document: Document, stationary: bool) -> list[str]:
    document = _with_symbols(document)
    writer = _Writer(document, stationary)
    definitions = document.get("definitions", {})
    return [
        writer.inequality(),
        writer.generator(),
        *writer.impulse(),
        *writer.average(),
        *writer.forbidden(),
        *writer.terminal(),
        *writer.dates_and_sizes(),
        *writer.discrete_states(),
        *writer.edges(),
        *(f"{name_tex(name)} = {tex(formula)}" for name, formula in definitions.items()),
    ]
