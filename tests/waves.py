"""Small arrays with a binary."""

from support import merged

SOURCE = {
    "log10_fgw": -7.8,
    "log10_Mc": 9.2,
    "costheta": 0.3,
    "phi": 2.0,
    "cosinc": 0.5,
    "psi": 1.0,
    "phase0": 4.0,
}
BACKGROUND = {"log10_A": -14.3, "gamma": 13 / 3, "frequencies": 6}
BURST = """
import numpy as np
from abcmc import Parameter

PARAMETERS = [Parameter("log10_size", default=(-9, -6)), Parameter("mjd", default="span")]

def delay(toas, position, log10_size, mjd):
    return 10**log10_size * position[2] * np.exp(-(((toas / 86400 - mjd) / 200) ** 2))
"""


def with_binary(binary, injected=None, simulate=None, **changes):
    """A config whose model has this binary, beside a background that is fixed at its true value."""
    array = {"seed": 2, "pulsars": 4, "toas": 50, "years": 8, "toa_error": 2e-7, "spectrum": "fourier"}
    array |= {"gwb": BACKGROUND, "binaries": {"cw": injected} if injected else {}}
    base = {
        "data": {"simulate": merged(array, simulate or {})},
        "model": {"gwb": BACKGROUND, "binaries": {"cw": binary}},
        "sampler": {"seed": 1, "ess": 100},
        "resources": {"processes": 1},
    }
    return merged(base, changes)
