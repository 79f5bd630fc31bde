"""The design signal and noise: given, estimated from the rms, or taken from a fit."""

from collections.abc import Iterator, Sequence

import numpy as np

from abcmc.compression.basis import Design
from abcmc.compression.reduced import Reduced
from abcmc.conventions import YEAR, Array
from abcmc.model.model import Model
from abcmc.model.process import Process

GWB_INDEX = 13 / 3
FIT_DRAWS = 16


def design_for_law(model: Model, a: int, pulsar: Reduced, log10_A: float, gamma: float) -> Design:
    """A power law against white noise alone."""
    return Design(model.power_law_covariance(a, pulsar.response, log10_A, gamma), np.eye(pulsar.size))


def rms_law(pulsar: Reduced, span: float) -> tuple[float, float]:
    """The paper's conservative estimate: the GWB that would explain all of the residuals' rms on its own."""
    amplitude = 1e-15 * pulsar.rms / (1.37e-9 * (span / YEAR) ** (5 / 3))
    return float(np.log10(max(amplitude, 1e-30))), GWB_INDEX


def fitted_values(model: Model, draws: Array) -> Array:
    """(FIT_DRAWS, slots) evenly spread over draws (steps, walkers, parameters)."""
    flat = draws.reshape(-1, draws.shape[2])
    chosen = flat[np.linspace(0, len(flat) - 1, FIT_DRAWS).astype(int)]
    return np.array([model.values(theta) for theta in chosen])


def precisions(
    model: Model, a: int, pulsar: Reduced, processes: Sequence[Process], values: Array
) -> Iterator[Array]:
    """The inverse covariance of white noise and some processes, at each row of values."""
    for row in values:
        yield np.linalg.inv(pulsar.covariance(model, a, processes, row))


def design_for_fit(model: Model, a: int, pulsar: Reduced, values: Array) -> Design:
    """The GWB's mean covariance over a posterior, against the harmonic mean of the noise's.

    At each frequency these follow the loudest signal and the quietest noise among the draws, so the basis
    serves the whole posterior and not only its peak.
    """
    response = model.sole_common.response(a, pulsar.response)
    signal = model.cross_covariance(model.sole_common.process, a, response, a, response, values)
    precision = sum(precisions(model, a, pulsar, model.pulsars[a].noise, values), np.zeros_like(signal))
    return Design(signal, np.linalg.inv(precision / len(values)))
