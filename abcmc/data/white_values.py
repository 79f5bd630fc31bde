"""What a pulsar's noise values say of each backend's EFAC, EQUAD and ECORR."""

import logging
import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass

from abcmc.conventions import backend_prefix
from abcmc.data.noise_keys import WHITE_KEY
from abcmc.data.pulsar import Source
from abcmc.errors import InputError

log = logging.getLogger(__name__)

EQUADS = ("log10_t2equad", "log10_tnequad", "log10_equad")
FAMILIES = {"efac": ("efac",), "equad": EQUADS, "ecorr": ("log10_ecorr",)}


@dataclass(frozen=True)
class BackendValues:
    source: Source
    noise: Mapping[str, float]  # without the ECORRs that are no backend's own
    equad_convention: str | None
    read_equad_as: str | None

    def keys(self, backend: str, family: str) -> list[tuple[str, str]]:
        """With their kinds. A value for the whole pulsar serves each backend that has none of its own."""
        found = (
            [(prefix + kind, kind) for kind in FAMILIES[family] if prefix + kind in self.noise]
            for prefix in self._prefixes(backend)
        )
        return next(filter(None, found), [])

    def by_backend(self, chosen: Collection[str], other_ecorrs: bool) -> dict[str, dict[str, float]]:
        """With `other_ecorrs` in the model, a backend that has none of its own is nothing to remark on."""
        needed = {family for family, kinds in FAMILIES.items() if not set(kinds) & set(chosen)}
        values = {backend: self._of_backend(backend, needed) for backend in self.source.backends}
        self._check_complete(values, needed - {"ecorr"} if other_ecorrs else needed)
        return values

    def _prefixes(self, backend: str) -> tuple[str, ...]:
        name = self.source.name
        return f"{name}_{backend}_", f"{name}_basis_ecorr_{backend}_", f"{name}_"

    def _of_backend(self, backend: str, needed: set[str]) -> dict[str, float]:
        values = {}
        for family in FAMILIES:
            keys = self.keys(backend, family)
            if family in needed:
                self._refuse_unclear(backend, family, keys)
            for key, kind in keys[:1]:
                if family == "equad" and (self.read_equad_as or kind == "log10_equad"):
                    kind = f"log10_{self.read_equad_as or self.equad_convention or 't2equad'}"
                values[kind] = checked(self.source, key, self.noise[key])
        return values

    def _refuse_unclear(self, backend: str, family: str, keys: list[tuple[str, str]]) -> None:
        origin = self.source.origin
        if len(keys) > 1:
            raise InputError(f"{origin}: the noise values have both {keys[0][0]} and {keys[1][0]}. Keep one.")
        if keys and keys[0][1] == "log10_equad" and not (self.equad_convention or self.read_equad_as):
            raise InputError(
                f"{origin}: the noise value {keys[0][0]} is ambiguous. Set data.equad_convention to tnequad "
                "(efac² σ² + equad²; enterprise before 3.3 and TempoNest) or t2equad (efac² (σ² + equad²); tempo2)."
            )
        linear = [
            p + kind.removeprefix("log10_") for p in self._prefixes(backend) for kind in FAMILIES[family]
        ]
        if not keys and (unclear := [key for key in linear if key in self.noise]):
            raise InputError(
                f"{origin}: the noise value {unclear[0]} has no known unit. Give it as log10 of seconds, "
                "under a name that ends in log10_t2equad, log10_tnequad or log10_ecorr."
            )

    def _check_complete(self, values: dict[str, dict[str, float]], needed: set[str]) -> None:
        source = self.source
        keys = [key for key in self.noise if WHITE_KEY.fullmatch(key) and _family(key) in needed]
        kinds = {_family(key): kind for key in keys for kind in FAMILIES[_family(key)] if key.endswith(kind)}
        missing: list[str] = []
        doubtful: list[str] = []
        for backend, mine in values.items():
            for family in sorted(kinds.keys() - set(map(_family, mine))):
                key = f"{backend_prefix(source.name, backend)}_{kinds[family]}"
                if family == "ecorr" and backend not in source.epoch_backends:
                    continue
                # Releases do give some backends no EQUAD or ECORR, but each has an EFAC.
                if family == "efac" or not mine:
                    missing.append(key)
                elif any(family in map(_family, other) for other in values.values()):
                    doubtful.append(key)
        if missing:
            unmatched = (
                "" if any(values.values()) else f" None of its keys, such as {keys[0]}, fits a backend."
            )
            raise InputError(
                f"{source.origin}: {source.name} has white-noise values, but these are missing: "
                f"{', '.join(missing)}.{unmatched} Add them to data.noise, or choose another data.backend_flag."
            )
        if doubtful:
            lacked = ", ".join(doubtful)
            log.warning("%s: other backends have these, which are taken as zero: %s.", source.name, lacked)


def checked(source: Source, key: str, value: float) -> float:
    """An EFAC, or log10 of an EQUAD or ECORR."""
    stated = f"{source.origin}: the noise value {key} is {value:g}"
    if key.endswith("efac"):
        if not 1e-10 <= value <= 1e10:
            rule = "positive" if value <= 0 else "between 1e-10 and 1e10"
            raise InputError(f"{stated}, but an EFAC must be {rule}.")
    elif value > -1:
        hint = f" Did you mean {math.log10(value):.4g}?" if 0 < value < 0.1 else ""
        raise InputError(f"{stated}, but must be log10 of seconds.{hint}")
    return value


def _family(key: str) -> str:
    return next(family for family in FAMILIES if key.endswith(family))
