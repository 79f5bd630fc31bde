"""Importance weights from the compressed posterior to the exact one, and the Bayes factor that they give."""

from dataclasses import dataclass

import numpy as np

from abcmc.conventions import Array

BATCHES = 20
FEWEST_EFFECTIVE = 30
MOST_FAILED = 0.01
LARGEST_TAIL_SHAPE = 0.7  # Vehtari et al. (2024): past it, the mean of the weights cannot be trusted


def spread_evenly(draws: Array, count: int) -> Array:
    """Up to `count` of draws (steps, walkers, parameters), as far apart as can be, walker by walker."""
    total = draws.shape[0] * draws.shape[1]
    count = min(count, total)
    walkers, steps = np.divmod(((np.arange(count) + 0.5) * total / count).astype(int), len(draws))
    return draws[steps, walkers]


def _weights(log_weights: Array) -> tuple[Array, float]:
    """Weights scaled to a largest of 1, with 0 for a failed evaluation, and ln of that scale."""
    finite = np.isfinite(log_weights)
    top = float(log_weights[finite].max()) if finite.any() else 0.0
    return np.exp(np.where(finite, log_weights - top, -np.inf)), top


def efficiency(log_weights: Array) -> float:
    """(Σw)² / (n Σw²)."""
    weights, _ = _weights(log_weights)
    return float(weights.sum() ** 2 / (len(weights) * (weights @ weights))) if weights.any() else 0.0


def reweighted(values: Array, log_weights: Array, everything: Array) -> dict[str, float]:
    """A parameter's summary under the exact likelihood.

    The weighted values are few, so only the change that the weights make is taken from them, and applied
    to the summary of `everything` that the chain drew. Equal weights then give back that summary.
    """
    weights, _ = _weights(log_weights)
    order = np.argsort(values)
    mean = np.average(values, weights=weights)
    sd = np.sqrt(np.average((values - mean) ** 2, weights=weights))
    # A quantile is moved by its rank, which the whole chain then turns into a value, even far out in a tail.
    shares = [
        np.append(0, np.cumsum(masses) / masses.sum()) for masses in (weights[order], np.ones(len(order)))
    ]
    moved = np.quantile(everything, np.interp([0.05, 0.5, 0.95], shares[0], shares[1]))
    return {
        "mean": float(everything.mean() + mean - values.mean()),
        "sd": float(everything.std() * sd / values.std() if values.std() else everything.std()),
        **{name: float(value) for name, value in zip(("q05", "q50", "q95"), moved, strict=True)},
    }


@dataclass(frozen=True)
class LogMean:
    """ln of the mean of some weights, which is ln of a ratio of evidences."""

    value: float
    error: float
    doubt: str  # why it cannot be trusted; empty if it can

    @classmethod
    def of(cls, log_weights: Array) -> "LogMean":
        """The weights are in chain order, so the means of batches show the error with the autocorrelation in it."""
        weights, top = _weights(log_weights)
        if not weights.any() or len(weights) < 2:
            return cls(0.0, 0.0, "too few of the draws could be evaluated")
        means = [batch.mean() for batch in np.array_split(weights, min(BATCHES, len(weights)))]
        error = np.std(means, ddof=1) / np.sqrt(len(means)) / weights.mean()
        effective, doubt = efficiency(log_weights) * len(weights), ""
        if (failed := np.count_nonzero(~np.isfinite(log_weights))) > MOST_FAILED * len(weights):
            doubt = f"{failed} of {len(weights)} factorisations failed"
        elif effective < FEWEST_EFFECTIVE:
            doubt = f"its weights rest on {effective:.1f} effective draws of {len(weights)}"
        elif effective < len(weights) / 2 and (shape := _tail_shape(weights)) > LARGEST_TAIL_SHAPE:
            doubt = f"its weights have too heavy a tail (Pareto k = {shape:.2f})"
        return cls(top + float(np.log(weights.mean())), float(error), doubt)


def _tail_shape(weights: Array) -> float:
    from scipy.stats import genpareto

    tail = np.sort(weights)[-int(min(len(weights) / 5, 3 * np.sqrt(len(weights)))) - 1 :]
    return float(genpareto.fit((tail[1:] - tail[0]) / tail.mean(), floc=0)[0])
