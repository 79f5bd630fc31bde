"""How much memory a job may use. Sizes are estimated, and refused, before anything is allocated."""

from collections.abc import Sequence

import numpy as np

from abcmc.compression.free_white import widened_size
from abcmc.conventions import EPOCH_SECONDS
from abcmc.data.pulsar import Source
from abcmc.errors import InputError
from abcmc.model.model import Model
from abcmc.model.process import Epochs
from abcmc.parallel.limits import memory_bytes

GB = 1e9
MACHINE_SHARE = 0.8
TABLE_SHARE = 0.4  # of the limit, for any one set of stored covariances
TIMING_COLUMNS = 200  # a guess, since the design matrices are not read yet
ARRANGED_COLUMNS = 60  # the same, for all that an arrangement keeps of a TOA


class Memory:
    def __init__(self, gigabytes: float | None) -> None:
        self.limit = gigabytes * GB if gigabytes else MACHINE_SHARE * memory_bytes()

    def holds_table(self, numbers: float) -> bool:
        return 8 * numbers <= TABLE_SHARE * self.limit

    def copies(self, numbers: float) -> int:
        """How many arrays of this many float64 fit."""
        return int(self.limit // (8 * max(numbers, 1)))

    def require(self, numbers: float, what: str, advice: str) -> None:
        if not self.copies(numbers):
            raise InputError(
                f"resources.memory_gb: {what} would need about {8 * numbers / GB:.3g} GB of memory, and the "
                f"limit is {self.limit / GB:.3g} GB. {advice}"
            )


def model_numbers(model: Model, sources: Sequence[Source], linearised: bool, whole: bool) -> float:
    """How many float64 the reduced pulsars hold, with the most that the reduction of any one takes."""
    held = working = 0.0
    for a, (pulsar, source) in enumerate(zip(model.pulsars, sources, strict=True)):
        toas, columns = source.most_rows, pulsar.all_columns
        size = min(columns, toas)
        working = max(working, 8.0 * columns**2)
        if pulsar.white.free and not linearised:
            held += ARRANGED_COLUMNS * toas + 3.0 * columns**2
        elif pulsar.white.free:
            size = widened_size(model, a, np.repeat(source.toas, toas // len(source.toas)), whole)
            held += 5.0 * len(pulsar.white.backends) * size**2
        if (pulsar.white.free and linearised) or pulsar.events:
            working = max(working, 6.0 * toas * max(size, columns))
        if pulsar.events:
            held += 2.0 * toas * min(size + TIMING_COLUMNS, toas)
        held += 2.0 * (size + 2) * columns + 2.0 * size**2
    return held + working


def numbers_alone(model: Model, source: Source) -> float:
    """The same for one pulsar's noise analysis, in which extra ECORRs have no columns."""
    columns = sum(
        basis.count for basis in model.pulsars[0].placed_bases.values() if not isinstance(basis, Epochs)
    )
    bursts = 1 + np.count_nonzero(np.diff(source.toas) >= EPOCH_SECONDS)
    return (
        source.most_rows * (3.0 * TIMING_COLUMNS + ARRANGED_COLUMNS)
        + (4.0 * bursts + 16.0 * columns) * columns
    )
