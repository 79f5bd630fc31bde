"""`abcmc fidelity`: how the fidelity of the paper's basis falls with compression, and what the usual levels cost."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from abcmc.compression.basis import Design, count_for, cumulative_share, information
from abcmc.compression.reduction import Columns
from abcmc.compression.waveforms import Waveforms, waveforms
from abcmc.config.settings import Compression, DesignSignal
from abcmc.conventions import DAY, Array
from abcmc.errors import InputError
from abcmc.plots.style import figure, line, literal
from abcmc.posterior.tables import aligned, shown, write_csv
from abcmc.setup.bases import designs
from abcmc.setup.choice import require_compressible
from abcmc.setup.definition import Setup
from abcmc.setup.level import compressed_level
from abcmc.setup.pilot import narrowed, pilot_run
from abcmc.setup.reduction import reduced_pulsars
from abcmc.store.adoption import claim_study
from abcmc.tasks.job import Job
from abcmc.tasks.run.check import seconds_per_call

LEVELS = (0.9, 0.99, 0.999)
MOST_PANELS = 6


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


def study_fidelity(job: Job) -> FidelityStudy:
    folder, compression = job.folder, job.settings.compression or Compression()
    claim_study(folder / "fidelity.csv", "pulsar,toas,kept_", ["fidelity", "basis"], job.force)
    settings = job.settings.model_copy(update={"compression": compression})
    setup = replace(job, settings=settings).set_up().for_lossy_level()
    require_compressible(setup, "Its fidelity is that of one background with a fixed correlation.")
    design, chosen = compression.design, designs(setup, compression.design, hold=True)
    pulsars = list(pulsar_fidelities(setup, chosen))
    if isinstance(design, DesignSignal):
        described = f"basis for log10 A = {design.log10_A:.4g}, γ = {design.gamma:.3g}"
    else:
        described = f"basis for {'a fit without correlations' if design == 'fit' else 'the rms estimate'}"
    best = sorted(pulsars, key=lambda pulsar: -pulsar.eigenvalues[0])[:MOST_PANELS]
    vectors = basis_waveforms(setup, chosen, [pulsar.name for pulsar in best])
    costs = {level: _cost(setup, compression, level) for level in LEVELS}
    study = FidelityStudy(pulsars, described, costs, vectors)
    job.report("Plotting", None, "")
    plot_fidelity(study, folder / "fidelity")
    plot_basis(study.vectors, folder / "basis")
    write_csv(folder / "fidelity.csv", study.rows())
    return study


def pulsar_fidelities(setup: Setup, chosen: Sequence[Design]) -> Iterator[PulsarFidelity]:
    for source, reduced, own in zip(setup.sources, reduced_pulsars(setup), chosen, strict=True):
        yield PulsarFidelity(source.name, reduced.toas, reduced.residuals, own.eigenbasis()[0])


def basis_waveforms(setup: Setup, chosen: Sequence[Design], names: Sequence[str]) -> list[Waveforms]:
    return [
        waveforms(Columns(setup.model, a, source.load()), reduced_pulsars(setup)[a], chosen[a])
        for a, source in enumerate(setup.sources)
        if source.name in names
    ]


def _cost(setup: Setup, compression: Compression, fidelity: float) -> float | None:
    narrow, asked = narrowed(setup), compression.model_copy(update={"fidelity": fidelity, "per_pulsar": None})
    try:
        level = compressed_level(narrow, asked)
    except InputError:  # too large for the memory
        return None
    return seconds_per_call(level.solver, pilot_run(narrow).typical)


def draw_curve(axes: Any, pulsar: PulsarFidelity, low_signal: bool = False, **style: Any) -> None:
    fidelity = pulsar.curve(low_signal)
    axes.plot([*(pulsar.toas / np.arange(1, len(fidelity) + 1)), 1], [*fidelity, 1], **style)


def finish_curves(axes: Any, pulsar: PulsarFidelity, most: float) -> None:
    """The incompressible line, on which every residual is worth the same, and the axes up to `most`."""
    factors = np.geomspace(1, most, 400)
    incompressible = np.minimum(1, pulsar.toas / factors / pulsar.residuals)
    axes.plot(factors, incompressible, color="black", linestyle=":", label="incompressible")
    axes.set(xscale="log", xlim=(1, most), ylim=(0, 1.02), ylabel="fidelity")
    axes.set_xlabel("compression (TOAs / generalised residuals)")
    axes.xaxis.set_major_formatter("{x:g}")


def plot_fidelity(study: FidelityStudy, stem: Path | None) -> Figure:
    array = study.array
    with figure(stem, 9.5, 4.4) as drawing:
        whole, top = drawing.subplots(1, 2)
        for axes in (whole, top):
            for number, pulsar in enumerate(study.pulsars):
                draw_curve(axes, pulsar, color="0.72", linewidth=0.6, label="" if number else "each pulsar")
            draw_curve(axes, array, label="array", linewidth=2.2, **line(0))
            draw_curve(
                axes, array, low_signal=True, label="array, low-signal limit", linewidth=1.8, **line(1)
            )
            finish_curves(axes, array, max(pulsar.toas for pulsar in study.pulsars))
        top.set(yscale="logit", ylim=(0.5, 0.9999), ylabel="fidelity, stretched near 1")
        top.set_yticks([0.5, 0.9, 0.99, 0.999, 0.9999], ["0.5", "0.9", "0.99", "0.999", "0.9999"])
        top.set_yticks([], minor=True)
        top.grid(axis="y", color="0.9")
        drawing.suptitle(study.design[0].upper() + study.design[1:], fontsize=10)
        drawing.legend(*whole.get_legend_handles_labels(), loc="outside lower center", ncols=4)
    return drawing


def plot_basis(pulsars: Sequence[Waveforms], stem: Path | None) -> Figure:
    columns = 1 if len(pulsars) < 3 else 2
    rows = -(-len(pulsars) // columns)
    with figure(stem, 2 + 4 * columns, 0.9 + 2.2 * rows) as drawing:
        for number, pulsar in enumerate(pulsars):
            axes = drawing.add_subplot(rows, columns, number + 1)
            for k, vector in enumerate(pulsar.vectors.T):
                axes.plot(pulsar.times / DAY, vector, label=f"vector {k + 1}", linewidth=1.3, **line(k))
            axes.set_title(literal(pulsar.name), fontsize=10)
        drawing.supxlabel("time (MJD)", fontsize=10)
        drawing.supylabel("basis vector (unit rms)", fontsize=10)
        drawing.legend(*drawing.axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
    return drawing
