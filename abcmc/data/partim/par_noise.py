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
LOGARITHM_BELOW = -4  # a negative EQUAD or ECORR beyond this, 100 µs, is a log10 of seconds
SECONDS_BELOW = 5e-5  # µs; under the usual priors' floor of 1e-10 s
_OTHER_WHITE = ("TNSECORR", "TNSQ", "TNECORR", "TNEF", "TNEQ")  # the starts of keys that have no model here
_RED = {"TNREDAMP": "log10_A", "TNREDGAM": "gamma", "TNREDC": "components"}


class WhiteNoise:
    """What the EFAC, EQUAD and ECORR lines give each TOA. Lines that overlap all apply, as in tempo2."""

    def __init__(self, lines: Sequence[list[str]], selector: Selector, account: Account) -> None:
        self._account = account
        count = len(selector.dates)
        self._efac, self._t2equad, self._tnequad = np.ones(count), np.zeros(count), np.zeros(count)
        self._ecorrs: dict[str, tuple[Mask, float]] = {}  # seconds, by the selection's words
        if others := sorted({key for key, *_ in lines if key.startswith(_OTHER_WHITE)} - set(WHITE_NOISE)):
            account.warn(f"the white noise of {', '.join(others)} is not in the pulsar's noise values")
        lines = [line for line in lines if line[0] in WHITE_NOISE]
        if idle := [" ".join(line) for line in lines if not self._apply(line, selector)]:
            account.warn(f"these noise lines select no TOA: {'; '.join(idle)}")
        counts = Counter(" ".join(line[:-1]) for line in lines)
        if twice := [line for line, times in counts.items() if times > 1]:
            account.warn(
                f"these noise lines are repeated, and apply each time, as in tempo2: {'; '.join(twice)}"
            )

    def _apply(self, line: list[str], selector: Selector) -> bool:
        kind, text = WHITE_NOISE[line[0]], " ".join(line)
        everywhere = np.ones(len(self._efac), dtype=bool)
        mask, rest = (everywhere, line[1:]) if len(line) == 2 else selector.select(line)
        value = _white_value(kind, number(text, "".join(rest[:1])), text, self._account)
        if kind == "efac":
            self._efac[mask] *= value
        elif kind == "tnequad":
            self._tnequad[mask] = np.hypot(self._tnequad[mask], value)
        elif kind == "t2equad":
            self._t2equad[mask] = np.hypot(self._t2equad[mask], value)
        elif value:
            words = " ".join(line[1 : len(line) - len(rest)])
            self._ecorrs[words] = mask, math.hypot(self._ecorrs.get(words, (mask, 0.0))[1], value)
        return bool(mask.any())

    def scaled(self, errors: Array) -> Array:
        return np.hypot(self._efac * np.hypot(errors, self._t2equad), self._tnequad)

    def by_backend(
        self, name: str, named: Words, toas: Array
    ) -> tuple[Words, dict[str, float], dict[str, Mask]]:
        """The backends, split wherever the values differ within one; the dictionary; and the groups of ECORRs.

        An ECORR is stored with its backends unless one of its epochs has TOAs of several. Then it is a group.
        """
        backends = split_backends(named, self._values(self._ecorrs))
        own = {
            words: (mask, value)
            for words, (mask, value) in self._ecorrs.items()
            if not backends_share_epochs(toas[mask], backends[mask])
        }
        spanning = {words: ecorr for words, ecorr in self._ecorrs.items() if words not in own}
        self._account.correct("an ECORR correlates all that it selects", spanning)
        values = self._values(own)
        backends = split_backends(named, values)
        if (backends != named).any():
            self._account.warn(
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
            self._account.assume("the par file's white noise is stored as the pulsar's noise values")
        if noise and (plain := np.unique(backends[untouched])).size:
            self._account.warn(f"the par file leaves these backends at their TOA errors: {', '.join(plain)}")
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


def _white_value(kind: str, value: float, text: str, account: Account) -> float:
    """An EFAC, or an EQUAD or ECORR in seconds. `text` is its line, which may have it in other units than its key's."""
    if kind == "efac":
        if not 1e-6 < value < 1e6:
            raise InputError(f"{text}: an EFAC must be positive, and of the order of 1. It is no logarithm.")
        if not 0.1 <= value <= 10:
            account.warn(f"{text}: this EFAC is far from 1, and is used as it is")
        return value
    if kind == "tnequad":
        if value > -1:
            raise InputError(f"{text}: that is over a tenth of a second. Give log10 of seconds.")
        if value > -3:
            account.warn(f"{text}: this is log10 of seconds, not of µs, and so {1e3 * 10**value:.3g} ms")
        return 10**value
    if abs(value) > 1e6:
        raise InputError(f"{text}: that is over a second. Give µs.")
    if value <= LOGARITHM_BELOW:
        account.correct("a negative EQUAD or ECORR is log10 of seconds")
        account.warn(
            f"{text}: this negative value is taken as log10 of seconds, and so as {1e6 * 10**value:.3g} µs. To tempo2 "
            f"and PINT it is {-value:g} µs"
        )
        return 10**value
    if value < 0:
        account.warn(f"{text}: this negative value is taken as {-value:g} µs, as in tempo2 and PINT")
    elif 0 < value < SECONDS_BELOW:
        account.warn(f"{text}: this is taken as µs, and so as next to nothing. Is it in seconds?")
    return 1e-6 * value


def split_backends(backends: Words, values: Array) -> Words:
    """Into name.1, name.2 and so on, wherever the rows of `values` differ within one."""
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
    account = account or Account()
    stated = values.get("log10_A", -1.0)
    if 0 < stated < 1e-6:
        values["log10_A"] = math.log10(stated)
        account.correct("a positive TNRedAmp is the amplitude itself")
        account.warn(f"TNRedAmp {stated:g} is taken as the amplitude itself, not as its log10")
    elif stated >= 0:  # 0 is how tempo2 says that there is none
        values = {}
        account.correct("TNRedAmp is no log10 of an amplitude")
        account.notes += [f"TNRedAmp {stated:g} is no log10 of an amplitude, and is not used"] * (stated > 0)
    if "RNAMP" in given and "RNIDX" in given and not values:
        # tempo's amplitude is in µs yr^½, and its spectrum lacks the 12π².
        amplitude = number("RNAMP", given.pop("RNAMP")) * 1e-6 * math.sqrt(12) * math.pi / YEAR
        if amplitude > 0:
            values = {"log10_A": math.log10(amplitude), "gamma": -number("RNIDX", given.pop("RNIDX"))}
        elif amplitude < 0:
            account.warn("RNAMP is negative, and is not used. It is no logarithm")
    if values.get("gamma", 0) < 0:
        account.warn(
            "the par file's red noise rises with frequency. For red noise TNRedGam is positive, and RNIDX negative"
        )
    return {f"{par.name}_red_noise_{key}": value for key, value in values.items()}, sorted(given)
