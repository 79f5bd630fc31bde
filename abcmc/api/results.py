"""What the calls return. Figures are pyplot's, and no method writes a file."""

from __future__ import annotations

import csv
from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from abcmc.api.inputs import Patterns, RunOrPath, folder_of, patterns_of
from abcmc.conventions import Array
from abcmc.disk.outputs import readable
from abcmc.errors import InputError
from abcmc.posterior import amplitude, spectrum
from abcmc.posterior import run as posterior
from abcmc.posterior import text as run_text
from abcmc.posterior.folder import CHAIN, is_noise
from abcmc.posterior.stored import Common
from abcmc.tasks.correlations import result as statistic
from abcmc.tasks.correlations.stored import OptimalStatistic
from abcmc.tasks.evidence import result as bayes_factor
from abcmc.tasks.evidence.folder import saved_record
from abcmc.tasks.evidence.result import BayesFactor
from abcmc.tasks.noise import folder as noise_folder
from abcmc.tasks.noise import text as noise_text
from abcmc.tasks.noise.folder import NoiseSummary
from abcmc.tasks.reconstruct import result as reconstructed
from abcmc.tasks.reconstruct.stored import Reconstructed
from abcmc.text import suggestion

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from abcmc.optimal_statistic.findings import Findings
    from abcmc.tasks.compare import result as compared
    from abcmc.tasks.fidelity import FidelityStudy
    from abcmc.tasks.reconstruct.signals import DrawsFile, Signal


class _Result:
    def text(self) -> str:
        raise NotImplementedError

    def __str__(self) -> str:
        return self.text()

    def _shown(self, path: Path | None, *facts: str, converged: bool = True) -> str:
        place, doubt = f" {str(path)!r}" if path else "", ["NOT CONVERGED"] * (not converged)
        return f"<abcmc {type(self).__name__.lower()}{place}: {', '.join([*facts, *doubt]) or 'converged'}>"


class Run(posterior.Run, _Result):
    """A posterior, as it was when it was opened. `sample`, `verify` and `open_run` return one.

    Attributes:
        path: Its folder.
        converged: Whether the chains agree, and have reached `sampler.ess`.
        status: "converged", or else why not: "running", "step limit", "time limit", "interrupted", "stuck" or "failed".
        warnings: What to read before quoting it.
        samples: Each parameter's draws after warm-up (draws,), by name.
        parameters: Each parameter's `mean`, `sd`, `q05`, `q50`, `q95`, `ess` and `rhat`, by name.
        efficiency: That of reweighting to the exact likelihood, from 0 to 1. None if it has not been checked.
        summary: What summary.json holds, as a dict.
    """

    def __init__(self, path: Path, checkpoint: posterior.Checkpoint) -> None:
        super().__init__(path, checkpoint)
        found = self.stored
        self.converged, self.status, self.warnings = found.converged, found.status, found.warnings
        self.parameters = found.parameters
        self.efficiency = found.verify.efficiency if found.verify else None

    def __repr__(self) -> str:
        return self._shown(self.path, converged=self.converged)

    def text(self, params: Patterns = None, reference_frequency: float | str | None = None) -> str:
        """What `abcmc summary` prints.

        Args:
            params: Names or globs. By default those of the common processes.
            reference_frequency: Also quote each common power law's amplitude there. It is as for `amplitude`.
        """
        return run_text.report(self, patterns_of(params), reference_frequency)

    def amplitude(self, reference_frequency: float | str, process: str | None = None) -> Array:
        """The draws (draws,) of a common power law's log10 A at another frequency, in the order of `samples`.

        Args:
            reference_frequency: In Hz, or a text such as "3nHz", "0.1/yr" or "1/(10 yr)".
            process: Its name, such as "gw". By default the first that is a power law.
        """
        law = self._process(process, amplitude.power_laws(self))
        return amplitude.amplitudes(self, law, amplitude.hertz(reference_frequency))

    def band(self, units: str = "strain", process: str | None = None) -> dict[str, Array]:
        """A common spectrum's `frequency` in Hz, and `q05`, `q50` and `q95` of its log10, each (frequencies,).

        Args:
            units: "seconds" for the rms ρ in a bin, "strain" for h_c, or "omega" for h²Ω.
            process: Its name, such as "gw". By default the first.
        """
        posterior.require_array(self)
        posterior.require_samples(self)
        return spectrum.band_table(
            self.stored.fixed | self.samples, self._process(process, self.stored.common), units
        )

    def _process(self, name: str | None, among: Mapping[str, Common]) -> Common:
        if (found := among.get(name or next(iter(among), ""))) is None:
            raise InputError(
                f"{self.path} has no such common process. Choose from: {', '.join(among) or 'none'}."
            )
        return found

    @property
    def correlations(self) -> Correlations | None:
        """What `abcmc.correlations` has left in the folder, if it is of these draws."""
        found = statistic.current_results(self)
        return Correlations(self.path, found) if found else None

    @property
    def reconstruction(self) -> Reconstruction | None:
        """What `abcmc.reconstruct` has left in the folder, if it is of these draws."""
        found = reconstructed.current_results(self)
        return Reconstruction(self.path, found) if found else None

    def corner(self, params: Patterns = None, **options: Any) -> Figure:
        """The corner plot.

        Args:
            params: Names or globs. By default those of the common processes.
            **options: Those of `corner.corner`, which win over abcmc's. With `fig`, an earlier corner plot of as
                many parameters, it is drawn over that.
        """
        from abcmc.plots.run import corner_figure

        return corner_figure(self, patterns_of(params), options)

    def trace(self, params: Patterns = None) -> Figure:
        """The walkers' paths, warm-up included. `params` are as for `corner`."""
        from abcmc.plots.run import trace_figure

        return trace_figure(self, patterns_of(params))

    def spectrum(self, band: RunOrPath | None = None, units: Patterns = None) -> Figure:
        """The common processes' spectra: a free one as violins, and any other as a band.

        Args:
            band: Another run, whose band is drawn over this one's free spectrum.
            units: The panels: any of "seconds", "strain" and "omega". By default the first two.
        """
        from abcmc.plots.run import spectrum_figure

        return spectrum_figure(
            self, posterior.open_run(folder_of(band)) if band else None, patterns_of(units)
        )

    def correlation_curve(self) -> Figure:
        """A free correlation against the angle between pulsars, as violins over Hellings-Downs, beside its prior's.

        It is for `bins`, `legendre` and `general_transverse`.
        """
        from abcmc.plots.correlation import curve_figure

        return curve_figure(self)

    def anisotropy(self) -> Figure:
        """An `anisotropic` sky as a map and as C_l, each beside its prior's. `summary["angular_power"]` has the C_l."""
        from abcmc.plots.correlation import sky_figure

        return sky_figure(self)


class Noise(_Result):
    """Each pulsar's noise, measured alone. Any call takes it as `noise=`.

    Attributes:
        path: Its folder.
        converged: Whether every pulsar has.
        statuses: Each pulsar's, by name: that of a `Run`, or "waiting".
        warnings: What to read before using it.
        values: The noise dictionary, by enterprise's keys: each pulsar's point of highest posterior density.
        parameters: The posteriors of all pulsars' parameters, as a `Run` has them.
        summary: What summary.json holds, as a dict.
    """

    def __init__(self, path: Path, stored: NoiseSummary) -> None:
        self.path, self._stored, self.summary = path, stored, stored.as_json()
        self.converged, self.warnings = stored.converged, stored.warnings
        self.statuses = {name: own.status for name, own in stored.pulsars.items()}
        self.values = stored.dictionary
        self.parameters = stored.parameters

    def __repr__(self) -> str:
        return self._shown(self.path, f"{len(self.statuses)} pulsars", converged=self.converged)

    def text(self, params: Patterns = None) -> str:
        """What `abcmc noise` prints, with a table of the parameters that match `params`."""
        return noise_text.report(self._stored, self.path, patterns_of(params))

    @cached_property
    def runs(self) -> dict[str, Run]:
        """Each pulsar's chain, by name."""
        places = {name: self.path / noise_folder.pulsar_folder(name) for name in self.statuses}
        return {
            name: public_run(posterior.open_run(at)) for name, at in places.items() if (at / CHAIN).exists()
        }

    def page(self, pulsar: str) -> Figure:
        """The picture of a pulsar's whitened residuals, signals and posterior, as it was saved."""
        from abcmc.plots.style import saved_figure

        if pulsar not in self.statuses:
            raise InputError(f"{self.path} has no pulsar {pulsar!r}.{suggestion(pulsar, self.statuses)}")
        return saved_figure(self.path / noise_folder.pulsar_folder(pulsar) / noise_folder.PAGE)


class Evidence(_Result):
    """The Bayes factor between two models, or two correlations.

    Attributes:
        path: Its folder.
        ln_bayes_factor: ln of the evidence for the config over that for `against`. None until there is an estimate.
        error: Its standard error, from the sampling.
        correlation: The config's.
        against: The other correlation, or the other model's name.
        models: Of two models: each one's details by name, as a `Ranking` has them. Else empty.
        converged: Whether the error is as small as asked for, and can be trusted.
        status: That of a `Run`, or "no overlap", "too compressed" or "ill-conditioned".
        warnings: What to read before quoting it.
        summary: What evidence.json holds, as a dict.
    """

    def __init__(self, path: Path, stored: BayesFactor) -> None:
        self.path, self._stored, self.summary = path, stored, stored.as_json()
        self.ln_bayes_factor, self.error = stored.ln_bayes_factor, self.summary["error"]
        self.correlation, self.against, self.models = stored.correlation, stored.against, stored.models
        self.converged, self.status, self.warnings = stored.converged, stored.status, stored.warnings

    def __repr__(self) -> str:
        models = f"{self._stored.subject} against {self.against}"
        return self._shown(self.path, models, bayes_factor.headline(self._stored), converged=self.converged)

    def text(self) -> str:
        """What `abcmc evidence` prints."""
        return bayes_factor.report(self._stored, self.path)


class Correlations(_Result):
    """The optimal statistic over a run's draws. One that is opened from its folder shows its figures as saved.

    Attributes:
        path: Its folder.
        snr: The S/N of Hellings-Downs correlations: its mean over the draws.
        snr_sd: Its standard deviation over the draws.
        p_value: The chance of so high an S/N without correlations.
        verdict: What all the tests together allow to be claimed, and whether the p-value can be quoted.
        summary: What correlations.json holds, as a dict. It has the monopole, the dipole and the joint fit too.
    """

    def __init__(
        self, path: Path, stored: OptimalStatistic, source: tuple[Findings, posterior.Run] | None = None
    ) -> None:
        self.path, self._stored, self._source, self.summary = path, stored, source, stored.as_json()
        self.snr, self.snr_sd, self.p_value = stored.hd.snr.mean, stored.hd.snr.sd, stored.hd.p_value
        self.verdict = statistic.verdict_of(stored)

    def __repr__(self) -> str:
        return self._shown(self.path, f"Hellings-Downs S/N = {self.snr:.2f} ± {self.snr_sd:.2f}")

    def text(self) -> str:
        """What `abcmc correlations` prints."""
        return f"{statistic.text(self._stored)}\nWrote correlations.json, tables and figures in {self.path}."

    def table(self, name: str) -> dict[str, Array]:
        """The columns (rows,) of "bins", "pairs", "frequencies", "pulsars" or "draws". Unknown numbers are NaN."""
        if not (path := readable(self.path / f"{statistic.STEM}-{name}.csv")).is_file():
            raise InputError(
                f"There is no {path}. The tables are bins, pairs, frequencies, pulsars and draws."
            )
        columns = zip(*csv.reader(path.read_text("utf-8").splitlines()), strict=True)
        return {
            title: np.array(cells if title.startswith("pulsar") else [float(cell or "nan") for cell in cells])
            for title, *cells in columns
        }

    def curve(self) -> Figure:
        """The correlation between pulsars against their angle, with the Hellings-Downs curve."""
        return self._figure(0)

    def significance(self) -> Figure:
        """The S/N over the draws, and against its distribution without correlations."""
        return self._figure(1)

    def by_frequency(self) -> Figure:
        """The S/N of each frequency."""
        return self._figure(2)

    def by_pulsar(self) -> Figure:
        """Each pulsar's part of the S/N."""
        return self._figure(3)

    def _figure(self, number: int) -> Figure:
        from abcmc.plots.style import saved_figure
        from abcmc.tasks.correlations.figures import draw

        if self._source is None:
            return saved_figure(self.path / statistic.FIGURES[number])
        return draw(statistic.FIGURES[number], self._source[0], self._stored, self._source[1], None)


class Reconstruction(_Result):
    """Each signal against time, and the check of the model against data that are replicated from its posterior.

    Attributes:
        path: Its folder.
        fits: Whether the model passes the check, which is whether `p_value` is at least 0.01.
        p_value: The least of the tests' p-values, once each allows for the number of tests.
        verdict: The outcome in words.
        pulsars: Their names.
        checks: By family, "residuals", "power" and "correlations": its `fits`, `p_value`, `sentence` and `tests`. A
            test has a `name`, `observed`, `p_value`, `adjusted_p_value`, `fits` and `sentence`.
        summary: What reconstruction.json holds, as a dict.
    """

    def __init__(self, path: Path, stored: Reconstructed) -> None:
        self.path, self._stored, self.summary = path, stored, stored.as_json()
        self.fits, self.p_value, self.verdict = stored.fits, stored.p_value, stored.verdict
        self.pulsars, self.checks = list(stored.signals), stored.checks

    def __repr__(self) -> str:
        return self._shown(
            self.path, f"the model {'fits' if self.fits else 'does NOT fit'}", f"p = {self.p_value:.2g}"
        )

    def text(self) -> str:
        """What `abcmc reconstruct` prints."""
        wrote = f"Wrote {reconstructed.SUMMARY}, the draws and figures in {self.path}."
        return f"{reconstructed.text(self._stored)}\n\n{wrote}"

    def signals(self, pulsar: str) -> dict[str, Signal]:
        """A pulsar's signals, by name."""
        return {signal.name: signal for signal in self._file(pulsar).signals(pulsar)}

    def overview(self) -> Figure:
        """Each common process against time, in the pulsars that measure it best."""
        from abcmc.tasks.reconstruct.figures import overview

        return overview(self._stored, self._file(), None)

    def page(self, pulsar: str) -> Figure:
        """A pulsar's whitened residuals, and each of its signals, against time."""
        from abcmc.tasks.reconstruct.figures import pulsar_page

        return pulsar_page(self._stored, self._file(pulsar), pulsar)

    def check(self) -> Figure:
        """Each pulsar's p-values, and the power and the correlations against those of the replicas."""
        from abcmc.tasks.reconstruct.figures import check

        return check(self._stored, None)

    def _file(self, pulsar: str | None = None) -> DrawsFile:
        from abcmc.tasks.reconstruct.signals import DrawsFile

        if pulsar is not None and pulsar not in self.pulsars:
            raise InputError(f"{self.path} has no pulsar {pulsar!r}.{suggestion(str(pulsar), self.pulsars)}")
        return DrawsFile(self.path / reconstructed.DRAWS)


class Comparison(_Result):
    """Runs side by side. `compare` and `sweep` return one.

    Attributes:
        path: The folder of its table and figure, or None.
        runs: By label, which is as little of each path as tells them apart.
        reference: The label of the least compressed run that has converged. None if none has.
        converged: Whether all the runs have.
        table: The rows of compare.csv, a dict for each run. Shifts are in the reference's standard deviations.
    """

    def __init__(self, path: Path | None, found: compared.Comparison, units: Sequence[str] = ()) -> None:
        self._units = units
        self.path, self._found, self.reference, self.table = path, found, found.reference, found.rows()
        self.runs = {label: public_run(run) for label, run in found.runs.items()}
        self.converged = all(run.converged for run in self.runs.values())

    def __repr__(self) -> str:
        return self._shown(self.path, *self.runs, converged=self.converged)

    def text(self) -> str:
        """What `abcmc compare` prints."""
        wrote = f"\nWrote {self.path / 'compare.png'}, .pdf and .csv." if self.path else ""
        return self._found.text() + wrote

    def figure(self) -> Figure:
        """The overlaid credible regions, or the spectra: with `units`, a free one, or no shared parameter."""
        from abcmc.tasks.compare.task import plot_comparison

        return plot_comparison(self._found, None, self._units)


class Fidelity(_Result):
    """How much of the information on the background the paper's basis keeps, against its size.

    Attributes:
        path: Its folder.
        fidelities: By pulsar: the fidelity with 1, 2, ... generalised residuals kept (residuals,).
        table: The rows of fidelity.csv: a dict for each pulsar, and then one for the array.
    """

    def __init__(self, path: Path, study: FidelityStudy) -> None:
        self.path, self._study, self.table = path, study, study.rows()
        self.fidelities = {pulsar.name: pulsar.curve() for pulsar in study.pulsars}

    def __repr__(self) -> str:
        return self._shown(self.path, f"{len(self.fidelities)} pulsars", self._study.design)

    def text(self) -> str:
        """What `abcmc fidelity` prints."""
        return f"{self._study.text()}\nWrote fidelity.csv, and fidelity and basis as PNG and PDF, in {self.path}."

    def curves(self) -> Figure:
        """Fidelity against compression, for each pulsar and for the array."""
        from abcmc.tasks.fidelity import plot_fidelity

        return plot_fidelity(self._study, None)

    def basis(self) -> Figure:
        """The first basis vectors against time, for the pulsars with most signal."""
        from abcmc.tasks.fidelity import plot_basis

        return plot_basis(self._study.vectors, None)


def stored_in(folder: Path) -> Noise | Evidence | Correlations | Reconstruction | None:
    """None for a run, and for a folder of no result."""
    if is_noise(folder):
        return Noise(folder, noise_folder.read_summary(folder))
    if (folder / CHAIN).exists():
        return None
    if saved := saved_record(folder):
        return Evidence(folder, saved)
    if found := statistic.read_results(folder):
        return Correlations(folder, found)
    return Reconstruction(folder, checked) if (checked := reconstructed.read_results(folder)) else None


def public_run(run: posterior.Run) -> Run:
    return Run(run.path, posterior.Checkpoint(run.chain, run.record.as_json(), run.summary))
