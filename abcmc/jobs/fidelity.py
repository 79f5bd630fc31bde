"""`abcmc fidelity`: the paper's basis and its fidelity for each pulsar, without sampling."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from abcmc.config.settings import Compression, DesignSignal, Settings
from abcmc.errors import InputError
from abcmc.jobs.analysis import Analysis
from abcmc.jobs.bases import designs
from abcmc.jobs.check import seconds_per_call
from abcmc.jobs.level import build_level
from abcmc.parallel.team import workers_for
from abcmc.plots.fidelity import plot_basis, plot_fidelity
from abcmc.progress import Report, silent
from abcmc.results.fidelity import LEVELS, FidelityStudy, PulsarFidelity
from abcmc.results.tables import write_csv

VECTORS = 3


def study_fidelity(settings: Settings, folder: Path, report: Report = silent) -> FidelityStudy:
    compression = settings.compression or Compression()
    settings = settings.model_copy(update={"compression": compression})
    analysis = Analysis(settings, workers_for(settings.resources.processes), report)
    pulsars, design = list(pulsar_fidelities(analysis, compression.design)), compression.design
    if isinstance(design, DesignSignal):
        described = f"basis for log10 A = {design.log10_A:.4g}, γ = {design.gamma:.3g}"
    else:
        described = f"basis for {'a fit without correlations' if design == 'fit' else 'the rms estimate'}"
    study = FidelityStudy(
        pulsars, described, {level: _cost(analysis, compression, level) for level in LEVELS}
    )
    report("Plotting", None, "")
    plot_fidelity(study, folder / "fidelity")
    plot_basis(pulsars, folder / "basis")
    write_csv(folder / "fidelity.csv", study.rows())
    return study


def pulsar_fidelities(analysis: Analysis, design: DesignSignal | str) -> Iterator[PulsarFidelity]:
    for source, reduced, own in zip(
        analysis.sources, analysis.reduced, designs(analysis, design), strict=True
    ):
        eigenvalues, filters = own.eigenbasis()
        # The signal that each generalised residual answers to: under equal errors, the paper's columns of GH.
        coefficients = np.linalg.lstsq(reduced.response, own.noise @ filters[:, :VECTORS], rcond=1e-9)[0]
        vectors = reduced.waveforms @ coefficients
        vectors *= np.where(vectors[0] < 0, -1, 1) / (np.sqrt(np.mean(vectors**2, axis=0)) + 1e-300)
        yield PulsarFidelity(
            source.name, reduced.toas, reduced.residuals, eigenvalues, reduced.times, vectors
        )


def _cost(analysis: Analysis, compression: Compression, fidelity: float) -> float | None:
    narrow = analysis.narrowed()
    try:
        level = build_level(narrow, compression.model_copy(update={"fidelity": fidelity, "per_pulsar": None}))
    except InputError:  # too large for the memory
        return None
    return seconds_per_call(level.likelihood, narrow.typical)
