"""A pulsar's noise values as the model asks for them, and those that it never asks for."""

import math
from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from abcmc.conventions import backend_prefix
from abcmc.data.checks import backends_share_epochs
from abcmc.data.noise_keys import BOOKKEEPING, DM_KEY, LOOKS_WHITE, indexed_prefix, meaning, spellings
from abcmc.data.pulsar import Pulsar, Source
from abcmc.data.white_values import FAMILIES, BackendValues, checked
from abcmc.errors import InputError
from abcmc.signals.frequencies import MOST_FREQUENCIES
from abcmc.text import suggestion

_SECTIONS = {"dm_gp": "dm_noise", "chrom_gp": "chromatic_noise", "gp_sw": "solar_wind.variation"}
_DM_LIMITS = {
    "dmefac": (1e-10, 1e10, "positive"),
    "log10_dmequad": (-math.inf, 0, "log10 of pc/cm³, and at most 0"),
    "dmjump": (-1, 1, "within 1 pc/cm³ of 0"),
}


@dataclass(frozen=True)
class SpanningEcorr:
    """A fixed ECORR that correlates the TOAs of an epoch whatever their backends."""

    label: str  # "" for a key that names no backend
    key: str  # in the noise values, and its name as a parameter
    value: float  # log10 of seconds
    mask: NDArray[np.bool_]  # (n,) in the order of `source.load()`


@dataclass(frozen=True)
class Unused:
    white: tuple[str, ...]  # keys of white noise that fit no backend and no extra ECORR
    other: tuple[str, ...]


class NoiseValues:
    """`extra_ecorrs` are the names of the model's, whose values then serve for nothing else."""

    def __init__(
        self,
        source: Source,
        equad_convention: str | None,
        read_equad_as: str | None,
        extra_ecorrs: Collection[str] = (),
    ) -> None:
        self._source, self._prefix = source, f"{source.name}_"
        self._conventions = equad_convention, read_equad_as
        self._extra = {f"{self._prefix}{name}_log10_ecorr" for name in extra_ecorrs}
        self._values: dict[str, float | None] = {**source.noise, **source.further_noise}
        self._endings = [key.removeprefix(self._prefix) for key in self._values]
        self._groups = {f"{self._prefix}basis_ecorr_{g}_log10_ecorr": g for g in source.ecorr_groups}
        self._whole = f"{self._prefix}log10_ecorr"
        self._whole_basis = f"{self._prefix}basis_ecorr_log10_ecorr"
        self._used: set[str] = set()

    def white(self, chosen: Collection[str]) -> dict[str, dict[str, float]]:
        """By backend, then by kind. The kinds in `chosen` are set in the config, so they need not be there."""
        spanning = {ecorr.key for ecorr in self.spanning_ecorrs(chosen)}
        backends = self._backends(spanning)
        for backend in self._source.backends:
            self._used.update(key for family in FAMILIES for key, _ in backends.keys(backend, family)[:1])
        return backends.by_backend(chosen, bool(spanning or self._extra))

    def of_dms(self, label: str, kind: str) -> float | None:
        """A backend's dmefac or log10_dmequad, or a receiver's dmjump. Without its own it has the pulsar's."""
        keys = (
            f"{prefix}_{kind}" for prefix in (backend_prefix(self._source.name, label), self._source.name)
        )
        if (key := next(filter(self._source.noise.__contains__, keys), None)) is None:
            return None
        self._used.add(key)
        value, (low, high, rule) = self._source.noise[key], _DM_LIMITS[kind]
        if not low <= value <= high:
            raise InputError(
                f"{self._source.origin}: the noise value {key} is {value:g}, but must be {rule}."
            )
        return value

    def spanning_ecorrs(self, chosen: Collection[str] = ()) -> list[SpanningEcorr]:
        """These add to what `white` gives. An ECORR among the kinds in `chosen` takes their place."""
        found = [] if "log10_ecorr" in chosen else self._spanning
        self._used.update(ecorr.key for ecorr in found)
        return list(found)

    def value(self, process: str, key: str, index: float | None = None) -> float:
        """The parameter {pulsar}_{process}_{key}, or {pulsar}_n_earth whatever the process.

        `index` is the chromatic index that the model gives the process, to check against the key's.
        """
        if (value := self.get(process, key)) is None:
            raise self._missing(process, key)
        if index is not None and self._values.get(index_key := f"{self._prefix}{process}_idx") == index:
            self._used.add(index_key)
        stated = indexed_prefix(process, self._endings)
        spelled = self._key(process, key) or ""
        if stated and index not in (None, stated[1]) and spelled.startswith(self._prefix + stated[0]):
            raise InputError(
                f"{self._source.origin}: the noise value {spelled} is for a chromatic index of {stated[1]:g}, "
                f"but the model gives {process} the index {index:g}."
            )
        return value

    def get(self, process: str, key: str) -> float | None:
        """As `value`, but None where there is none."""
        if (spelled := self._key(process, key)) is None:
            stated = indexed_prefix(process, self._endings)
            return stated[1] if stated and key == "idx" else None
        self._used.add(spelled)
        if (value := self._values[spelled]) is None:
            return None
        if key == "log10_ecorr":
            return checked(self._source, spelled, value)
        if not math.isfinite(value) or (key == "components" and value not in range(1, MOST_FREQUENCIES + 1)):
            quantity = "number of frequencies" if key == "components" else key
            raise InputError(
                f"{self._source.origin}: the noise value {spelled} = {value:g} is not a possible {quantity}."
            )
        return value

    def has(self, process: str, key: str) -> bool:
        """This does not count as a use."""
        return self._values.get(self._key(process, key) or "") is not None

    def frequencies(self, process: str) -> int | None:
        """None where the value is null or 0: the pulsar has no such process."""
        if (spelled := self._key(process, "components")) is None:
            raise self._missing(process, "components")
        self._used.add(spelled)
        return int(self.value(process, "components")) if self._values[spelled] else None

    def lacks(self, process: str) -> bool:
        """Whether its number of frequencies is null or 0. Only then does this count as a use."""
        spelled = self._key(process, "components")
        return spelled is not None and not self._values[spelled] and self.frequencies(process) is None

    def pass_over(self, process: str, key: str) -> None:
        """Count a value as used, in every spelling, without reading it, so that it may be anything."""
        self._used.update(self._prefix + ending for ending in spellings(process, key, self._endings))

    def unused(self) -> Unused:
        """Of the keys with a value, those that have not been asked for so far."""
        white: list[str] = []
        other: list[str] = []
        cut = set(self._source.backends_before_cut) - {"", *self._source.backends}
        for key, value in sorted(self._values.items()):
            ending = key.removeprefix(self._prefix)
            if key in self._used or value in (None, -math.inf) or BOOKKEEPING.fullmatch(ending):
                continue
            backend, quantity = meaning(ending)
            if backend in cut or (DM_KEY.fullmatch(ending) and not self._source.dm_backends):
                continue
            fits = quantity in FAMILIES and backend in ("", *self._source.backends)
            unfit = LOOKS_WHITE.search(ending) and not (fits or key in self._extra or key in self._groups)
            (white if unfit else other).append(key)
        return Unused(tuple(white), tuple(other))

    def relied_on(self) -> dict[str, float | None]:
        """`source.noise`, and what has been asked for of `source.further_noise`: what a run depends on."""
        further = {key: value for key, value in self._source.further_noise.items() if key in self._used}
        return {**self._source.noise, **further}

    def read(self) -> dict[str, float | None]:
        """The entries of data.noise that have been asked for."""
        return {key: self._values[key] for key in sorted(self._used & self._source.given_keys)}

    def forget_toas(self) -> None:
        self.__dict__.pop("_pulsar", None)

    def _key(self, process: str, key: str) -> str | None:
        """A key of data.noise wins over one stored in the pulsar's file, however each is spelled."""
        keys = [self._prefix + ending for ending in spellings(process, key, self._endings)]
        found = [key for key in keys if key in self._values]
        return min(found, key=lambda key: key not in self._source.given_keys, default=None)

    def _missing(self, process: str, key: str) -> InputError:
        source, ending = self._source, spellings(process, key, ())[0]
        section = "solar_wind" if key == "n_earth" else _SECTIONS.get(process, process)
        endings = [end for end in self._endings if end.endswith(key) and end != ending]
        hint = suggestion(ending, endings)
        if any(end.startswith("expd-") for end in endings):
            hint = " Its dips are read by events named dmexp_1, dmexp_2 and so on, in order of time."
        return InputError(
            f"{source.origin}: {section}.{'frequencies' if key == 'components' else key} is to come from the "
            f"noise values, which have no {self._prefix}{ending}.{hint} Give it under "
            f"model.pulsars.{source.name}, or set {section} to off there."
        )

    def _backends(self, spanning: Collection[str]) -> BackendValues:
        others = {*spanning, *self._extra, *self._groups, self._whole_basis}
        noise = {key: value for key, value in self._source.noise.items() if key not in others}
        return BackendValues(self._source, noise, *self._conventions)

    @cached_property
    def _pulsar(self) -> Pulsar:
        return self._source.load(design=False)

    @cached_property
    def _spanning(self) -> list[SpanningEcorr]:
        source = self._source
        present = {key for key, value in source.noise.items() if value > -math.inf} - self._extra
        values = self._backends([self._whole])
        own = {backend: keys[0][0] for backend in source.backends if (keys := values.keys(backend, "ecorr"))}
        masks = {}
        for key in sorted(present & self._groups.keys()):
            mask = self._pulsar.ecorr_groups[self._groups[key]]
            covered = {own.get(backend) for backend in set(self._pulsar.backends[mask])} <= source.given_keys
            if key in source.given_keys or not covered:  # data.noise wins over the par file
                masks[key] = mask
        if self._whole_basis in present:
            masks[self._whole_basis] = self._pulsar.is_toa
        if self._whole in present and len(source.backends) - len(own) > 1:
            mask = ~np.isin(self._pulsar.backends, list(own)) & self._pulsar.is_toa
            # Where no epoch holds two backends, it is the same as each backend's own.
            if backends_share_epochs(self._pulsar.toas[mask], self._pulsar.backends[mask]):
                masks[self._whole] = mask
        return [
            SpanningEcorr(self._groups.get(key, ""), key, checked(source, key, source.noise[key]), mask)
            for key, mask in masks.items()
        ]
