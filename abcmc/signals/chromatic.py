"""How a signal depends on the radio frequency."""

import math
from typing import Any

import numpy as np

from abcmc.conventions import DM_REFERENCE_MHZ, Array
from abcmc.errors import InputError
from abcmc.signals.parameter import Parameter

INDEX = Parameter("idx", limits=(-10, 14), default=2.0)
# An amplitude of DM noise on enterprise's scale is TempoNest's times this: 1.6375 less in log10.
TEMPONEST_DM = math.sqrt(12) * math.pi / (2.41e-4 * DM_REFERENCE_MHZ**2)


def megahertz(radio_frequencies: Array) -> Array:
    """tempo2 writes an infinite radio frequency as 0."""
    return np.where(radio_frequencies == 0, np.inf, radio_frequencies)


def chromatic_scale(radio_frequencies: Array, index: Any) -> Array:
    """(1400 MHz / ν)^index. At an infinite frequency it is 0, unless the index is."""
    ratio = DM_REFERENCE_MHZ / megahertz(radio_frequencies)
    return np.where(ratio > 0, np.where(ratio > 0, ratio, 1.0) ** index, 1.0 * (index == 0))


def check_radio(pulsar: str, what: str, radio: Array) -> None:
    if not ((radio >= 0).all() and 10 < np.median(radio) < 1e6):
        raise InputError(
            f"{pulsar}: {what} needs radio frequencies in MHz, but they run from {radio.min():g} "
            f"to {radio.max():g}. Mend them, or set it to off for this pulsar under model.pulsars."
        )
