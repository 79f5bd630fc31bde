"""Importance weights from the compressed posterior to the exact one."""

import numpy as np

from abcmc.conventions import Array


def spread_evenly(draws: Array, count: int) -> Array:
    """Up to `count` of draws (steps, walkers, parameters), as far apart as can be, walker by walker."""
    total = draws.shape[0] * draws.shape[1]
    count = min(count, total)
    walkers, steps = np.divmod(((np.arange(count) + 0.5) * total / count).astype(int), len(draws))
    return draws[steps, walkers]


def scaled_weights(log_weights: Array) -> tuple[Array, float]:
    """Weights scaled to a largest of 1, with 0 for a failed evaluation, and ln of that scale."""
    finite = np.isfinite(log_weights)
    top = float(log_weights[finite].max()) if finite.any() else 0.0
    return np.exp(np.where(finite, log_weights - top, -np.inf)), top


def efficiency(log_weights: Array) -> float:
    """(Σw)² / (n Σw²)."""
    weights, _ = scaled_weights(log_weights)
    return float(weights.sum() ** 2 / (len(weights) * (weights @ weights))) if weights.any() else 0.0


def reweighted(values: Array, log_weights: Array, everything: Array) -> dict[str, float]:
    """A parameter's summary under the exact likelihood.

    The weighted values are few, so only the change that the weights make is taken from them, and applied
    to the summary of `everything` that the chain drew. Equal weights then give back that summary.
    """
    weights, _ = scaled_weights(log_weights)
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
