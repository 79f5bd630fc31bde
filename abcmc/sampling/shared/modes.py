"""Whether a chain has weighed the modes of a binary, which it has only if its walkers went between them often."""

from collections.abc import Iterator

import numpy as np

from abcmc.conventions import Array
from abcmc.sampling.chain import Chain

KEYS = ("log10_fgw", "costheta", "phi", "log10_h", "log10_dist")
GAP = (
    0.2  # of the draws' range: a stretch this long with only a hundredth of them in it lies between two modes
)
FEWEST_CROSSINGS = 20
_SHARES = np.linspace(0.02, 0.98, 97)


def unweighed_modes(chain: Chain) -> Iterator[str]:
    for i, role in enumerate(chain.roles):
        if role.common and role.key in KEYS:
            for edge, crossings in _gaps(chain.draws[:, :, i]):
                if crossings < FEWEST_CROSSINGS:
                    yield (
                        f"the modes of {role.name} on either side of {edge:.3f} have not been weighed: the walkers "
                        f"crossed between them {crossings} times"
                    )
                    return


def _gaps(draws: Array) -> Iterator[tuple[float, int]]:
    """The middle of each gap in draws (steps, walkers), and how often it was crossed."""
    points = np.quantile(draws, _SHARES)
    for k in np.flatnonzero(np.diff(points) > GAP * np.ptp(points)):
        edge = float(points[k] + points[k + 1]) / 2
        yield edge, int(np.count_nonzero(np.diff(draws > edge, axis=0)))
