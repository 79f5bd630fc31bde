"""The design signal, which a pulsar's basis is built for."""

import numpy as np

from abcmc.compression.basis import Eigenbasis
from abcmc.compression.reduced import Reduced
from abcmc.conventions import YEAR, Array
from abcmc.model.model import Model

GWB_INDEX = 13 / 3
FIT_DRAWS = 16


def basis_for_laws(
    model: Model, a: int, pulsar: Reduced, laws: Array, noise: Array | None = None
) -> Eigenbasis:
    """For the mean covariance of some power laws, given as rows of (log10_A, γ)."""
    response = pulsar.response[:, model.pulsars[a].background.columns]
    units = model.spectrum.covariances(a, response, a, response, laws[:, 1])
    signal = sum(100.0**log10_A * unit for log10_A, unit in zip(laws[:, 0], units, strict=True))
    return Eigenbasis.of(np.asarray(signal) / len(laws), noise)


def rms_law(pulsar: Reduced, span: float) -> Array:
    """The paper's conservative estimate: the GWB that would explain all of the residuals' rms on its own."""
    amplitude = 1e-15 * pulsar.rms / (1.37e-9 * (span / YEAR) ** (5 / 3))
    return np.array([[np.log10(max(amplitude, 1e-30)), GWB_INDEX]])


def fitted_values(model: Model, draws: Array) -> Array:
    """(FIT_DRAWS, slots) evenly spread over draws (steps, walkers, parameters)."""
    flat = draws.reshape(-1, draws.shape[2])
    return np.array(
        [model.values(theta) for theta in flat[np.linspace(0, len(flat) - 1, FIT_DRAWS).astype(int)]]
    )


def basis_for_fit(model: Model, a: int, pulsar: Reduced, values: Array) -> Eigenbasis:
    """For the GWB's mean covariance over a posterior.

    At each frequency the mean follows the loudest draws, so the basis serves the whole posterior and not
    only its peak. As in the paper, red noise is left out, which errs towards keeping more.
    """
    signal, white, noise = model.pulsars[a].background, model.pulsars[a].white, None
    if white.free:
        noise = np.eye(pulsar.size) + pulsar.white_change(
            np.median(list(map(white.amplitudes, values)), axis=0)
        )
    return basis_for_laws(model, a, pulsar, values[:, [signal.amplitude, signal.index]], noise)
