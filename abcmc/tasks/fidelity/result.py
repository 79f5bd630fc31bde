"""What `abcmc fidelity` finds: how fidelity falls with compression, and what the usual levels cost."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from abcmc.compression.basis import count_for, cumulative_share, information
from abcmc.compression.waveforms import Waveforms
from abcmc.conventions import Array
from abcmc.posterior.tables import aligned, shown

LEVELS = (0.9, 0.99, 0.999)


@dataclass(frozen=True)
class PulsarFidelity:
    name: str
    toas: int
    residuals: int  # those left by the timing model
    eigenvalues: Array  # the paper's aλ, largest first

    def curve(self, low_signal: bool = False) -> Array:
        """The fidelity with 1, 2, ... generalised residuals kept."""
        return cumulative_share(self.eigenvalues**2 if low_signal else information(self.eigenvalues))

    def needs(self, fidelity: float) -> int:
        return count_for(information(self.eigenvalues), fidelity)


@dataclass(frozen=True)
class FidelityStudy:
    pulsars: list[PulsarFidelity]
    design: str
    seconds_per_call: dict[float, float | None]  # by level; None where the matrix would not fit in memory
    vectors: list[Waveforms]  # the first of the basis, for the pulsars with most signal

    @property
    def array(self) -> PulsarFidelity:
        """The array as one pulsar: a single cut through all the eigenvalues."""
        toas, residuals = (sum(getattr(p, key) for p in self.pulsars) for key in ("toas", "residuals"))
        eigenvalues = np.sort(np.concatenate([pulsar.eigenvalues for pulsar in self.pulsars]))[::-1]
        return PulsarFidelity("array", toas, residuals, eigenvalues)

    def rows(self) -> list[dict[str, Any]]:
        """Each pulsar, then the array with every pulsar at that fidelity."""
        rows: list[dict[str, Any]] = [
            {"pulsar": p.name, "toas": p.toas, **{f"kept_{level}": p.needs(level) for level in LEVELS}}
            for p in self.pulsars
        ]
        rows.append({"pulsar": "array", **{key: sum(row[key] for row in rows) for key in list(rows[0])[1:]}})
        for row in rows:
            row |= {f"compression_{level}": row["toas"] / row[f"kept_{level}"] for level in LEVELS}
            for level in LEVELS:
                row[f"seconds_per_call_{level}"] = self.seconds_per_call[level] if row is rows[-1] else None
        return rows

    def text(self) -> str:
        rows = self.rows()
        table = [["pulsar", "TOAs", *map(str, LEVELS)]]
        table += [[row["pulsar"], str(row["toas"]), *(str(row[f"kept_{f}"]) for f in LEVELS)] for row in rows]
        table.append(["compression factor", "", *(f"{rows[-1][f'compression_{f}']:.1f}" for f in LEVELS)])
        milliseconds = (seconds and 1e3 * seconds for seconds in self.seconds_per_call.values())
        table.append(["ms a call", "", *(shown(value, ".3g") for value in milliseconds)])
        return "\n".join(
            [f"Generalised residuals that each fidelity needs ({self.design}):", *aligned(table)]
        )
