"""A pulsar as plain arrays."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from abcmc.conventions import Array


@dataclass(frozen=True)
class Pulsar:
    """n TOAs, in any order, and m timing-model parameters."""

    name: str
    position: Array  # (3,) ICRS unit vector
    toas: Array  # (n,) barycentric MJD, in seconds
    residuals: Array  # (n,) seconds
    errors: Array  # (n,) seconds
    radio_frequencies: Array  # (n,) MHz
    backends: NDArray[np.str_]  # (n,) "" where there is none
    design_matrix: Array  # (n, m)
    noise: Mapping[str, float] = field(default_factory=dict)  # noise values stored with the pulsar
    injected: Mapping[str, float] = field(default_factory=dict)  # true values of a simulation, by parameter
    flags: Mapping[str, NDArray[np.str_]] = field(default_factory=dict)  # TOA flags, to be written out
    notes: tuple[str, ...] = ()  # warnings from the making of the file, to be shown whenever it is used
    assumptions: tuple[str, ...] = ()  # made in timing it, for the log


@dataclass(frozen=True)
class Source:
    """What the model needs to know of a pulsar, without its design matrix, which is most of its size."""

    name: str
    origin: str  # the file, for messages
    digest: str  # SHA-256 of the content that `load` gives, with the options that it is read with
    position: Array
    toas: Array  # (n,) sorted
    backends: tuple[str, ...]  # distinct and sorted; ("",) where there is none
    epoch_backends: tuple[str, ...]  # those with an epoch of more than one TOA, where ECORR has an effect
    noise: Mapping[str, float]  # its entries of the noise dictionary, over those stored with it
    injected: Mapping[str, float]
    notes: tuple[str, ...]
    assumptions: tuple[str, ...]
    load: Callable[[], Pulsar]  # can be pickled; gives the checked pulsar
