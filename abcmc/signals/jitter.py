"""An ECORR as a process: its columns mark epochs, and all have one variance."""

import numpy as np

from abcmc.conventions import Array
from abcmc.signals.parameter import Parameter
from abcmc.signals.shapes import Shape


def variances(frequencies: Array, widths: Array, log10_ecorr: Array) -> Array:
    return 100.0**log10_ecorr * np.ones_like(frequencies)


LOG10_ECORR = Parameter("log10_ecorr", limits=(-20, -1), default=(-10, -5), guess=-9, amplitude=True)
JITTER = Shape("ecorr", (LOG10_ECORR,), variances)
