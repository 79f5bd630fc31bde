"""A power law that bends down below f_bend: P / [1 + (f_bend / f)^κ]."""

from abcmc.conventions import Array
from abcmc.signals.parameter import Parameter
from abcmc.signals.shapes import power_law

PARAMETERS = (
    *power_law.PARAMETERS,
    Parameter("log10_fbend", limits=(-12, -4), default=(-9, -7), guess=-9),
    Parameter("kappa", limits=(0, 20), default=(0, 7)),
)


def variances(
    frequencies: Array, widths: Array, log10_A: Array, gamma: Array, log10_fbend: Array, kappa: Array
) -> Array:
    bend = 1 + (10.0**log10_fbend / frequencies) ** kappa
    return power_law.variances(frequencies, widths, log10_A, gamma) / bend
