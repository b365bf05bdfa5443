"""The generator as a table: the paper's stencil on non-uniform grids, with its edges."""

import math
from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np

from .._base.errors import InputError
from .._base.limits import Watch
from .._kernels.layout import REWARD, Generator
from .._problem.coefficient import Array, Env, describe
from .._problem.problem import CONTROLS, edges
from .grid import Mesh

_SIGNS = (-1, 1)


class _Axis:
    """One axis's spacings, and what its edges leave of each derivative."""

    def __init__(self, mesh: Mesh, axis: int) -> None:
        steps = np.diff(mesh.axes[axis])
        self.name = list(mesh.problem.states)[axis]
        self.kinds = {side: kind for n, _, side, kind in edges(mesh.problem) if n == axis}
        place = np.arange(len(steps) + 1)

        def ends(kind: str) -> Array:
            at = [
                place[0 if side == "lower" else -1] for side, k in self.kinds.items() if k == kind
            ]
            mask = np.zeros(len(place), bool)
            mask[at] = True
            return mesh.along(axis, mask)

        self.step = {
            -1: mesh.along(axis, np.concatenate([steps[:1], steps])),
            1: mesh.along(axis, np.concatenate([steps, steps[-1:]])),
        }
        self.has = {-1: mesh.along(axis, place > 0), 1: mesh.along(axis, place < len(steps))}
        self.inside = self.has[-1] & self.has[1]
        self.span = self.step[-1] + self.step[1]
        self.proportional = ends("proportional")
        # A mirror image doubles the one neighbour's weight.
        self.diffuses = self.inside + 2.0 * ends("reflect")
        x = mesh.along(axis, mesh.axes[axis])
        self.relative = np.divide(1.0, x, out=np.zeros(x.shape), where=self.proportional)


class Stencil:
    """Builds a mesh's generator for any time t.

    If `lenient`, as for a first guess, it adds whatever diffusion makes it monotone.
    """

    def __init__(self, mesh: Mesh, form: str, lenient: bool) -> None:
        problem = mesh.problem
        self.mesh, self.form, self.terms = mesh, form, problem._terms
        self.lenient = lenient
        self.axes = [_Axis(mesh, axis) for axis in range(len(mesh.axes))]
        names = list(problem.states)
        self.pairs = {
            (names.index(a), names.index(b)): f"correlations.{a},{b}"
            for (a, b), rho in problem.correlations.items()
            if rho != 0
        }
        self.free = mesh.full(True).copy()  # Where waiting is allowed.
        for axis, _, side, kind in edges(problem):
            if kind in ("intervene", "value"):
                self.free[mesh.edge(axis, side)] = False
        # Natural and proportional edges at which something was dropped, as (axis, side).
        self.cuts: set[tuple[int, str]] = set()

        self.keys = [*self._keys(range(len(names))), "discount", "rewards.running"]
        self.offsets, sources = [], []
        for axis, sign in product(reversed(mesh.order), _SIGNS):
            self.offsets.append(sign * mesh.stride(axis))
            sources.append(self._keys([axis]))
        for (a, b), (sign_a, sign_b) in product(self.pairs, product(_SIGNS, _SIGNS)):
            self.offsets.append(sign_a * mesh.stride(a) + sign_b * mesh.stride(b))
            sources.append([key for key in self._keys([a, b]) if not key.endswith(".drift")])
        scaled = [n for n, axis in enumerate(self.axes) if axis.proportional.any()]
        sources.append(["discount", *self._keys(scaled)])
        self.controls = math.prod(mesh.counts(CONTROLS))
        steered = [any(self.terms[k].depends_on(problem.controls) for k in ks) for ks in sources]
        self.varies = np.array([*steered, True], np.int64) * (self.controls > 1)
        self.timed = mesh.depends(self.keys, CONTROLS, ["t"])

    def _keys(self, axes: Any) -> list[str]:
        """The coefficients on which the weights along these axes depend."""
        keys = [f"states.{self.axes[axis].name}.drift" for axis in axes]
        partners = set(axes)
        for pair, key in self.pairs.items():
            if set(pair) & set(axes):
                partners |= set(pair)
                keys.append(key)
        return keys + [f"states.{self.axes[axis].name}.volatility" for axis in partners]

    def build(self, t: float, watch: Watch) -> Generator:
        mesh = self.mesh
        heights = np.where(self.varies, self.controls, 1)
        first = np.cumsum(heights) - heights
        rows = np.empty((heights.sum(), *mesh.shape))
        smooth = np.empty((self.controls, *mesh.shape), bool)
        outward = {
            (axis, side): np.empty(smooth[mesh.edge(axis, side)].shape)
            for axis, _, side, kind in edges(mesh.problem)
            if kind == "natural"
        }
        for chunk, env in mesh.chunks(CONTROLS, t):
            size = chunk.stop - chunk.start
            with np.errstate(all="ignore"):
                terms, smooth[chunk], drifts = self._terms(env)
            for start, varies, term in zip(first, self.varies, terms, strict=True):
                rows[start + chunk.start * varies :][: size if varies else 1] = term
                if not np.isfinite(term).all():
                    raise InputError(
                        f"The coefficients overflow at {describe(env, ~np.isfinite(term))}. "
                        "Rescale the model or narrow its ranges."
                    )
            for (axis, side), speeds in outward.items():
                speed = mesh.full(drifts[axis], size)[mesh.edge(axis, side)]
                speeds[chunk] = speed if side == "upper" else -speed
            watch.tick()
        rewards = rows[first[REWARD] :]
        rewards[:, ~self.free[0]] = -np.inf
        for (axis, side), speeds in outward.items():
            self._keep_inside(rewards[mesh.edge(axis, side)], speeds, (axis, side))
        flat = (-1, mesh.nodes)
        offsets = np.array(self.offsets, np.int64)
        return Generator(
            rows.reshape(flat), first, self.varies, offsets, self.controls, smooth.reshape(flat)
        )

    def upwinds(self, axis: int, x: float) -> bool:
        """Whether at t = 0 the drift along this axis outweighs its diffusion anywhere at x."""
        name, nodes = self.axes[axis].name, self.mesh.axes[axis]
        cell = np.interp(x, nodes, np.gradient(nodes))
        for _, env in self.mesh.chunks(CONTROLS, 0.0):
            drift, sigma = (
                self.terms[f"states.{name}.{key}"].raw(env | {name: x})
                for key in ("drift", "volatility")
            )
            if np.any(np.abs(drift) * cell > sigma**2):
                return True
        return False

    def _keep_inside(self, rewards: Array, speeds: Array, edge: tuple[int, str]) -> None:
        """Forbids controls that drive out of a natural edge, where another does not."""
        leaves, allowed = speeds > 1e-12 * np.abs(speeds).max(), rewards > -np.inf
        can_stay = (allowed & ~leaves).any(axis=0)
        rewards[leaves & can_stay] = -np.inf
        if (allowed & ~can_stay).any():
            self.cuts.add(edge)

    def _terms(self, env: Env) -> tuple[list[Any], Any, list[Any]]:
        """The generator's terms in order, where it is smooth, and each axis's drift."""
        drifts = [self.terms[f"states.{a.name}.drift"](env, self.free) for a in self.axes]
        sigmas = [self.terms[f"states.{a.name}.volatility"](env, self.free) for a in self.axes]
        decay = self.terms["discount"](env, self.free)
        weights = [
            {
                sign: sigma**2 * (a.diffuses * a.has[sign] / (a.step[sign] * a.span))
                for sign in _SIGNS
            }
            for a, sigma in zip(self.axes, sigmas, strict=True)
        ]
        corners, moving = [], list(drifts)
        for (a, b), rho in self._correlations(env):
            covariance = rho * sigmas[a] * sigmas[b]
            one, two = self.axes[a], self.axes[b]
            for sign_a, sign_b in product(_SIGNS, _SIGNS):
                area = 2 * one.step[sign_a] * two.step[sign_b]
                corner = (
                    np.maximum(sign_a * sign_b * covariance, 0) * (one.inside & two.inside) / area
                )
                weights[a][sign_a] = weights[a][sign_a] - corner
                weights[b][sign_b] = weights[b][sign_b] - corner
                corners.append(corner)
            # Where V ∝ x, the cross derivative is V_y / x.
            moving[a] = moving[a] + covariance * two.relative * one.inside
            moving[b] = moving[b] + covariance * one.relative * two.inside
            if one.proportional.any() and two.proportional.any():
                decay = decay - covariance * one.relative * two.relative

        upwinded: Any = False
        for n, axis in enumerate(self.axes):
            self._note_cuts(n, sigmas[n])
            if not self.lenient and any(n in pair for pair in self.pairs):
                self._check_monotone(n, weights[n], sigmas, env)
            if axis.proportional.any():
                decay = decay - drifts[n] * axis.relative
            weights[n], added = self._with_drift(
                axis, weights[n], moving[n] * ~axis.proportional, env
            )
            upwinded = upwinded | added
        diffuses = sum(sigma**2 for sigma in sigmas) > 0
        terms = [weights[n][sign] for n, sign in product(reversed(self.mesh.order), _SIGNS)]
        running = self.terms["rewards.running"](env, self.free)
        return [*terms, *corners, decay, running], diffuses & ~upwinded, drifts

    def _with_drift(
        self, axis: _Axis, diffusion: dict[int, Any], drift: Any, env: Env
    ) -> tuple[dict[int, Any], Any]:
        """Central differences, plus the least diffusion that leaves no weight negative."""
        step = axis.step
        one_sided = {s: np.maximum(s * drift, 0) * (axis.has[s] / step[s]) for s in _SIGNS}
        if self.form == "one-sided":
            return {s: np.maximum(diffusion[s], 0) + one_sided[s] for s in _SIGNS}, drift != 0
        central = {s: diffusion[s] + drift * (s * step[-s] / (step[s] * axis.span)) for s in _SIGNS}
        extra = np.maximum(np.maximum(-central[-1] * step[-1], -central[1] * step[1]), 0)
        upwinded = (extra > 1e-9 * np.abs(drift)) & axis.inside & (drift != 0)
        if self.form == "central" and not self.lenient and (upwinded & self.free).any():
            raise InputError(
                f"Central differences are not monotone at {describe(env, upwinded & self.free)}: "
                f"the drift of {axis.name} outweighs its diffusion. Use stencil 'auto', or more "
                "intervals.",
                "stencil",
            )
        return {
            s: np.where(
                axis.inside,
                np.maximum(central[s] + extra / step[s], 0),
                diffusion[s] + one_sided[s],
            )
            for s in _SIGNS
        }, upwinded

    def _note_cuts(self, axis: int, sigma: Array) -> None:
        for side, kind in self.axes[axis].kinds.items():
            across = np.any(sigma[self.mesh.edge(axis, side)] if sigma.ndim else sigma)
            if kind == "proportional" or (kind == "natural" and across):
                self.cuts.add((axis, side))

    def _correlations(self, env: Env) -> Iterator[tuple[tuple[int, int], Array]]:
        for pair, key in self.pairs.items():
            rho = self.terms[key](env, self.free)
            if (np.abs(rho) > 1).any():
                raise InputError(
                    f"{key} reaches {rho.flat[np.abs(rho).argmax()]:g}, but a correlation lies "
                    "between -1 and 1.",
                    key,
                )
            yield pair, rho

    def _check_monotone(
        self, n: int, weights: dict[int, Any], sigmas: list[Array], env: Env
    ) -> None:
        """Corners take weight from the axes. No upwinding can mend an axis that they overdraw."""
        axis = self.axes[n]
        own = {s: sigmas[n] ** 2 / (axis.step[s] * axis.span) for s in _SIGNS}
        bad = ((weights[-1] < -1e-9 * own[-1]) | (weights[1] < -1e-9 * own[1])) & self.free
        if bad.any():
            raise InputError(
                f"No monotone stencil exists at {describe(env, bad)}: here the correlations "
                f"of {axis.name} outweigh its own diffusion. {self._mending(sigmas)}",
                "nx",
            )

    def _mending(self, sigmas: list[Array]) -> str:
        """Cells are best in proportion to the volatilities: says if some counts can do that."""
        linked = sorted({n for pair in self.pairs for n in pair})
        inside = self.free & math.prod(self.axes[n].inside * (sigmas[n] != 0) for n in linked) > 0
        cells = np.broadcast_arrays(
            inside, *(self.axes[n].span / np.abs(sigmas[n]) for n in linked)
        )
        widths = np.log([cell[cells[0]] for cell in cells[1:]])
        widths -= widths.mean(axis=0)
        factors = (widths.max(axis=1) + widths.min(axis=1)) / 2
        counts = [len(nodes) - 1 for nodes in self.mesh.axes]
        for n, factor in zip(linked, factors, strict=True):
            counts[n] = max(2, round(counts[n] * math.exp(factor)))
        if np.ptp(widths, axis=1).max() < 0.1 and np.abs(factors).max() > 0.02:
            return f"Make spacings proportional to volatilities: nx = {','.join(map(str, counts))}."
        return (
            "Spacings must be nearly proportional to volatilities everywhere, and each state's "
            "correlations must add up to at most 1 in size. For prices, use their logarithms as "
            'states, or spacing = "log" on a range above 0; otherwise rotate the states.'
        )
