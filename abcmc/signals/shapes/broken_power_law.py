"""A power law whose index changes from γ to δ above f_b: P · [1 + (f / f_b)^(1/κ)]^(κ (γ - δ))."""

import numpy as np

from abcmc.conventions import Array
from abcmc.signals.parameter import Parameter
from abcmc.signals.shapes import power_law

PARAMETERS = (
    *power_law.PARAMETERS,
    Parameter("log10_fb", limits=(-12, -4), default=(-10, -7), guess=-7),
    Parameter("delta", limits=(-10, 20), default=0.0),
    Parameter("kappa", limits=(0, 20), default=0.1, positive=True),
)


def variances(
    frequencies: Array,
    widths: Array,
    log10_A: Array,
    gamma: Array,
    log10_fb: Array,
    delta: Array,
    kappa: Array,
) -> Array:
    # In logarithms, because a sharp break overflows the inner power.
    sharpness = np.maximum(kappa, 1e-12)
    bend = sharpness * np.logaddexp(0.0, np.log(frequencies / 10.0**log10_fb) / sharpness)
    return power_law.variances(frequencies, widths, log10_A, gamma) * np.exp((gamma - delta) * bend)
