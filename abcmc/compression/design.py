"""The design signal and noise: given, estimated from the rms, or taken from a fit."""

from collections.abc import Iterator, Sequence

import numpy as np

from abcmc.compression.basis import Design
from abcmc.compression.reduced import Reduced
from abcmc.conventions import YEAR, Array
from abcmc.model.model import Model, Signal

GWB_INDEX = 13 / 3
FIT_DRAWS = 16


def design_for_laws(model: Model, a: int, pulsar: Reduced, laws: Array) -> Design:
    """The mean covariance of power laws given as rows of (log10_A, γ), against white noise alone."""
    response = model.background_response(a, pulsar.response)
    return Design(model.spectrum.mean_covariance(a, response, a, response, laws), np.eye(pulsar.size))


def rms_law(pulsar: Reduced, span: float) -> Array:
    """The paper's conservative estimate: the GWB that would explain all of the residuals' rms on its own."""
    amplitude = 1e-15 * pulsar.rms / (1.37e-9 * (span / YEAR) ** (5 / 3))
    return np.array([[np.log10(max(amplitude, 1e-30)), GWB_INDEX]])


def fitted_values(model: Model, draws: Array) -> Array:
    """(FIT_DRAWS, slots) evenly spread over draws (steps, walkers, parameters)."""
    flat = draws.reshape(-1, draws.shape[2])
    chosen = flat[np.linspace(0, len(flat) - 1, FIT_DRAWS).astype(int)]
    return np.array([model.values(theta) for theta in chosen])


def background_laws(model: Model, values: Array) -> Array:
    signal = model.pulsars[0].background
    return values[:, [signal.amplitude, signal.index]]


def precisions(
    model: Model, a: int, pulsar: Reduced, signals: Sequence[Signal], values: Array
) -> Iterator[Array]:
    """The inverse covariance of white noise and some signals, at each row of values."""
    for row in values:
        yield np.linalg.inv(pulsar.covariance(model, a, signals, row))


def design_for_fit(model: Model, a: int, pulsar: Reduced, values: Array) -> Design:
    """The GWB's mean covariance over a posterior, against the harmonic mean of the noise's.

    At each frequency these follow the loudest signal and the quietest noise among the draws, so the basis
    serves the whole posterior and not only its peak.
    """
    signal = design_for_laws(model, a, pulsar, background_laws(model, values)).signal
    precision = sum(precisions(model, a, pulsar, model.pulsars[a].noise, values), np.zeros_like(signal))
    return Design(signal, np.linalg.inv(precision / len(values)))
