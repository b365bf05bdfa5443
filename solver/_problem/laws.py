"""The named laws of random sizes. A new one is a class here, and an entry in `LAWS`.

For the quadrature, a continuous law is a change of variable: the size rises with some u in (0, 1),
which has a smooth density. The map should be smooth too, wherever that density is not negligible.
"""

import math
from collections.abc import Iterator, Sequence
from typing import ClassVar, NamedTuple

import numpy as np

from .._base.arrays import Array
from .._base.expression import Quantity
from .._base.tolerances import SOLVE_ROUNDING, TINY

_WIDEST = 7.0  # Standard deviations. Beyond them lies a probability of 3e-12.
_DEPTH = _WIDEST**2 / 2  # By so much has the logarithm of the density fallen there.


class Fault(NamedTuple):
    """Where parameters are wrong. The `cause` has {0} and {1} where their values belong."""

    holds: Quantity
    cause: str
    remedy: str

    def words(self, values: Sequence[float] = (), place: str = "") -> str:
        quoted = [f" {value}" for value in values] or ["", ""]
        return f"{self.cause.format(*quoted)}{f' at {place}' if place else ''}. {self.remedy}"


class Law:
    """The methods are NumPy code, and `given` are the parameters in the order of a model file."""

    name: ClassVar[str]
    parameters: ClassVar[tuple[str, ...]]
    meaning: ClassVar[str]  # The editor's help.
    tex: ClassVar[str]  # With #0 and #1 for the parameters. `{#1}` gets brackets if it needs any.

    @property
    def form(self) -> str:
        """How a model file gives it."""
        listed = ", ".join(self.parameters)
        return f"{{ {self.name} = {f'[{listed}]' if len(self.parameters) > 1 else listed} }}"

    def faults(self, *given: Quantity) -> Iterator[Fault]:
        raise NotImplementedError

    def draw(self, random: np.random.Generator, count: int, *given: Array) -> Array:
        raise NotImplementedError


class Continuous(Law):
    # The ends of u at which the size's own density has a step, or may be nearly as steep.
    sharp_ends: ClassVar[tuple[float, ...]] = ()
    fades: ClassVar[bool] = False  # Whether the density of u fades out smoothly at both ends.
    # Whether the size may range over many powers of ten. A few points then miss even its mean.
    is_wide: ClassVar[bool] = False

    def prepared(self, *given: Quantity) -> tuple[Quantity, ...]:
        """What `size` and `density` are given. It is computed once for all points of a rule."""
        return given

    def size(self, u: Quantity, *given: Quantity) -> Quantity:
        raise NotImplementedError

    def density(self, u: Quantity, *given: Quantity) -> Quantity:
        """That of u, up to a factor that does not depend on u."""
        raise NotImplementedError

    def span(self, points: int) -> tuple[float, float]:
        """The part of (0, 1) that a rule of so many points should cover."""
        return 0.0, 1.0

    def fits_lattice(self, *given: Array) -> bool:
        """Whether evenly spaced sizes resolve it about as well as they do an exponential law."""
        return True


class Normal(Continuous):
    name = "normal"
    parameters = ("mean", "sd")
    meaning = "[mean, standard deviation]"
    tex = r"\mathcal{N}\left(#0, {#1}^2\right)"
    fades = True

    def faults(self, *given: Quantity) -> Iterator[Fault]:
        remedy = "Give [mean, sd] with a standard deviation of at least 0."
        yield Fault(given[1] < 0, "the standard deviation{1} is negative", remedy)

    def size(self, u: Quantity, *given: Quantity) -> Quantity:
        return given[0] + given[1] * (_WIDEST * (2 * u - 1))

    def density(self, u: Quantity, *given: Quantity) -> Quantity:
        return np.exp(-2 * _WIDEST**2 * (u - 0.5) ** 2)

    def draw(self, random: np.random.Generator, count: int, *given: Array) -> Array:
        return given[0] + given[1] * random.standard_normal(count)

    def span(self, points: int) -> tuple[float, float]:
        """Few points cannot cover the whole width. This balances aliasing against the tails."""
        half = min(math.sqrt(math.pi * points / 2) / _WIDEST, 1.0) / 2
        return 0.5 - half, 0.5 + half


class Lognormal(Normal):
    """The size is exp(mean + sd · z) for a standard normal z.

    Most of its mean comes from around z = sd, and most of its variance from around z = 2 sd. So the
    range of z reaches that much further up than a normal size's.
    """

    name = "lognormal"
    meaning = "[mean, standard deviation] of the size's logarithm"
    tex = r"\mathrm{Lognormal}\left(#0, {#1}^2\right)"
    sharp_ends = (0.0,)
    is_wide = True
    _MOST_MEAN, _MOST_SD = 100, 8  # The square of every size is then still a finite float.

    def faults(self, *given: Quantity) -> Iterator[Fault]:
        yield from super().faults(*given)
        remedy = (
            "Give the numbers of the size's logarithm. For a size with the mean m and the standard "
            "deviation s, they are sd = sqrt(log(1 + s^2 / m^2)) and mean = log(m) - sd^2 / 2."
        )
        past = "is past the limit of"
        yield Fault(given[0] > self._MOST_MEAN, f"the mean{{0}} {past} {self._MOST_MEAN}", remedy)
        yield Fault(given[1] > self._MOST_SD, f"the sd{{1}} {past} {self._MOST_SD}", remedy)

    def _score(self, u: Quantity, sd: Quantity) -> Quantity:
        return 2 * (_WIDEST + sd) * u - _WIDEST

    def size(self, u: Quantity, *given: Quantity) -> Quantity:
        return np.exp(given[0] + given[1] * self._score(u, given[1]))

    def density(self, u: Quantity, *given: Quantity) -> Quantity:
        return np.exp(-0.5 * self._score(u, given[1]) ** 2)

    def draw(self, random: np.random.Generator, count: int, *given: Array) -> Array:
        return np.exp(super().draw(random, count, *given))

    def fits_lattice(self, *given: Array) -> bool:
        return bool(given[1] <= 0.5)


def _negative_mean(mean: Quantity) -> Fault:
    remedy = "Give a mean of at least 0, and subtract the size."
    return Fault(mean < 0, "the mean{0} is negative", remedy)


class Exponential(Continuous):
    """The density 3(1 − u)² falls quickly enough at u = 1 to tame the logarithm."""

    name = "exponential"
    parameters = ("mean",)
    meaning = "The mean"
    tex = r"\mathrm{Exp}\left(\mathrm{mean}\ #0\right)"
    sharp_ends = (0.0,)

    def faults(self, *given: Quantity) -> Iterator[Fault]:
        yield _negative_mean(given[0])

    def size(self, u: Quantity, *given: Quantity) -> Quantity:
        return -3 * given[0] * np.log(1 - u)

    def density(self, u: Quantity, *given: Quantity) -> Quantity:
        return (1 - u) ** 2

    def draw(self, random: np.random.Generator, count: int, *given: Array) -> Array:
        return given[0] * random.standard_exponential(count)

    def span(self, points: int) -> tuple[float, float]:
        return 0.0, 1 - 1e-5  # It leaves out a probability of 1e-15, and keeps the size finite.


class Gamma(Continuous):
    """For the shape k, the size is scale · (k + 1) · eʸ, with y = s + 1 − e⁻ˢ.

    The density of s then falls doubly exponentially on both sides, even if the size's own is
    infinite at 0. The map from u to s is a sinh, which spends fewer points on those tails. Only
    elementary functions appear, so a kernel can follow a cut that moves with a control.
    """

    name = "gamma"
    parameters = ("shape", "scale")
    meaning = "[shape, scale]. The mean is their product."
    tex = r"\mathrm{Gamma}\left(\mathrm{shape}\ #0,\ \mathrm{scale}\ #1\right)"
    sharp_ends = (0.0,)
    fades = is_wide = True

    def faults(self, *given: Quantity) -> Iterator[Fault]:
        remedy = "Give [shape, scale], both at least 0, and subtract the size if it is a loss."
        yield Fault(given[0] < 0, "the shape{0} is negative", remedy)
        yield Fault(given[1] < 0, "the scale{1} is negative", remedy)

    def prepared(self, *given: Quantity) -> tuple[Quantity, ...]:
        k = np.maximum(given[0], SOLVE_ROUNDING)
        depth, centred = _DEPTH / k, _DEPTH / (k + 1)
        # Chernoff's bounds give the ends of y, and a rough inverse of y(s) gives those of s.
        least = np.log(k / (k + 1)) - np.sqrt(2 * depth) - depth
        most = np.log(1 + np.sqrt(2 * centred) + centred)
        ends = -np.log(1 - least - np.log(1 - least / 2)), most / 2 + most**2 / 16
        width = 2 / np.sqrt(k + 1)  # The sinh is nearly linear within four standard deviations.
        low, high = (np.arcsinh(end / width) for end in ends)
        return k, given[1] * (k + 1) * (given[0] > 0), width, low, high - low

    def _mapped(self, u: Quantity, *given: Quantity) -> tuple[Quantity, Quantity, Quantity]:
        """The argument of the sinh, e⁻ˢ and y."""
        *_, width, start, length = given
        v = start + length * u
        s = width * np.sinh(v)
        fall = np.exp(-s)
        return v, fall, s + 1 - fall

    def size(self, u: Quantity, *given: Quantity) -> Quantity:
        return given[1] * np.exp(self._mapped(u, *given)[2])

    def density(self, u: Quantity, *given: Quantity) -> Quantity:
        k, (v, fall, y) = given[0], self._mapped(u, *given)
        return np.exp(k * y - (k + 1) * (np.exp(y) - 1)) * (1 + fall) * np.cosh(v)

    def draw(self, random: np.random.Generator, count: int, *given: Array) -> Array:
        return given[1] * random.standard_gamma(np.maximum(given[0], 0), count)

    def fits_lattice(self, *given: Array) -> bool:
        return bool(given[0] >= 1)


class Uniform(Continuous):
    name = "uniform"
    parameters = ("low", "high")
    meaning = "[low, high]"
    tex = r"\mathcal{U}\left(#0, #1\right)"
    sharp_ends = (0.0, 1.0)

    def faults(self, *given: Quantity) -> Iterator[Fault]:
        cause = "the first end{0} is above the second{1}"
        yield Fault(given[0] > given[1], cause, "Give the lower end first.")

    def size(self, u: Quantity, *given: Quantity) -> Quantity:
        return given[0] + (given[1] - given[0]) * u

    def density(self, u: Quantity, *given: Quantity) -> Quantity:
        return 1.0

    def draw(self, random: np.random.Generator, count: int, *given: Array) -> Array:
        return self.size(random.random(count), *given)


class Poisson(Law):
    """It needs no quadrature: every whole number that is not too unlikely is taken."""

    name = "poisson"
    parameters = ("mean",)
    meaning = "The mean of a count, which is a whole number"
    tex = r"\mathrm{Poisson}\left(#0\right)"
    _MOST_MEAN = 1_000_000  # It has 18,000 likely values.
    _DEPTH = 40.0  # Each tail that is left out has a probability below e⁻⁴⁰, which rounding hides.

    def faults(self, *given: Quantity) -> Iterator[Fault]:
        yield _negative_mean(given[0])
        yield Fault(
            given[0] > self._MOST_MEAN,
            f"the mean{{0}} is past the limit of {self._MOST_MEAN:,}",
            'So large a count is nearly normal: give { normal = ["m", "sqrt(m)"] } for the mean m.',
        )

    def likely(self, mean: Array) -> tuple[Array, Array]:
        """The first and the last likely value. A faulty mean is reported elsewhere."""
        mean, depth = np.clip(np.nan_to_num(mean), TINY, self._MOST_MEAN), self._DEPTH
        # Bernstein's bound is loose for a small mean. One Newton step on Chernoff's mends that.
        last = mean + depth / 3 + np.sqrt(depth**2 / 9 + 2 * depth * mean)
        last = (depth + last - mean) / np.log(last / mean)
        return np.ceil(np.maximum(mean - np.sqrt(2 * depth * mean), 0)), np.floor(last)

    def chances(self, values: Array, mean: Quantity) -> list[Quantity]:
        """One for each row of `values`. Those that are left out are exactly 0."""
        from scipy.special import gammaln  # Slow to import, and most solves never need it.

        log_mean = np.log(np.maximum(mean, TINY))
        logs = (k * log_mean - mean - gammaln(k + 1) for k in values)
        return [np.exp(log) * (log > -self._DEPTH) for log in logs]

    def draw(self, random: np.random.Generator, count: int, *given: Array) -> Array:
        return random.poisson(np.maximum(given[0], 0), count).astype(float)


LAWS: dict[str, Law] = {
    law.name: law() for law in (Normal, Exponential, Uniform, Gamma, Lognormal, Poisson)
}
