"""What a pulsar's noise dictionary says of each backend, and of its red and DM noise."""

import logging
import math
import re
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path

from abcmc.conventions import backend_prefix
from abcmc.data.noise_files import LAW_PREFIXES, WHITE_KEY, entries_of, meaning
from abcmc.data.pulsar import Source
from abcmc.errors import InputError

log = logging.getLogger(__name__)

EQUADS = ("log10_t2equad", "log10_tnequad", "log10_equad")
_FAMILIES = {"efac": ("efac",), "equad": EQUADS, "ecorr": ("log10_ecorr",)}


def white_values(
    source: Source, chosen: Collection[str], convention: str | None
) -> dict[str, dict[str, float]]:
    """By backend, then by kind. The kinds in `chosen` are set in the config, so they need not be there."""
    needed = {family for family, kinds in _FAMILIES.items() if not set(kinds) & set(chosen)}
    values = {backend: _of_backend(source, backend, needed, convention) for backend in source.backends}
    _check_complete(source, values, needed)
    return values


def _key(source: Source, backend: str, kind: str) -> str:
    return f"{backend_prefix(source.name, backend)}_{kind}"


def _of_backend(source: Source, backend: str, needed: set[str], convention: str | None) -> dict[str, float]:
    """A value for the whole pulsar serves each backend that has none of its own."""
    prefixes = (f"{source.name}_{backend}_", f"{source.name}_basis_ecorr_{backend}_", f"{source.name}_")
    values = {}
    for family, kinds in _FAMILIES.items():
        found = ([(prefix + k, k) for k in kinds if prefix + k in source.noise] for prefix in prefixes)
        keys = next(filter(None, found), [])
        if family in needed:
            _refuse_unclear(
                source, keys, [p + k.removeprefix("log10_") for p in prefixes for k in kinds], convention
            )
        for key, kind in keys[:1]:
            kind = f"log10_{convention or 't2equad'}" if kind == "log10_equad" else kind
            values[kind] = _checked(source, key, kind)
    return values


def _refuse_unclear(
    source: Source, keys: list[tuple[str, str]], linear: list[str], convention: str | None
) -> None:
    if len(keys) > 1:
        raise InputError(
            f"{source.origin}: the noise values have both {keys[0][0]} and {keys[1][0]}. Keep one."
        )
    if keys and keys[0][1] == "log10_equad" and convention is None:
        raise InputError(
            f"{source.origin}: the noise value {keys[0][0]} is ambiguous. Set data.equad_convention to tnequad "
            "(efac² σ² + equad²; enterprise before 3.3 and TempoNest) or t2equad (efac² (σ² + equad²); tempo2)."
        )
    if not keys and (unclear := [key for key in linear if key in source.noise]):
        raise InputError(
            f"{source.origin}: the noise value {unclear[0]} has no known unit. Give it as log10 of seconds, "
            "under a name that ends in log10_t2equad, log10_tnequad or log10_ecorr."
        )


def _checked(source: Source, key: str, kind: str) -> float:
    value = source.noise[key]
    if kind == "efac" and value <= 0:
        raise InputError(
            f"{source.origin}: the noise value {key} is {value:g}, but an EFAC must be positive."
        )
    if kind != "efac" and value > -1:
        hint = f" Did you mean {math.log10(value):.4g}?" if 0 < value < 0.1 else ""
        raise InputError(
            f"{source.origin}: the noise value {key} is {value:g}, but must be log10 of seconds.{hint}"
        )
    return value


def _family(key: str) -> str:
    return next(family for family in _FAMILIES if key.endswith(family))


def _check_complete(source: Source, values: dict[str, dict[str, float]], needed: set[str]) -> None:
    keys = [key for key in source.noise if WHITE_KEY.fullmatch(key) and _family(key) in needed]
    kinds = {_family(key): kind for key in keys for kind in _FAMILIES[_family(key)] if key.endswith(kind)}
    missing: list[str] = []
    doubtful: list[str] = []
    for backend, mine in values.items():
        for family in sorted(kinds.keys() - set(map(_family, mine))):
            if family != "ecorr" or backend in source.epoch_backends:
                # Releases do give some backends no EQUAD or ECORR, but each has an EFAC.
                (missing if family == "efac" or not mine else doubtful).append(
                    _key(source, backend, kinds[family])
                )
    if missing:
        unmatched = "" if any(values.values()) else f" None of its keys, such as {keys[0]}, fits a backend."
        raise InputError(
            f"{source.origin}: {source.name} has white-noise values, but these are missing: "
            f"{', '.join(missing)}.{unmatched} Add them to data.noise, or choose another data.backend_flag."
        )
    if doubtful:
        log.warning(
            "%s: other backends have these, which are taken as zero: %s.", source.name, ", ".join(doubtful)
        )


def power_law_value(source: Source, process: str, quantity: str) -> float:
    """`quantity` is log10_A, gamma or frequencies, of the process red_noise or dm_gp."""
    ending = "components" if quantity == "frequencies" else quantity
    keys = [f"{source.name}_{prefix}{ending}" for prefix in LAW_PREFIXES[process]]
    section = "red_noise" if process == "red_noise" else "dm_noise"
    if (key := next((key for key in keys if key in source.noise), None)) is None:
        raise InputError(
            f"{source.origin}: {section}.{quantity} is to come from the noise values, which have no {keys[0]}. "
            f"Give it under model.pulsars.{source.name}.{section}, or set that to off."
        )
    value = source.noise[key]
    low, high = {"log10_A": (-100, -6), "gamma": (-10, 20), "frequencies": (1, 2000)}[quantity]
    if not low <= value <= high or (quantity == "frequencies" and value != int(value)):
        raise InputError(f"{source.origin}: the noise value {key} = {value:g} is not a possible {quantity}.")
    return value


def check_coverage(path: Path, given: Mapping[str, float], sources: Sequence[Source]) -> None:
    absent = [source.name for source in sources if not entries_of(source.name, {}, given)]
    if len(absent) == len(sources):
        raise InputError(
            f"{path} has no value for any of the pulsars (data.noise). Its keys must start with a pulsar's "
            f"name, as in {absent[0]}_efac."
        )
    if absent:
        log.warning(
            "%s has no values for %s. Their own files' values are used, or else their TOA errors.",
            *(path, ", ".join(absent)),
        )
    for source in sources:
        _check_fit(path, entries_of(source.name, {}, given), source)


def _check_fit(path: Path, given: Mapping[str, float], source: Source) -> None:
    """Keys that look like white noise and fit no backend must not give way silently to other values."""
    white = {
        key: meaning(key[len(source.name) + 1 :]) for key in given if re.search("(?i)efac|equad|ecorr", key)
    }
    covered = {backend for backend, quantity in white.values() if quantity in _FAMILIES}
    unfit = [
        key
        for key, (b, quantity) in white.items()
        if quantity not in _FAMILIES or b not in ("", *source.backends)
    ]
    bare = [_key(source, backend, "efac") for backend in source.backends if not covered & {"", backend}]
    if unfit and bare:
        message = (
            f"{path}: {unfit[0]} fits no backend of {source.name}, and these are missing: {', '.join(bare)}. "
            "Mend the keys, or choose another data.backend_flag."
        )
        if len(unfit) == len(white):
            raise InputError(message)
        log.warning("%s", message)
