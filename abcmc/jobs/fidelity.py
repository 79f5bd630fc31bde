"""`abcmc fidelity`: the paper's basis and its fidelity for each pulsar, without sampling."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from abcmc.analysis.array import Analysis
from abcmc.analysis.bases import designs
from abcmc.analysis.level import build_level
from abcmc.compression.basis import Design
from abcmc.compression.reduction import Columns
from abcmc.compression.waveforms import Waveforms, waveforms
from abcmc.config.settings import Compression, DesignSignal, Settings
from abcmc.errors import InputError
from abcmc.jobs.check import seconds_per_call
from abcmc.jobs.clock import Clock
from abcmc.parallel.team import workers_for
from abcmc.plots.fidelity import plot_basis, plot_fidelity
from abcmc.progress import Report, silent
from abcmc.results.fidelity import LEVELS, FidelityStudy, PulsarFidelity
from abcmc.results.tables import write_csv

MOST_PANELS = 6


def study_fidelity(settings: Settings, folder: Path, report: Report = silent) -> FidelityStudy:
    compression = settings.compression or Compression()
    settings = settings.model_copy(update={"compression": compression})
    watched = Clock(settings.sampler.max_minutes).watching(report)
    analysis = Analysis(settings, workers_for(settings.resources.processes), watched)
    analysis.linearise()
    design, chosen = compression.design, designs(analysis, compression.design)
    analysis.designs[design] = chosen
    pulsars = list(pulsar_fidelities(analysis, chosen))
    if isinstance(design, DesignSignal):
        described = f"basis for log10 A = {design.log10_A:.4g}, γ = {design.gamma:.3g}"
    else:
        described = f"basis for {'a fit without correlations' if design == 'fit' else 'the rms estimate'}"
    study = FidelityStudy(
        pulsars, described, {level: _cost(analysis, compression, level) for level in LEVELS}
    )
    report("Plotting", None, "")
    plot_fidelity(study, folder / "fidelity")
    best = sorted(pulsars, key=lambda pulsar: -pulsar.eigenvalues[0])[:MOST_PANELS]
    plot_basis(basis_waveforms(analysis, chosen, [pulsar.name for pulsar in best]), folder / "basis")
    write_csv(folder / "fidelity.csv", study.rows())
    return study


def pulsar_fidelities(analysis: Analysis, chosen: Sequence[Design]) -> Iterator[PulsarFidelity]:
    for source, reduced, own in zip(analysis.sources, analysis.reduced, chosen, strict=True):
        yield PulsarFidelity(source.name, reduced.toas, reduced.residuals, own.eigenbasis()[0])


def basis_waveforms(analysis: Analysis, chosen: Sequence[Design], names: Sequence[str]) -> list[Waveforms]:
    return [
        waveforms(Columns(analysis.model, a, source.load()), analysis.reduced[a], chosen[a])
        for a, source in enumerate(analysis.sources)
        if source.name in names
    ]


def _cost(analysis: Analysis, compression: Compression, fidelity: float) -> float | None:
    narrow = analysis.narrowed()
    try:
        level = build_level(narrow, compression.model_copy(update={"fidelity": fidelity, "per_pulsar": None}))
    except InputError:  # too large for the memory
        return None
    return seconds_per_call(level.likelihood, narrow.typical)
