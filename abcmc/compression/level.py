"""How many generalised residuals each pulsar keeps."""

from collections.abc import Sequence

import numpy as np

from abcmc.compression.basis import Eigenbasis, count_for
from abcmc.config.settings import Compression

ARRAY_FIDELITY = 0.999


def kept_counts(bases: Sequence[Eigenbasis], settings: Compression) -> list[int]:
    if settings.per_pulsar is not None:
        return [min(settings.per_pulsar, len(basis.eigenvalues)) for basis in bases]
    if settings.fidelity is not None:
        return [count_for(basis.information, settings.fidelity) for basis in bases]
    return counts_for_array(bases, ARRAY_FIDELITY)


def counts_for_array(bases: Sequence[Eigenbasis], fidelity: float) -> list[int]:
    """One cut in eigenvalue for all pulsars, which keeps the fewest residuals for the array's fidelity."""
    information = np.sort(np.concatenate([basis.information for basis in bases]))[::-1]
    cut = information[count_for(information, fidelity) - 1]
    return [max(1, int(np.count_nonzero(basis.information >= cut))) for basis in bases]
