"""What a report rests on: the results of those stages that its record vouches for."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from abcmc.data.pulsar import Source
from abcmc.posterior.array_noise import NoiseEntry, noise_by_pulsar
from abcmc.posterior.captions import units
from abcmc.posterior.caveats import alerts
from abcmc.posterior.cuts import CUT_OFF, background_amplitudes
from abcmc.posterior.folder import CHAIN, SUMMARY
from abcmc.posterior.run import Run, open_run
from abcmc.posterior.stored import Cut
from abcmc.status import RESULT_LESS
from abcmc.tasks.analyse.plan import (
    BACKGROUND,
    COMMON_SIGNAL,
    CORRELATIONS,
    DROPOUT,
    EVIDENCE,
    FIT,
    FIXED_GAMMA,
    FOLDERS,
    FREE_SPECTRUM,
    NOISE,
)
from abcmc.tasks.analyse.result import AnalysisRecord, StageEntry
from abcmc.tasks.correlations.result import current_results
from abcmc.tasks.correlations.stored import OptimalStatistic
from abcmc.tasks.dropout import result as dropped
from abcmc.tasks.evidence.folder import saved_record
from abcmc.tasks.evidence.result import BayesFactor
from abcmc.tasks.noise.folder import NoiseSummary, read_summary
from abcmc.tasks.reconstruct import result as reconstructed
from abcmc.tasks.reconstruct.stored import Reconstructed

RUNS = (BACKGROUND, FIXED_GAMMA, FREE_SPECTRUM, CORRELATIONS)


@dataclass(frozen=True)
class Contents:
    folder: Path
    record: AnalysisRecord
    sources: Sequence[Source] = ()  # the findings need none

    @property
    def pulsars(self) -> int:
        return len(self.sources or self.record.inputs)

    @property
    def stages(self) -> dict[str, StageEntry]:
        return self.record.stages

    def place(self, stage: str) -> Path:
        return self.folder / FOLDERS[stage]

    def run_of(self, stage: str) -> Run | None:
        """That of one stage, if it has draws."""
        run = open_run(self.place(stage)) if self._holds(stage, CHAIN) else None
        return run if run and run.stored.parameters else None

    @cached_property
    def opened(self) -> dict[str, Run]:
        """By stage."""
        return {name: open_run(self.place(name)) for name in RUNS if self._holds(name, CHAIN)}

    @cached_property
    def runs(self) -> dict[str, Run]:
        """Those that have draws."""
        return {name: run for name, run in self.opened.items() if run.stored.parameters}

    @cached_property
    def correlations(self) -> OptimalStatistic | None:
        run = self.runs.get(CORRELATIONS)
        return current_results(run) if run else None

    @cached_property
    def evidence(self) -> BayesFactor | None:
        return saved_record(self.place(EVIDENCE)) if self._holds(EVIDENCE) else None

    @cached_property
    def common_signal(self) -> BayesFactor | None:
        return saved_record(self.place(COMMON_SIGNAL)) if self._holds(COMMON_SIGNAL) else None

    @cached_property
    def dropout(self) -> dropped.DropoutFactors | None:
        found = dropped.FOLDER.saved_record(self.place(DROPOUT)) if self._holds(DROPOUT) else None
        return found if found and found.pulsars else None

    @cached_property
    def fit(self) -> Reconstructed | None:
        run = self.runs.get(BACKGROUND)
        return reconstructed.current_results(run) if run and self._holds(FIT) else None

    @cached_property
    def noise(self) -> NoiseSummary | None:
        """The noise stage's summary."""
        return read_summary(self.place(NOISE)) if self._holds(NOISE, SUMMARY) else None

    @cached_property
    def alone(self) -> dict[str, Run]:
        """The noise stage's runs that have draws, by pulsar."""
        pulsars = self.noise.pulsars if self.noise else {}
        places = {name: self.place(NOISE) / own.folder for name, own in pulsars.items() if own.folder}
        runs = {name: open_run(place) for name, place in places.items() if (place / CHAIN).exists()}
        return {name: run for name, run in runs.items() if run.stored.parameters}

    @property
    def noise_stage(self) -> str | None:
        """The stage whose run gives the pulsars' noise."""
        return next(iter(self.runs), None)

    @property
    def noise_doubts(self) -> list[str]:
        stages = filter(None, (NOISE if self.alone else None, self.noise_stage))
        return list(dict.fromkeys(doubt for stage in stages for doubt in self.doubts(stage)))

    @cached_property
    def pulsar_noise(self) -> dict[str, list[NoiseEntry]]:
        run = self.runs[self.noise_stage] if self.noise_stage else None
        return noise_by_pulsar([source.name for source in self.sources], run, self.alone)

    @property
    def noise_units(self) -> str:
        names = (f"{name}_{entry.parameter}" for name, own in self.pulsar_noise.items() for entry in own)
        return units(self.record.config["model"], names)

    def doubts(self, stage: str) -> list[str]:
        """Why a stage's figures cannot be quoted as they are, in a few words."""
        found = alerts(self.runs[stage].stored) if stage in self.runs else []
        if drawn_on := self.dropout if stage == DROPOUT else self.fit if stage == FIT else None:
            found = drawn_on.alerts
        return list(dict.fromkeys(["NOT CONVERGED"] * (self.stages[stage].status != "converged") + found))

    def cuts(self, stage: str) -> dict[str, Cut]:
        """The parameters that their priors cut off in a stage."""
        if stage == EVIDENCE:
            # Where it has no list of its own, the runs of the same two models stand in.
            own = self.evidence.cut_by_prior if self.evidence else None
            return own if own is not None else self.cuts(BACKGROUND) | self.cuts(CORRELATIONS)
        if stage == COMMON_SIGNAL:
            return (self.common_signal.cut_by_prior if self.common_signal else None) or {}
        return self.runs[stage].stored.cuts if stage in self.runs else {}

    def test_doubts(self, stage: str) -> list[str]:
        """The doubts of a test, which needs the background's amplitude to be the data's."""
        return self.doubts(stage) + [f"Amplitude {CUT_OFF}"] * bool(background_amplitudes(self.cuts(stage)))

    @cached_property
    def warnings(self) -> dict[str, list[str]]:
        """Each once, with the titles of the stages that gave it."""
        found: dict[str, list[str]] = {text: [] for text in self.record.warnings}
        for name, stage in self.stages.items():
            for text in dict.fromkeys([*stage.warnings, *self._saved_warnings(name)]):
                found.setdefault(text, []).append(stage.title)
        return found

    def _saved_warnings(self, stage: str) -> Iterator[str]:
        if stage in self.opened:
            yield from self.opened[stage].stored.warnings
        if stage == CORRELATIONS and self.correlations:
            yield from self.correlations.notes
        if stage == EVIDENCE and self.evidence:
            yield from self.evidence.warnings
        if stage == COMMON_SIGNAL and self.common_signal:
            yield from self.common_signal.warnings
        if stage == DROPOUT and self.dropout:
            yield from self.dropout.warnings
        if stage == NOISE and self.noise:
            yield from self.noise.warnings
            for name, own in self.noise.pulsars.items():
                yield from own.flag_texts(name)

    def _holds(self, stage: str, file: str = "") -> bool:
        held = stage in self.stages and self.stages[stage].status not in RESULT_LESS
        return held and (self.place(stage) / file).exists()
