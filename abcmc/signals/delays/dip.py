"""Pulses come early by 10^log10_Amp seconds at MJD t0, and recover exponentially over 10^log10_tau days."""

import numpy as np

from abcmc.conventions import DAY, Array
from abcmc.signals.parameter import Parameter

PARAMETERS = (
    Parameter("log10_Amp", limits=(-20, 0), default=(-10, -2), amplitude=True),
    Parameter("log10_tau", limits=(-3, 6), default=(0, 2.5)),
    Parameter("t0", limits=(0, 100_000), default="span"),
)


def delay(toas: Array, log10_Amp: float, log10_tau: float, t0: float) -> Array:
    since = toas - t0 * DAY
    return -(10.0**log10_Amp) * (since >= 0) * np.exp(np.abs(since) * (-(10.0**-log10_tau) / DAY))
