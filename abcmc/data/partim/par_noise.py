"""The noise lines of a par file, as a noise dictionary by backend."""

import math
from typing import Any

import numpy as np
from pint.models.parameter import maskParameter

from abcmc.conventions import YEAR, Array, backend_prefix
from abcmc.data.flags import Words
from abcmc.data.partim.par import WHITE_NOISE, Par
from abcmc.errors import InputError
from abcmc.text import parse_number

PLAIN = (1, 0, 0, 0)  # the TOA errors alone
_RED = {"TNREDAMP": "log10_A", "TNREDGAM": "gamma", "TNREDC": "components"}


def _number(word: str) -> float:
    return parse_number(word.upper().replace("D", "E"))


def white_noise_by_toa(par: Par, toas: Any) -> tuple[Array, list[str]]:
    """(TOAs, 4) EFAC, then T2EQUAD, TNEQUAD and ECORR in seconds; and the lines that select no TOA."""
    idle = []
    values = {kind: np.zeros(len(toas)) for kind in ("efac", "t2equad", "tnequad", "ecorr")}
    values["efac"] += 1
    for key, *words in par.noise:
        if kind := WHITE_NOISE.get(key):
            try:
                chosen, value = _selection(words, toas)
            except (ValueError, IndexError, TypeError) as error:
                raise InputError(f"cannot read the line {' '.join([key, *words])!r} ({error}).") from None
            if not values[kind][chosen].size:
                idle.append(" ".join([key, *words]))
            if kind == "efac":
                values[kind][chosen] *= value
            else:
                values[kind][chosen] = np.hypot(
                    values[kind][chosen], 10**value if kind == "tnequad" else 1e-6 * value
                )
    # A backend has one EQUAD, so where there are both they are added, after the EFAC.
    both = (values["t2equad"] > 0) & (values["tnequad"] > 0)
    values["tnequad"][both] = np.hypot(values["tnequad"], values["efac"] * values["t2equad"])[both]
    values["t2equad"][both] = 0
    return np.column_stack(list(values.values())), idle


def _selection(words: list[str], toas: Any) -> tuple[Any, float]:
    if len(words) == 1:
        return slice(None), _number(words[0])
    mask = maskParameter(name="EFAC", units="", convert_tcb2tdb=False)
    mask.from_parfile_line(" ".join(["EFAC", *words]))
    return mask.select_toa_mask(toas), parse_number(mask.value)


def by_backend(name: str, backends: Words, values: Array) -> tuple[Words, dict[str, float]]:
    """The backends, split wherever the values differ within one, and the dictionary."""
    if (values == PLAIN).all():
        return backends, {}
    split, noise = backends.astype(object), {}
    for backend in np.unique(backends):
        mine = np.flatnonzero(backends == backend)
        rows, which = np.unique(values[mine], axis=0, return_inverse=True)
        for number, (efac, *others) in enumerate(rows):
            label = backend if len(rows) == 1 else f"{backend or 'part'}.{number + 1}"
            split[mine[which.ravel() == number]] = label
            prefix = backend_prefix(name, label)
            noise[f"{prefix}_efac"] = float(efac)
            t2equad, tnequad, ecorr = (math.log10(value) if value else -math.inf for value in others)
            # -inf says that the par file gives this backend none, so nothing is missing.
            if values[:, 1:3].any():
                noise[f"{prefix}_log10_{'tn' if others[1] else 't2'}equad"] = max(t2equad, tnequad)
            if values[:, 3].any():
                noise[f"{prefix}_log10_ecorr"] = ecorr
    return split.astype(str), noise


def red_noise(par: Par) -> tuple[dict[str, float], list[str]]:
    """The red-noise values, and the keys of the noise lines that have no use here."""
    given = {key: words[0] for key, *words in par.noise if key not in WHITE_NOISE and words}
    values = {ours: _number(given.pop(key)) for key, ours in _RED.items() if key in given}
    if "RNAMP" in given and "RNIDX" in given and not values:
        # tempo's amplitude is in µs yr^½, and its spectrum lacks the 12π².
        amplitude = _number(given.pop("RNAMP")) * 1e-6 * math.sqrt(12) * math.pi / YEAR
        values = (
            {"log10_A": math.log10(amplitude), "gamma": -_number(given.pop("RNIDX"))} if amplitude > 0 else {}
        )
    return {f"{par.name}_red_noise_{key}": value for key, value in values.items()}, sorted(given)
