"""The frequencies of a Fourier basis, and its sines and cosines."""

import numpy as np

from abcmc.conventions import DAY, Array

MOST_FREQUENCIES = 2000


def count_for_cadence(span: float, days: float) -> int:
    """How many of the k / T are no higher than one in `days`, for a span T in seconds."""
    return int(span / (days * DAY))


def bin_widths(frequencies: Array) -> Array:
    """Each bin's Δf, which is not the same for all where they are log-spaced."""
    return np.diff(frequencies, prepend=0.0)


def frequency_grid(span: float, count: int, spacing: str = "linear") -> tuple[Array, Array]:
    """Frequencies from 1 / T to count / T, and as each one's width its distance from the one below."""
    if spacing == "linear":
        return np.arange(1, count + 1) / span, np.full(count, 1 / span)
    frequencies = np.geomspace(1, count, count) / span
    return frequencies, bin_widths(frequencies)


def sines_and_cosines(times: Array, frequencies: Array) -> Array:
    """(times, 2 · frequencies), with each sine before its cosine."""
    phases = 2 * np.pi * np.outer(times, frequencies)
    return np.stack([np.sin(phases), np.cos(phases)], axis=2).reshape(len(times), 2 * len(frequencies))
