"""The likelihood of one pulsar with no GWB, as the block move takes it."""

import numpy as np

from abcmc.likelihood.arranged import Arranged
from abcmc.likelihood.compressed import FastLikelihood, Uncorrelated
from abcmc.likelihood.kernel_pulsar import KernelPulsar
from abcmc.likelihood.lossless import Lossless
from abcmc.likelihood.nested import Nested
from abcmc.model.model import Model
from abcmc.signals.spectra import Fourier


class _Single(Lossless):
    """The white noise costs more than any process, so each step has one turn of it and several of them."""

    rounds, sweeps = 1, 4

    def __init__(self, model: Model, pulsar: Arranged) -> None:
        super().__init__(model, Nested(model, [], {0: pulsar}))
        self.dear = np.zeros(len(model.names), dtype=bool)


def likelihood_alone(model: Model, pulsar: Arranged) -> FastLikelihood:
    if isinstance(model.spectrum, Fourier):
        return _Single(model, pulsar)
    return Uncorrelated(model, KernelPulsar(model, pulsar))
