"""Everything that has been done towards a Bayes factor, and what is to be done next."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from functools import partial
from typing import Literal

import numpy as np

from abcmc.conventions import Array, Indices
from abcmc.sampling.chain import Chain

FIRST_LENGTH, FIRST_DRAWS = 80, 40
SETTLING = 4  # how many times longer a chain may grow in order to converge, between two estimates

# How a rung is joined to the next: as it is, and not yet judged; both ways, on trial; or the one that was chosen.
Way = Literal["untried", "trial", "plain", "warped"]
_CHAIN_ARRAYS = ("coords", "log_prob", "accepted")


@dataclass
class Rung:
    place: float  # on the path, from -1 to 1
    number: int  # in the order of making; it picks the random streams
    fineness: int = 0  # of the compression, the same for a whole ladder
    length: int = FIRST_LENGTH  # steps that are wanted after the warm-up
    longest: int = 2 * SETTLING * FIRST_LENGTH
    draws: int = FIRST_DRAWS  # of each walker, that are wanted for the bridges
    way: Way = "untried"
    # Steps whose draws are reweighted to the exact likelihood, and the gap between them.
    checks: int = 0
    check_gap: int = 1
    chain: Chain | None = None
    # By `key`: ln L at the steps after the warm-up (steps, walkers). NaN where it is not worked out yet.
    tables: dict[str, Array] = field(default_factory=dict)

    @property
    def sampled(self) -> Chain:
        assert self.chain is not None
        return self.chain

    @property
    def steps(self) -> int:
        """Those that it has after the warm-up."""
        return 0 if self.chain is None or self.chain.warmup is None else len(self.chain.draws)

    @property
    def stride(self) -> int:
        """A power of two, so that what has been worked out stays of use as the chain grows."""
        return 1 << max(1, self.steps // self.draws).bit_length() - 1

    @property
    def rows(self) -> Indices:
        return np.arange(0, self.steps, self.stride)

    @property
    def checked_rows(self) -> Indices:
        return np.arange(0, min(self.steps, self.checks * self.check_gap), self.check_gap)

    def table(self, key: str) -> Array:
        old = self.tables.get(key, np.empty((0, self.sampled.coords.shape[1])))
        if len(old) < self.steps:
            self.tables[key] = np.pad(old, ((0, self.steps - len(old)), (0, 0)), constant_values=np.nan)
        return self.tables[key]

    def log_ratios(self, key: str, rows: Indices) -> Array:
        """ln of another density over this rung's, at its own draws."""
        with np.errstate(invalid="ignore"):
            return self.table(key)[rows] - self.table(key_of(self))[rows]


EXACT = "exact"


def key_of(target: Rung, warped: bool = False) -> str:
    return f"{target.number}{'w' * warped}"


def warps_of(way: Way) -> tuple[bool, ...]:
    return (False, True) if way == "trial" else (way == "warped",)


def to_arrays(rungs: list[Rung]) -> dict[str, np.ndarray]:
    arrays: dict[str, np.ndarray] = {}
    about = []
    for rung in rungs:
        entry = {f.name: getattr(rung, f.name) for f in fields(Rung) if f.name not in ("chain", "tables")}
        arrays |= {f"{rung.number}.table.{key}": table for key, table in rung.tables.items()}
        if chain := rung.chain:
            entry["chain"] = chain.description
            arrays |= {f"{rung.number}.chain.{name}": getattr(chain, name) for name in _CHAIN_ARRAYS}
            arrays |= {f"{rung.number}.state.{name}": array for name, array in chain.state.items()}
        about.append(entry)
    return arrays | {"rungs": np.array(json.dumps(about))}


def under(arrays: Mapping[str, np.ndarray], prefix: str) -> dict[str, np.ndarray]:
    return {name.removeprefix(prefix): array for name, array in arrays.items() if name.startswith(prefix)}


def from_arrays(arrays: Mapping[str, np.ndarray]) -> list[Rung]:
    group, rungs = partial(under, arrays), []
    for entry in json.loads(str(arrays.get("rungs", "[]"))):
        number = entry["number"]
        if about := entry.get("chain"):
            state = group(f"{number}.state.")
            entry["chain"] = Chain.described(about, **group(f"{number}.chain."), state=state)
        rungs.append(Rung(**entry, tables=group(f"{number}.table.")))
    return rungs
