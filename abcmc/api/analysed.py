"""What `analyse` returns."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from abcmc.api.compared import Dropout
from abcmc.api.results import Correlations, Evidence, Noise, Reconstruction, Run, _Result, public_run
from abcmc.disk.outputs import readable
from abcmc.posterior.folder import CHAIN, is_noise
from abcmc.tasks.analyse import plan
from abcmc.tasks.analyse import result as analysis
from abcmc.tasks.analyse.report.contents import Contents
from abcmc.tasks.analyse.report.findings import current_findings
from abcmc.tasks.analyse.result import AnalysisRecord, StageEntry
from abcmc.tasks.noise.folder import PulsarEntry

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Analysis(_Result):
    """The standard analysis. A stage that has no result is None, or missing from `runs`.

    Attributes:
        path: Its folder.
        report: The path of report.html.
        findings: The result in sentences, the verdict first.
        converged: Whether every stage has, or is skipped.
        statuses: Each stage's, by name: that of its result, or "skipped", "not run" or "some pulsars failed".
        runs: By stage: "background", "fixed-gamma", "free-spectrum", and "correlations" for the run without any.
        noise: The noise stage's `Noise`.
        correlations: The `Correlations`.
        evidence: The `Evidence` of the correlations against none.
        common_signal: The `Evidence` of the common signal against none.
        dropout: The `Dropout` factors.
        fit: The `Reconstruction` of the background's run, with the check of its fit.
        warnings: What to read before quoting it, from all stages.
        summary: What analysis.json holds, as a dict.
    """

    def __init__(self, path: Path, stored: AnalysisRecord) -> None:
        self.path, self._stored, self.summary = path, stored, stored.as_json()
        self.report, self._contents = readable(path / analysis.REPORT), Contents(path, stored)
        self.findings, self.converged = stored.findings, stored.converged
        self.statuses = {name: stage.status for name, stage in stored.stages.items()}

    def __repr__(self) -> str:
        return self._shown(self.path, converged=self.converged)

    def text(self) -> str:
        """What `abcmc analyse` prints."""
        return analysis.text(self._stored, self.path)

    @cached_property
    def runs(self) -> dict[str, Run]:
        return {stage: public_run(run) for stage, run in self._contents.runs.items()}

    @property
    def noise(self) -> Noise | None:
        return Noise(self._contents.place(plan.NOISE), found) if (found := self._contents.noise) else None

    @property
    def correlations(self) -> Correlations | None:
        return run.correlations if (run := self.runs.get(plan.CORRELATIONS)) else None

    @property
    def evidence(self) -> Evidence | None:
        found = self._contents.evidence
        return Evidence(self._contents.place(plan.EVIDENCE), found) if found else None

    @property
    def common_signal(self) -> Evidence | None:
        found = self._contents.common_signal
        return Evidence(self._contents.place(plan.COMMON_SIGNAL), found) if found else None

    @property
    def dropout(self) -> Dropout | None:
        return (
            Dropout(self._contents.place(plan.DROPOUT), found) if (found := self._contents.dropout) else None
        )

    @property
    def fit(self) -> Reconstruction | None:
        return (
            Reconstruction(self._contents.place(plan.FIT), found) if (found := self._contents.fit) else None
        )

    @property
    def warnings(self) -> list[str]:
        return list(self._contents.warnings)

    def figure(self, name: str) -> Figure:
        """One of the report's as it was saved, by its name in the folder `figures`, such as "sky" or "spectrum"."""
        from abcmc.plots.style import saved_figure

        return saved_figure(self.path / analysis.FIGURES / name)


def analysis_in(folder: Path) -> Analysis | None:
    if not (folder / analysis.RECORD).exists() or (folder / CHAIN).exists() or is_noise(folder):
        return None
    record = analysis.read_record(folder)
    record.findings = current_findings(folder, record)
    return Analysis(folder, record)


def failures(result: object) -> Mapping[str, PulsarEntry | StageEntry]:
    """The pulsars or the stages that have failed, each alone, by name."""
    if not isinstance(result, Noise | Analysis):
        return {}
    parts = result._stored.pulsars if isinstance(result, Noise) else result._stored.stages
    return {name: part for name, part in parts.items() if part.status == "failed"}
