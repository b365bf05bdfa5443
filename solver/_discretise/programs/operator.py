"""The generator, or the impulse operator M, in the form in which kernels maximise and apply it."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ..._base.arrays import Array
from ..._base.expression import Evaluator, Quantity, symbols_of
from ..._base.lookups import OPTION, present_step, value_at, value_near
from ..._kernels.layout import Rows, Search
from ..._problem.coefficient import describe
from ..context import INTERIOR, Check
from ..landing import corners, value_in
from ..nodes.mesh import Mesh
from ..row import Entry, Row
from ..search.decisions import FIRST_TRIALS, Decisions, Extent, scan_points
from ..search.guide import Guide
from ..search.targets import NO_TARGETS
from .program import NOTHING, Call, compiled, is_tabulated

# A thorough scan tries about this many values over all nodes, but within these bounds at each.
# The lower one is enough for bang-bang controls, which have no narrow peaks.
_SCANNED_CELLS, _LEAST_TRIALS, _MOST_TRIALS = 400_000, 32, 160
# The shares of a continuous range at which a model is checked. The inner ones avoid round numbers.
_CHECKED_SHARES = (0.0, 0.137, 0.618, 1.0)
_CHECKED_CELLS = 1 << 20  # Listed values are checked in batches of about this many cells.
# The first results of an operator's one program. The parts of its rows follow.
_OBJECTIVE, _SHARPENED, _KINKS = range(1), range(1, 2), range(2, 4)


class Operator:
    """Holds `rows` and `search`, and keeps their tables up to date with the time.

    An impulse's row is a lump sum plus an interpolated value. A row that is `per_time` is a
    generator, and its first two slots are the neighbours along a line. The rows keep the artificial
    diffusion along the `corrected` axes. `feet` interpolates at the ends of its characteristics.
    """

    def __init__(
        self,
        mesh: Mesh,
        row: Row,
        decisions: Decisions,
        checks: Sequence[Check],
        calls: list[Call],
        corrected: Sequence[int],
        guide: Guide,
        per_time: bool,
    ) -> None:
        self.mesh, self.row, self.decisions, self._targets = mesh, row, decisions, guide.targets
        names = {each.name for each in decisions.continua}
        self._is_linear = per_time and names <= set(mesh.structure.bang_bang)
        near = {-1: 0.0, 1: 0.0, **row.near} if per_time else {}
        entries = [*map(Entry, map(mesh.neighbours, near), near.values()), *row.far]
        self.rows = _allocate(mesh.nodes, entries, per_time, corrected=len(corrected))
        parts = [e.weight for e in entries] + [e.column for e in entries]
        parts += [row.decay, row.reward, *(row.artificial.get(n, 0.0) for n in corrected)]
        targets = [*self.rows.weight, *self.rows.column]
        targets += [self.rows.decay, self.rows.reward, *self.rows.artificial]
        cells = {axis: foot.cell for axis, foot in row.feet.items()}
        ends = corners(mesh, cells) if cells else []
        self.feet = _allocate(mesh.nodes * bool(ends), ends, False, followed=len(row.feet))
        if ends:
            parts += [e.weight for e in ends] + [e.column for e in ends]
            parts += [0.0, 0.0, *(foot.velocity for foot in row.feet.values())]
            targets += [*self.feet.weight, *self.feet.column]
            targets += [self.feet.decay, self.feet.reward, *self.feet.velocity]
        computed = [None if is_tabulated(part) else part for part in parts]
        objective = _objective(mesh, row, decisions, per_time)
        sharpened = _corrected(objective, mesh, row, decisions, corrected, per_time)
        if any(symbols_of(foot.velocity) & decisions.symbols for foot in row.feet.values()):
            later = (1 + len(corrected)) * mesh.nodes  # Where vⁿ lies, after the value.
            gain = value_in(mesh, cells, later) - value_near(later)
            objective = gain * present_step().inverse + objective
        objectives = [objective, sharpened, *(guide.kinks or (None, None))]
        self._compiled = compiled([*objectives, *computed], mesh, decisions, calls)
        self.registers = self._compiled.registers

        shape = (len(decisions.continua), mesh.nodes)
        low, high = np.empty(shape), np.empty(shape)
        filled = [(p, target) for p, target in zip(parts, targets, strict=True) if is_tabulated(p)]
        for n, continuum in enumerate(decisions.continua):
            filled += [(continuum.low, low[n]), (continuum.high, high[n])]
        aims = [*guide.steps, *guide.aims, *decisions.knots_in(objective)]
        self._knots = decisions.points_at(aims)
        parts_of_maps = [part for aim in aims for part in (aim.origin, aim.scale)]
        by_option = any(OPTION in symbols_of(part) for part in parts_of_maps)
        maps = np.empty((len(aims), 2, decisions.options if by_option else 1, mesh.nodes))
        filled += zip(parts_of_maps, maps.reshape(-1, *maps.shape[2:]), strict=True)
        self._timed = [(part, target) for part, target in filled if "t" in symbols_of(part)]
        self._evaluate_timed = Evaluator(part for part, _ in self._timed)
        fixed = [(part, target) for part, target in filled if "t" not in symbols_of(part)]
        self._fill(fixed, Evaluator(part for part, _ in fixed), 0.0)
        self._checks = _Checks(self, checks)
        self._timed_checks = _Checks(self, [c for c in checks if "t" in c.fails.symbols])
        # Everything from which `tabulate` computes a table or a check anew for each time.
        sources = [*parts, *(part for part, _ in self._timed), *(c.fails for c in checks)]
        self.sources = [source for source in sources if "t" in symbols_of(source)]
        self._timed_targets = guide.targets if guide.targets and guide.targets.timed else None
        self._begun = False
        self.search = Search(
            objective=self._compiled.only(_OBJECTIVE, preparing=_KINKS),
            kinks=self._compiled.only(_KINKS),
            rows=self._compiled.only(range(_KINKS.stop, _KINKS.stop + len(computed))),
            low=low,
            high=high,
            best=np.zeros((decisions.options, *shape)),
            earlier=np.zeros((decisions.options, *shape)),
            radius=np.zeros((decisions.options, *shape)),
            option=np.zeros(mesh.nodes, np.int32),
            worth=np.empty(0),
            trial_points=np.zeros((0, 0, 2)),
            always=FIRST_TRIALS * len(decisions.continua) + sum(len(s.places) for s in guide.steps),
            maps=maps,
            aims=np.array([_only_aim(guide, each.name) for each in decisions.continua], np.int64),
            targets=guide.targets.targets if guide.targets else NO_TARGETS,
            strides=np.array([mesh.stride(axis) for axis in mesh.order], np.int64),
            cells=_cells_from_zero(mesh, guide.axes),
            per_time=per_time,
            exact=not per_time and len(mesh.structure.continuous) == 1,
            rests=self._is_linear and bool(row.feet) and not mesh.equation.choices,
        )

    @property
    def timed(self) -> bool:
        return bool(self._timed) or self._compiled.timed

    def sharpening(self) -> Search:
        """A search of the corrected objective that writes no rows.

        It is idle with no continuum, and for bang-bang controls of a state with no noise. Those
        often tie, and the correction's own error would then decide.
        """
        search = self.search._replace(
            objective=NOTHING, kinks=NOTHING, rows=NOTHING, targets=NO_TARGETS, exact=False
        )
        if not self.decisions.continua or (self._is_linear and self.mesh.structure.transported):
            return search
        own = {name: getattr(search, name).copy() for name in ("best", "radius", "option")}
        return search._replace(objective=self._compiled.only(_SHARPENED), **own)

    def tabulate(self, t: float) -> None:
        """Checks the model at time t, and writes whatever depends on t alone into the tables."""
        (self._timed_checks if self._begun else self._checks).run(t)
        if self._timed:
            self._fill(self._timed, self._evaluate_timed, t)
        self._compiled.tabulate(t)
        if targets := (self._timed_targets if self._begun else self._targets):
            targets.tabulate(t)
        search = self.search
        if search.best.size and not self._begun:
            search.radius[...] = np.minimum(search.high - search.low, 1.0) / 64 + 1e-14
            self.search = search._replace(trial_points=self._trial_points(t))
        self._begun = True

    @property
    def timed_tables(self) -> list[Array]:
        """The arrays that `tabulate` writes."""
        read = [self._compiled.program.tables] if self._compiled.timed else []
        read += self._timed_targets.tables if self._timed_targets else []
        return [*(target for _, target in self._timed), *read]

    def keep_in_range(self) -> None:
        if (search := self.search).best.size:
            np.clip(search.best, search.low, search.high, out=search.best)

    def _trial_points(self, t: float) -> Array:
        extents, search = [], self.search
        for continuum, low, high in zip(
            self.decisions.continua, search.low, search.high, strict=True
        ):
            anchor = np.clip(0.0, low, high)
            reach = (float((anchor - low).max()), float((high - anchor).max()))
            extents.append(Extent(*reach, bounded=not continuum.is_open(t)))
        most = _LEAST_TRIALS if self._is_linear else _MOST_TRIALS
        count = np.clip(_SCANNED_CELLS // self.mesh.nodes, _LEAST_TRIALS, most)
        spread, first = scan_points(tuple(extents), int(count)), FIRST_TRIALS * len(extents)
        steps, others = np.split(self._knots, [search.always - first])
        return np.concatenate([spread[:first], steps, spread[first:], others])

    def _fill(self, pairs: list[tuple[Quantity, Array]], evaluator: Evaluator, t: float) -> None:
        found = evaluator({"t": t, OPTION: self.decisions.numbers})
        for values, (_, target) in zip(found, pairs, strict=True):
            target.reshape(-1, *self.mesh.shape)[...] = values

    def samples(self, t: float) -> Iterator[dict[str, Any]]:
        """Values for the symbols: every option, with a few values of the continuous decisions."""
        decisions, size = self.decisions, max(1, _CHECKED_CELLS // self.mesh.nodes)
        for share in _CHECKED_SHARES if decisions.continua else (0.5,):
            sample = decisions.sample(share)
            values = dict(zip(sample, Evaluator(sample.values())({"t": t}), strict=True))
            for start in range(0, decisions.options, size):
                yield {
                    "t": t,
                    OPTION: decisions.numbers[start : start + size],
                    INTERIOR: 0 < share < 1,
                } | values


class _Checks:
    def __init__(self, operator: Operator, checks: Sequence[Check]) -> None:
        self._operator, self._checks = operator, checks
        self._evaluate = Evaluator(check.fails for check in checks)

    def run(self, t: float) -> None:
        if self._checks:
            for symbols in self._operator.samples(t):
                for check, fails in zip(self._checks, self._evaluate(symbols), strict=True):
                    if fails.any():
                        values = Evaluator(check.named.values())(symbols)
                        named = dict(zip(check.named, values, strict=True))
                        raise check.complaint(describe(named, fails != 0))


def _only_aim(guide: Guide, choice: str) -> int:
    """The number of the choice's aim, or −1 if it has none or moves several states."""
    numbers = [n for n, aim in enumerate(guide.aims, len(guide.steps)) if aim.decision == choice]
    return numbers[0] if len(numbers) == 1 else -1


def _cells_from_zero(mesh: Mesh, axes: Sequence[int]) -> Array:
    """|x| / h on these axes and 0 on the others, in memory order. With none, it has no rows."""
    table = np.zeros((len(mesh.axes) * bool(axes), mesh.nodes))
    for axis in axes:
        x = mesh.axes[axis]
        cells = np.pad(np.diff(x), 1, "reflect")
        wider = np.maximum(cells[:-1], cells[1:])
        table[mesh.order.index(axis)] = mesh.flat(mesh.along(axis, np.abs(x) / wider))
    return table


def _allocate(
    nodes: int, entries: Sequence[Entry], per_time: bool, corrected: int = 0, followed: int = 0
) -> Rows:
    def is_shared(entry: Entry) -> bool:
        parts = [entry.column] if per_time else [entry.column, entry.weight]
        return all(is_tabulated(p) and max(getattr(p, "shape", ()), default=1) == 1 for p in parts)

    return Rows(
        weight=np.zeros((len(entries), nodes)),
        column=np.zeros((len(entries), nodes), np.int32),
        shared=np.array([is_shared(entry) for entry in entries], bool),
        decay=np.zeros(nodes),
        reward=np.zeros(nodes),
        artificial=np.zeros((corrected, nodes)),
        velocity=np.zeros((followed, nodes)),
    )


def _objective(mesh: Mesh, row: Row, decisions: Decisions, per_time: bool) -> Quantity | None:
    """The part of the row, applied to the value, that the decisions can change; or all of MV."""

    def varies(*parts: Quantity) -> bool:
        return any(symbols_of(part) & decisions.symbols for part in parts)

    here = value_near()
    total: Quantity = row.reward if varies(row.reward) or not per_time else 0.0
    if varies(row.decay):
        total = total - row.decay * here
    for offset, weight in row.near.items():
        if varies(weight):
            total = weight * (value_near(offset) - here) + total
    for entry in row.far if per_time else ():
        if varies(entry.weight, entry.column):
            total = entry.weight * (value_at(entry.column) - here) + total
    if row.lands:
        total = value_in(mesh, row.lands) + total
    return total if varies(total) else None


def _corrected(
    objective: Quantity | None,
    mesh: Mesh,
    row: Row,
    decisions: Decisions,
    axes: Sequence[int],
    per_time: bool,
) -> Quantity | None:
    """The objective without artificial diffusion. Each axis's V″ follows the value in memory."""
    if objective is None or not decisions.continua:
        return objective
    places = [Entry(mesh.numbers, 1.0)] if per_time else row.far
    for number, axis in enumerate(axes, 1):
        if symbols_of(row.artificial.get(axis)) & decisions.symbols:
            curvature = sum(e.weight * value_at(e.column, number * mesh.nodes) for e in places)
            objective = objective - row.artificial[axis] * curvature
    return objective
