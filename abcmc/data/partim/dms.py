"""What a tim file's wideband DMs are, and what its par file says of them: DMEFAC, DMEQUAD and DMJUMP."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from abcmc.conventions import Array, backend_prefix
from abcmc.data.flags import Words
from abcmc.data.partim.account import Account
from abcmc.data.partim.par import Par
from abcmc.data.partim.par_noise import split_backends
from abcmc.data.partim.parameters import FITTED, Parameters, number
from abcmc.data.partim.selection import Mask, Selector
from abcmc.data.pulsar import FITTED_JUMP, JUMP
from abcmc.errors import InputError
from abcmc.text import parse_number

FLAGS = ("pp_dm", "pp_dme")  # a DM and its error, in pc/cm³
NOISE_LINES = ("DMEFAC", "DMEQUAD")


class Dms:
    """`named` are the TOAs' backends, before any is split for its white noise."""

    def __init__(self, par: Par, selector: Selector, named: Words, account: Account) -> None:
        self._par, self._selector, self._account = par, selector, account
        self.flags = {name: np.char.partition(selector.column(name), " ")[:, 0] for name in FLAGS}
        self.noise: dict[str, float] = {}
        self._backends, self._jumps = self._white_noise(named), self._dm_jumps(named)

    def against(self, model: Array, design: Array) -> dict[str, Array]:
        """`Pulsar.dms`, for the timing model's DM (n,) and its derivatives (n, m)."""
        measured, errors = (np.array(list(map(_value, words))) for words in self.flags.values())
        arrays = {"residuals": measured - model, "errors": errors, "design_matrix": design}
        return arrays | {"backends": self._backends} | self._jumps

    def _selected(self, line: list[str]) -> tuple[Mask, float, list[str]]:
        """Its TOAs, its value, and the words after that."""
        everywhere = np.ones(len(self._selector.dates), dtype=bool)
        mask, rest = (everywhere, line[1:]) if len(line) == 2 else self._selector.select(line)
        text = " ".join(line)
        if not mask.any():
            self._account.assume(f"{text} selects no TOA")
        return mask, number(text, "".join(rest[:1])), rest[1:]

    def _white_noise(self, named: Words) -> Words:
        """Lines that overlap all apply, as in PINT."""
        efac, equad = np.ones(len(named)), np.zeros(len(named))
        lines = [line for line in self._par.noise if line[0] in NOISE_LINES]
        for line in lines:
            mask, value, _ = self._selected(line)
            if line[0] == "DMEFAC" and value > 0:
                efac[mask] *= value
            elif line[0] == "DMEQUAD" and value >= 0:
                equad[mask] = np.hypot(equad[mask], value)
            else:
                raise InputError(f"{' '.join(line)}: this must be positive. It is no logarithm.")
        backends = split_backends(named, np.column_stack([efac, equad]))
        for backend, row in zip(*np.unique(backends, return_index=True), strict=True) if lines else ():
            prefix = backend_prefix(self._par.name, backend)
            self.noise[f"{prefix}_dmefac"] = float(efac[row])
            if equad.any():
                self.noise[f"{prefix}_log10_dmequad"] = math.log10(equad[row]) if equad[row] else -math.inf
        return backends

    def _dm_jumps(self, named: Words) -> dict[str, Mask]:
        """Those of the par file, and one without a value for each other receiver, which noise values can then set."""
        lines = [line for line in self._par.timing if line[0].rstrip("0123456789") == "DMJUMP"]
        masks: dict[str, Mask] = {}
        fitted = set()
        for line in lines:
            mask, value, after = self._selected(line)
            words = line[1 : len(line) - len(after) - 1]
            label = words[1] if len(words) == 2 else "_".join(words) or "all"
            while not np.array_equal(masks.setdefault(label, mask), mask):
                label += "_"
            key = f"{self._par.name}_{label}_dmjump"
            self.noise[key] = self.noise.get(key, 0.0) + value
            fitted |= {label} if after and after[0] in FITTED else set()
        if all(line[1] == "-fe" for line in lines):
            receivers = self._selector.column("fe") if self._selector.has("fe") else named
            masks = {str(name): receivers == name for name in np.unique(receivers) if name} | masks
        return {(FITTED_JUMP if label in fitted else JUMP) + label: mask for label, mask in masks.items()}


def _value(word: str) -> float:
    """NaN for a flag that is not there, and infinite for one that is no number."""
    try:
        return parse_number(word) if word else math.nan
    except ValueError:
        return math.inf


def dmx_ranges(own: Parameters, columns: Mapping[str, Array]) -> dict[str, dict[str, Any]]:
    """The fitted ones, as enterprise's `psr.dmx`."""
    return {
        key: {name: own.number(key.replace("DMX", name)) for name in ("DMX", "DMXR1", "DMXR2")}
        | {"fit": True}
        for key in own.matching(r"DMX_[0-9]+")
        if key in columns
    }
