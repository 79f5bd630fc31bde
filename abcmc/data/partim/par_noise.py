"""The noise lines of a par file, as a noise dictionary by backend."""

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np

from abcmc.conventions import YEAR, Array, backend_prefix
from abcmc.data.checks import backends_share_epochs
from abcmc.data.flags import Words
from abcmc.data.partim.account import Account
from abcmc.data.partim.par import WHITE_NOISE, Par
from abcmc.data.partim.parameters import number
from abcmc.data.partim.selection import Mask, Selector
from abcmc.errors import InputError

PLAIN = (1, 0, 0, 0)  # the TOA errors alone
_RED = {"TNREDAMP": "log10_A", "TNREDGAM": "gamma", "TNREDC": "components"}


class WhiteNoise:
    """What the EFAC, EQUAD and ECORR lines give each TOA. Lines that overlap all apply, as in tempo2."""

    def __init__(self, lines: Sequence[list[str]], selector: Selector, account: Account) -> None:
        self._account = account
        count = len(selector.dates)
        self._efac, self._t2equad, self._tnequad = np.ones(count), np.zeros(count), np.zeros(count)
        self._ecorrs: dict[str, tuple[Mask, float]] = {}  # seconds, by the selection's words
        lines = [line for line in lines if line[0] in WHITE_NOISE]
        if idle := [" ".join(line) for line in lines if not self._apply(line, selector)]:
            account.notes.append(f"these noise lines select no TOA: {'; '.join(idle)}")
        counts = Counter(" ".join(line[:-1]) for line in lines)
        if twice := [line for line, times in counts.items() if times > 1]:
            account.notes.append(
                f"these noise lines are repeated, and apply each time, as in tempo2: {'; '.join(twice)}"
            )

    def _apply(self, line: list[str], selector: Selector) -> bool:
        kind, text = WHITE_NOISE[line[0]], " ".join(line)
        mask, rest = (
            (np.ones(len(self._efac), dtype=bool), line[1:]) if len(line) == 2 else selector.select(line)
        )
        value = number(text, "".join(rest[:1]))
        if kind == "efac" and not 1e-6 < value < 1e6:
            raise InputError(f"{text}: an EFAC must be positive, and of the order of 1.")
        if kind != "efac" and (value > 0 if kind == "tnequad" else abs(value) > 1e6):
            raise InputError(
                f"{text}: that is over a second. Give {'log10 of seconds' if kind == 'tnequad' else 'µs'}."
            )
        if kind == "efac":
            self._efac[mask] *= value
        elif kind == "tnequad":
            self._tnequad[mask] = np.hypot(self._tnequad[mask], 10**value)
        elif kind == "t2equad":
            self._t2equad[mask] = np.hypot(self._t2equad[mask], 1e-6 * value)
        elif value:
            words = " ".join(line[1 : len(line) - len(rest)])
            self._ecorrs[words] = mask, math.hypot(self._ecorrs.get(words, (mask, 0.0))[1], 1e-6 * value)
        return bool(mask.any())

    def scaled(self, errors: Array) -> Array:
        return np.hypot(self._efac * np.hypot(errors, self._t2equad), self._tnequad)

    def by_backend(
        self, name: str, named: Words, toas: Array
    ) -> tuple[Words, dict[str, float], dict[str, Mask]]:
        """The backends, split wherever the values differ within one; the dictionary; and the groups of ECORRs.

        An ECORR is stored with its backends unless one of its epochs has TOAs of several. Then it is a group.
        """
        backends = _split(named, self._values(self._ecorrs))
        spanning = {
            words: it
            for words, it in self._ecorrs.items()
            if backends_share_epochs(toas[it[0]], backends[it[0]])
        }
        self._account.correct("an ECORR correlates all that it selects", spanning)
        values = self._values({words: it for words, it in self._ecorrs.items() if words not in spanning})
        backends = _split(named, values)
        if (backends != named).any():
            self._account.notes.append(
                "backends within which the par file's white noise differs are split, as name.1, name.2"
            )
        noise = _dictionary(name, backends, values)
        groups: dict[str, Mask] = {}
        for words, (mask, value) in spanning.items():
            label = "_".join(word.lstrip("-_") for word in words.split()) or "all"
            while label in groups or label in backends:
                label += "_"
            groups[label] = mask
            noise[f"{name}_basis_ecorr_{label}_log10_ecorr"] = math.log10(value)
        untouched = (self._values(self._ecorrs) == PLAIN).all(axis=1)
        if noise:
            self._account.assumptions.append(
                "the par file's white noise is stored as the pulsar's noise values"
            )
        if noise and (plain := np.unique(backends[untouched])).size:
            self._account.notes.append(
                f"the par file leaves these backends at their TOA errors: {', '.join(plain)}"
            )
        return backends, noise, groups

    def _values(self, ecorrs: dict[str, tuple[Mask, float]]) -> Array:
        """(TOAs, 4) EFAC, then T2EQUAD, TNEQUAD and ECORR in seconds."""
        ecorr = np.zeros(len(self._efac))
        for mask, value in ecorrs.values():
            ecorr[mask] = np.hypot(ecorr[mask], value)
        # A backend has one EQUAD, so where there are both they are added, after the EFAC.
        both = (self._t2equad > 0) & (self._tnequad > 0)
        tnequad = np.where(both, np.hypot(self._tnequad, self._efac * self._t2equad), self._tnequad)
        return np.column_stack([self._efac, self._t2equad * ~both, tnequad, ecorr])


def _split(backends: Words, values: Array) -> Words:
    split = backends.astype(object)
    for backend in np.unique(backends):
        mine = np.flatnonzero(backends == backend)
        rows, which = np.unique(values[mine], axis=0, return_inverse=True)
        if len(rows) > 1:
            split[mine] = [f"{backend or 'part'}.{part + 1}" for part in which.ravel()]
    return split.astype(str)


def _dictionary(name: str, backends: Words, values: Array) -> dict[str, float]:
    if (values == PLAIN).all():
        return {}
    noise = {}
    for backend, row in zip(*np.unique(backends, return_index=True), strict=True):
        prefix, (efac, *others) = backend_prefix(name, backend), values[row]
        noise[f"{prefix}_efac"] = float(efac)
        t2equad, tnequad, ecorr = (math.log10(value) if value else -math.inf for value in others)
        # -inf says that the par file gives this backend none, so nothing is missing.
        if values[:, 1:3].any():
            noise[f"{prefix}_log10_{'tn' if others[1] else 't2'}equad"] = max(t2equad, tnequad)
        if values[:, 3].any():
            noise[f"{prefix}_log10_ecorr"] = ecorr
    return noise


def red_noise(par: Par, account: Account | None = None) -> tuple[dict[str, float], list[str]]:
    """The red-noise values, and the keys of the noise lines that have no use here."""
    given = {key: words[0] for key, *words in par.noise if key not in WHITE_NOISE and words}
    values = {ours: number(key, given.pop(key)) for key, ours in _RED.items() if key in given}
    if "RNAMP" in given and "RNIDX" in given and not values:
        # tempo's amplitude is in µs yr^½, and its spectrum lacks the 12π².
        amplitude = number("RNAMP", given.pop("RNAMP")) * 1e-6 * math.sqrt(12) * math.pi / YEAR
        values = (
            {"log10_A": math.log10(amplitude), "gamma": -number("RNIDX", given.pop("RNIDX"))}
            if amplitude > 0
            else {}
        )
    return {f"{par.name}_red_noise_{key}": value for key, value in values.items()}, sorted(given)
