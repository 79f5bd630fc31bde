"""Drawing a Gaussian process at pulsars' TOAs.

Stored runs know a simulated array only by its seed, so the order in which random numbers are used here is fixed.
"""

from collections.abc import Callable, Iterator, Mapping
from functools import partial

import numpy as np

from abcmc.conventions import Array
from abcmc.model.process import Process
from abcmc.signals.frequencies import sines_and_cosines
from abcmc.signals.kernel import kernel, log_lags
from abcmc.signals.nodes import interpolation_matrix
from abcmc.signals.spectra import Fourier, Spectrum

SLAB = 4096  # rows of a basis that are held at once


def draw_process(
    spectrum: Spectrum,
    process: Process,
    values: Array,
    toas: Mapping[int, Array],
    correlation: Array,
    rng: np.random.Generator,
) -> Iterator[Array]:
    """(n,) seconds in each pulsar, before any chromatic scale or selection.

    `toas` are (n,) seconds by the pulsar's number in the model, and `correlation` is Γ between those pulsars.
    """
    mixing = _root(correlation)
    if isinstance(spectrum, Fourier):
        # Any origin gives the same distribution. This one is the start of the process's own span.
        origin = spectrum.start + spectrum.span - 1 / process.frequencies[0]
        sines_first = mixing @ rng.standard_normal((len(toas), process.count))
        for times, normals in zip(toas.values(), sines_first, strict=True):
            coefficients = normals.reshape(2, -1).T.ravel() * np.sqrt(process.variances(values))
            yield _series(
                partial(sines_and_cosines, frequencies=process.frequencies), times - origin, coefficients
            )
        return
    nodes = np.unique(np.concatenate([spectrum.nodes[a] for a in toas]))
    factor, matrix = kernel(log_lags(nodes, nodes), values[process.index])
    # The kernel is a covariance only once 1, t and t² are projected out.
    quadratics = np.linalg.qr(np.vander((nodes - nodes[0]) / np.ptp(nodes), 3))[0]
    projector = np.eye(len(nodes)) - quadratics @ quadratics.T
    root = 10 ** values[process.amplitude] * _root(factor * (projector @ matrix @ projector))
    at_nodes = mixing @ rng.standard_normal((len(toas), len(nodes))) @ root.T
    for (a, times), signal in zip(toas.items(), at_nodes, strict=True):
        own = spectrum.nodes[a]
        yield _series(partial(interpolation_matrix, own), times, signal[np.searchsorted(nodes, own)])


def _series(basis: Callable[[Array], Array], toas: Array, coefficients: Array) -> Array:
    times, inverse = np.unique(toas, return_inverse=True)
    slabs = np.array_split(times, 1 + len(times) // SLAB)
    return np.concatenate([basis(slab) @ coefficients for slab in slabs])[inverse]


def _root(covariance: Array) -> Array:
    """The symmetric square root, which does not depend on the signs that LAPACK gives eigenvectors."""
    eigenvalues, vectors = np.linalg.eigh(covariance)
    return vectors * np.sqrt(np.maximum(eigenvalues, 0.0)) @ vectors.T
