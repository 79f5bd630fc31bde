"""The first link of the set-up: the pulsars are read, and the model is built."""

import hashlib
import json
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

from abcmc.config import model_of, settings_to_mapping
from abcmc.config.settings import Compression, Settings
from abcmc.conventions import Array
from abcmc.data.pulsar import Source
from abcmc.logs import collected_warnings
from abcmc.model.build import build_model
from abcmc.model.model import Model
from abcmc.progress import Report
from abcmc.setup.sources import open_array
from abcmc.setup.workspace import Memo, Workspace
from abcmc.signals.spectra import Fourier
from abcmc.store.stored import Input

if TYPE_CHECKING:
    from abcmc.sampling.start import Pilot

Result = TypeVar("Result")


class Dataset(NamedTuple):
    sources: list[Source]
    warnings: list[str]  # from reading them. Every run of them records these


@dataclass(frozen=True, eq=False)
class Setup:
    """One model of one array. The later links are functions of it."""

    settings: Settings
    workspace: Workspace
    dataset: Dataset
    model: Model
    inputs: dict[str, Input]  # by pulsar
    warnings: list[str]
    linearised: bool  # free white noise is, as a lossy level needs
    whole: bool  # and in all of its directions
    reduction_memo: Memo  # shared by the models that have these columns and this noise
    model_memo: Memo  # shared by those that differ only in their correlations
    # The draws (draws, slots) that the compression is designed for, where they are not the pilot run's.
    design_draws: Array | None = None
    # In place of the pilot run, where a run of a like model has shown as much.
    learnt: "Callable[[], Pilot] | None" = None

    @property
    def sources(self) -> list[Source]:
        return self.dataset.sources

    def each_pulsar(self, stage: str, task: Callable[[int], Result]) -> Iterator[Result]:
        return self.workspace.spread(stage, task, range(len(self.sources)))

    def reporting(self, report: Report) -> "Setup":
        return replace(self, workspace=replace(self.workspace, report=report))

    def with_correlation(self, matrix: Array) -> "Setup":
        return replace(self, model=self.model.with_correlation(matrix))

    def with_settings(self, settings: Settings) -> "Setup":
        """Another model of the same data. The two share whatever they have in common."""
        return set_up(settings, self.workspace, self.dataset)

    def without_shared(self) -> "Setup":
        """Without the delays that the array shares. Only code that subtracts those itself may use it."""
        return replace(self, model=self.model.without_shared()) if self.model.shared else self

    def for_lossy_level(self) -> "Setup":
        """For a lossy level that the settings do not ask for."""
        if self.linearised or not self.model.free_white:
            return self
        return replace(self, **_treatment(self.settings, self.workspace, self.model, self.inputs, lossy=True))

    def without_loss(self) -> "Setup":
        """With free white noise left exact, whatever level the settings ask for."""
        if not self.linearised:
            return self
        return replace(
            self, **_treatment(self.settings, self.workspace, self.model, self.inputs, lossy=False)
        )


def digest(content: Any) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()


def input_of(source: Source, noise: Any) -> Input:
    return Input(file=source.origin, sha256=source.digest, noise_sha256=digest(noise))


def set_up(
    settings: Settings, workspace: Workspace, dataset: Dataset | None = None, may_be_fixed: bool = False
) -> Setup:
    """`dataset` is that of the settings, where it has been read already. `may_be_fixed` allows no free parameter."""
    if dataset is None:
        with collected_warnings() as warnings:
            sources = open_array(settings.data, workspace.workers, workspace.report, workspace.cache)
        dataset = Dataset(sources, warnings)
    with collected_warnings() as warnings:
        model, noise = build_model(settings.model, settings.data, dataset.sources, may_be_fixed)
    inputs = {own.name: input_of(own, values) for own, values in zip(dataset.sources, noise, strict=True)}
    lossy = not (asks_for_no_loss(settings, model) and settings.sampler.move == "block")
    treatment = _treatment(settings, workspace, model, inputs, lossy)
    return Setup(settings, workspace, dataset, model, inputs, dataset.warnings + warnings, **treatment)


def asks_for_no_loss(settings: Settings, model: Model) -> bool:
    """With the fourier spectrum the default compression loses nothing."""
    return isinstance(model.spectrum, Fourier) and settings.compression in (None, Compression())


def _treatment(
    settings: Settings, workspace: Workspace, model: Model, inputs: dict[str, Input], lossy: bool
) -> dict[str, Any]:
    """The fields of a `Setup` that follow from how its white noise is treated."""
    linearised = model.free_white and lossy
    whole = linearised and settings.compression is None
    content = [(name, entry.sha256, entry.noise_sha256) for name, entry in inputs.items()]
    config = model_of(settings_to_mapping(settings))
    for key in ("gwb", "common", "binaries", "delays", "distances"):
        del config["model"][key]
    common = {name: settings_to_mapping(own) for name, own in settings.model.common_processes().items()}

    def memo(matters: Callable[[str, Any], bool]) -> Memo:
        """For all that depends on those settings of the common processes that matter."""
        chosen = [
            (name, dict(item for item in own.items() if matters(*item))) for name, own in common.items()
        ]
        return workspace.memo(digest([content, config, chosen, linearised, whole]))

    # A correlation that is more than a name has parameters, and so changes the slots.
    model_memo = memo(lambda key, value: key != "correlation" or not isinstance(value, str))
    of_columns = memo(lambda key, _: key in ("frequencies", "spacing", "span"))
    return {
        "linearised": linearised,
        "whole": whole,
        # Free white noise is reduced with the slots of all parameters.
        "reduction_memo": model_memo if model.free_white else of_columns,
        "model_memo": model_memo,
    }
