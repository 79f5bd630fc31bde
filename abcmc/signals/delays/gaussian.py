"""A bump of 10^log10_Amp seconds around the MJD `epoch`, with an sd of 10^log10_sigma days."""

import numpy as np

from abcmc.conventions import DAY, Array
from abcmc.signals.parameter import Parameter

PARAMETERS = (
    Parameter("log10_Amp", limits=(-20, 0), default=(-10, -2), amplitude=True),
    Parameter("log10_sigma", limits=(-3, 6), default=(0, 3)),
    Parameter("epoch", limits=(0, 100_000), default="span"),
)


def delay(toas: Array, log10_Amp: float, log10_sigma: float, epoch: float) -> Array:
    return 10.0**log10_Amp * np.exp(-0.5 * ((toas / DAY - epoch) / 10.0**log10_sigma) ** 2)
