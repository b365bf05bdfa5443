"""Millions of simulated pay-offs, reduced to the little that a page draws."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from solver import Notation

Data = dict[str, Any]

FEW_PATHS = 1e-3  # A smaller share of the paths is not worth a number.
_SHOWN_ERROR = 0.01  # A smaller relative error is left unsaid.
_BINS = 50
_ROUNDING = 1e-9
_TAIL = 0.005  # A few enormous pay-offs would squeeze all the others into one bar.


def summarise(runs: Sequence[Any]) -> Data:
    """`runs` are simulations on the same random numbers. The loss is the last's to the first."""
    payoffs = _histograms([run.payoffs for run in runs])
    waits = _histograms([run.waits for run in runs], runs[0].times[1])
    lost = runs[0].payoffs - runs[-1].payoffs
    return {
        "runs": [
            _plain(run) | _running_mean(run.payoffs) | {"payoffs": payoffs[n], "waits": waits[n]}
            for n, run in enumerate(runs)
        ],
        "loss": lost.mean(),
        "loss_error": lost.std(ddof=1) / np.sqrt(len(lost)),
    }


def pushes_in_words(states: Iterable[str], moved: Sequence[float], stops: bool) -> str:
    """What barriers do to the states, with no full stop. It is empty if they move none."""
    amounts = zip(states, moved, strict=True)
    parts = [
        f"{name} by {Notation().brief(x, 3)}" for name, x in amounts if x > _ROUNDING * max(moved)
    ]
    unit = "per unit of time" + (" until a path stops" if stops else "")
    return f"Pushes at a barrier move {' and '.join(parts)} {unit}" if parts else ""


def number_in_words(value: float, error: float, write: Notation) -> str:
    """To three figures, or with its error if that reaches them."""
    return (
        write.with_error(value, error)
        if error > _SHOWN_ERROR * abs(value)
        else write.figures(value)
    )


def moments_in_words(
    mean: float, deviation: float, errors: Sequence[float], write: Notation
) -> str:
    """The mean is given to a hundredth of the deviation, or with its error if that is more."""
    if not np.isfinite(mean):
        return "no finite mean"
    spread = (
        f"standard deviation {number_in_words(deviation, errors[1], write) if deviation else 0}"
    )
    if np.isinf(deviation):
        return f"mean {number_in_words(mean, errors[0], write)} and an infinite standard deviation"
    if errors[0] > _SHOWN_ERROR * deviation > 0:
        return f"mean {write.with_error(mean, errors[0])} and {spread}"
    shown = write.rounded(mean, deviation / 100).value if deviation else write.brief(mean, 6)
    return f"mean {shown} and {spread}"


def _plain(run: Any) -> Data:
    return {name: part for name, part in vars(run).items() if name != "solution"}


def _histograms(samples: Sequence[np.ndarray], unit: float = 0.0) -> list[Data | None]:
    """On common bins. If the samples are multiples of `unit`, each bin holds as many of those."""
    pooled = np.concatenate(samples)
    if not len(pooled):
        return [None] * len(samples)
    low, high = np.quantile(pooled, [_TAIL, 1 - _TAIL])
    low = pooled.min() if low - pooled.min() < 0.2 * (high - low) else low
    if high - low <= 1e-9 * abs(high):
        low, high = low - 0.05 * (abs(low) or 1), high + 0.05 * (abs(high) or 1)
    edges = np.linspace(low, high, _BINS + 1)
    if unit:
        width = unit * np.ceil((high - low) / _BINS / unit)
        edges = np.arange((low // unit - 0.5) * unit, high + width, width)
    counts = [np.histogram(sample, edges)[0] for sample in samples]
    totals = [max(len(sample), 1) for sample in samples]
    return [
        {"edges": edges, "shares": count / total, "beyond": (len(sample) - count.sum()) / total}
        for sample, count, total in zip(samples, counts, totals, strict=True)
    ]


def _running_mean(payoffs: np.ndarray) -> Data:
    counts = np.unique(np.geomspace(max(2, len(payoffs) // 100), len(payoffs), 60).round())
    ends, centred = counts.astype(int) - 1, payoffs - payoffs.mean()
    shifts = np.cumsum(centred)[ends] / counts
    squares = np.maximum(np.cumsum(centred**2)[ends] / counts - shifts**2, 0)
    errors = np.sqrt(squares / (counts - 1))
    return {"counts": counts, "means": payoffs.mean() + shifts, "errors": errors}
