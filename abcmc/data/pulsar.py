"""A pulsar as plain arrays."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from itertools import compress
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from abcmc.conventions import Array, Indices
from abcmc.signals.selection import Mask, Selection

POSITIONS = ("sun", "earth", "directions")
PER_TOA = ("toas", "residuals", "errors", "radio_frequencies", "backends", "design_matrix", *POSITIONS)
PER_TOA_MAPPINGS = ("flags", "ecorr_groups", "other_columns", "dms")
JUMP, FITTED_JUMP = "jump_", "fitted_jump_"  # how the keys of DMJUMPs start in `Pulsar.dms`
UNKNOWN_DISTANCE = (1.0, 0.2)  # kpc: what enterprise stores where nobody gave one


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
    # (n,) each: "" for a TOA without the flag, and "A B" for one that carries it twice
    flags: Mapping[str, NDArray[np.str_]] = field(default_factory=dict)
    notes: tuple[str, ...] = ()  # warnings from the making of the file, to be shown whenever it is used
    assumptions: tuple[str, ...] = ()  # made in timing it, for the log
    sun: Array | None = None  # (n, 3) light seconds from the barycentre
    earth: Array | None = None  # (n, 3) the same
    directions: Array | None = None  # (n, 3) unit vectors to the pulsar
    # (n,) each: the TOAs of the noise value {pulsar}_basis_ecorr_{label}_log10_ecorr, by label
    ecorr_groups: Mapping[str, NDArray[np.bool_]] = field(default_factory=dict)
    nulls: tuple[str, ...] = ()  # keys of the stored noise values that are null
    # Wideband DMs, in pc/cm³. "residuals" (n,) are against the timing model and before any DMJUMP, and NaN for a TOA
    # without one. There are also "errors", "backends", "design_matrix" (n, m), and a mask for each DMJUMP.
    dms: Mapping[str, NDArray[Any]] = field(default_factory=dict)
    # Where those are in use, they are further rows after the TOAs (see `data.wideband`). This is the TOA of each.
    dm_rows: Indices | None = None
    distance: tuple[float, float] | None = None  # kpc, and its error
    # Written to its feather file for enterprise and discovery. Only "fitpars" is read.
    other_columns: Mapping[str, NDArray[Any]] = field(default_factory=dict)
    other_metadata: Mapping[str, Any] = field(default_factory=dict)

    def rows(self, index: NDArray[Any]) -> "Pulsar":
        """With the TOAs that `index` picks, in its order."""
        assert self.dm_rows is None
        picked = {name: values[index] for name in PER_TOA if (values := getattr(self, name)) is not None}
        for name in PER_TOA_MAPPINGS:
            picked[name] = {key: values[index] for key, values in getattr(self, name).items()}
        return replace(self, **picked)

    @property
    def toa_of_row(self) -> Indices:
        """(rows,) the number of the TOA that each row is, or is the DM of."""
        dms = np.empty(0, dtype=np.int64) if self.dm_rows is None else self.dm_rows
        return np.append(np.arange(len(self.toas) - len(dms)), dms)

    @property
    def is_toa(self) -> Mask:
        """(rows,) False for a wideband DM, on which only dispersion acts."""
        return self.toa_of_row == np.arange(len(self.toas))

    def selected(self, selection: Selection) -> Mask:
        """(rows,) in which a DM goes with its TOA."""
        return selection.mask(self.toas, self.radio_frequencies, self.flags)[self.toa_of_row]

    def dm_jumps(self, fitted_only: bool = False) -> dict[str, Mask]:
        """(rows,) the DMs that each DMJUMP shifts, by its label."""
        return {
            key.removeprefix(start): mask & ~self.is_toa
            for start in (FITTED_JUMP, JUMP)[: 2 - fitted_only]
            for key, mask in self.dms.items()
            if key.startswith(start)
        }

    @property
    def timing_parameters(self) -> list[str]:
        """The names of the design matrix's columns."""
        names, count = self.other_metadata.get("fitpars", ()), self.design_matrix.shape[1]
        return list(names) if len(names) == count else [f"column_{i}" for i in range(count)]

    def columns(self, kept: NDArray[np.bool_]) -> "Pulsar":
        """With these of the design matrix's."""
        about = {**self.other_metadata, "fitpars": list(compress(self.timing_parameters, kept))}
        dms = {key: values[:, kept] if key == "design_matrix" else values for key, values in self.dms.items()}
        return replace(self, design_matrix=self.design_matrix[:, kept], dms=dms, other_metadata=about)


def stated_distance(given: Any) -> tuple[float, float] | None:
    """From enterprise's `pdist`. None if that is only its default, or is no distance with an error."""
    try:
        value, error = map(float, given)
    except (TypeError, ValueError):
        return None
    return (value, error) if 0 < value < np.inf > error > 0 and (value, error) != UNKNOWN_DISTANCE else None


class _EveryName(frozenset[str]):
    def __contains__(self, name: object) -> bool:
        return True


ALL_FLAGS = _EveryName()  # for a `Loader`


class Loader(Protocol):
    """Gives a checked pulsar, with its TOAs always in the same order. It can be pickled."""

    def __call__(self, flags: Collection[str] = (), design: bool = True) -> Pulsar:
        """With those of `flags` that it has. Without `design`, the design matrix has no columns."""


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
    load: Loader
    ecorr_groups: tuple[str, ...] = ()  # their labels
    # Nulls, and values that the dictionary gives without the pulsar's name. They stand apart from `noise`,
    # by whose hash a stored run knows its input.
    further_noise: Mapping[str, float | None] = field(default_factory=dict)
    given_keys: frozenset[str] = frozenset()  # those of both that come from data.noise
    stored_keys: frozenset[str] = frozenset()  # of the values in its file, whether or not they still count
    fingerprints: Mapping[str, Array] = field(default_factory=dict)  # by which a copy of its data is known
    has_dms: bool = False  # whether its TOAs are wideband
    dm_backends: tuple[str, ...] = ()  # those of the DMs that are among its rows
    distance: tuple[float, float] | None = None
    uncut: "Source | None" = None  # as it was before data.toas, if that took any TOA

    @property
    def most_rows(self) -> int:
        return len(self.toas) * (2 if self.dm_backends else 1)

    @property
    def backends_before_cut(self) -> tuple[str, ...]:
        return (self.uncut or self).backends
