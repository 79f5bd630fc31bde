"""`abcmc fidelity`: the paper's basis and its fidelity for each pulsar, without sampling."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from abcmc.compression.basis import Design
from abcmc.compression.reduction import Columns
from abcmc.compression.waveforms import Waveforms, waveforms
from abcmc.config.settings import Compression, DesignSignal, Settings
from abcmc.errors import InputError
from abcmc.posterior.tables import write_csv
from abcmc.progress import Report, silent
from abcmc.setup.bases import designs
from abcmc.setup.definition import Setup, set_up
from abcmc.setup.level import compressed_level
from abcmc.setup.pilot import narrowed, pilot_run
from abcmc.setup.reduction import reduced_pulsars
from abcmc.setup.workspace import Workspace
from abcmc.store.adoption import claim_study
from abcmc.tasks.clock import Clock
from abcmc.tasks.fidelity.figures import plot_basis, plot_fidelity
from abcmc.tasks.fidelity.result import LEVELS, FidelityStudy, PulsarFidelity
from abcmc.tasks.run.check import seconds_per_call

MOST_PANELS = 6


def study_fidelity(settings: Settings, folder: Path, force: bool, report: Report = silent) -> FidelityStudy:
    claim_study(folder / "fidelity.csv", "pulsar,toas,kept_", ["fidelity", "basis"], force)
    compression = settings.compression or Compression()
    settings = settings.model_copy(update={"compression": compression})
    setup = set_up(
        settings, Workspace.of(settings, Clock(settings.sampler.max_minutes).watching(report))
    ).for_lossy_level()
    design, chosen = compression.design, designs(setup, compression.design, hold=True)
    pulsars = list(pulsar_fidelities(setup, chosen))
    if isinstance(design, DesignSignal):
        described = f"basis for log10 A = {design.log10_A:.4g}, γ = {design.gamma:.3g}"
    else:
        described = f"basis for {'a fit without correlations' if design == 'fit' else 'the rms estimate'}"
    best = sorted(pulsars, key=lambda pulsar: -pulsar.eigenvalues[0])[:MOST_PANELS]
    vectors = basis_waveforms(setup, chosen, [pulsar.name for pulsar in best])
    study = FidelityStudy(
        pulsars, described, {level: _cost(setup, compression, level) for level in LEVELS}, vectors
    )
    report("Plotting", None, "")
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
    narrow = narrowed(setup)
    try:
        level = compressed_level(
            narrow, compression.model_copy(update={"fidelity": fidelity, "per_pulsar": None})
        )
    except InputError:  # too large for the memory
        return None
    return seconds_per_call(level.solver, pilot_run(narrow).typical)
