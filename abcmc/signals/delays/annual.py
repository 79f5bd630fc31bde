"""A sinusoid of one Julian year and 10^log10_Amp seconds, with its phase at MJD 0."""

import numpy as np

from abcmc.conventions import YEAR, Array
from abcmc.signals.parameter import Parameter

PARAMETERS = (
    Parameter("log10_Amp", limits=(-20, 0), default=(-10, -2), amplitude=True),
    Parameter("phase", limits=(-13, 13), default=(0, 2 * np.pi)),
)


def delay(toas: Array, log10_Amp: float, phase: float) -> Array:
    return 10.0**log10_Amp * np.sin(toas * (2 * np.pi / YEAR) + phase)
