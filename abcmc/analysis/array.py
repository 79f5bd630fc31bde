"""The set-up that all compression levels share: the data, its reduction, and the pilot run."""

import hashlib
import json
import logging
from collections.abc import Callable, Iterator, Sequence
from copy import copy
from dataclasses import fields, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from abcmc.analysis.memory import GB, Memory, model_numbers
from abcmc.analysis.misfits import warn_of_misfits
from abcmc.cache import Arrays, cached
from abcmc.compression.arrangement import arrange
from abcmc.compression.basis import Design
from abcmc.compression.design import fitted_values
from abcmc.compression.frame import Frame
from abcmc.compression.free_white import reduce_free_white
from abcmc.compression.reduced import Reduced
from abcmc.compression.reduction import Columns, reduce_pulsar
from abcmc.compression.tables import ArrayTable, PulsarTables
from abcmc.config import model_of, settings_to_mapping
from abcmc.config.settings import Compression, Settings
from abcmc.config.values import Prior
from abcmc.conventions import Array
from abcmc.data.array import open_array
from abcmc.data.pulsar import Source
from abcmc.likelihood.arranged import Arranged
from abcmc.likelihood.compressed import Uncorrelated
from abcmc.likelihood.exact import Exact
from abcmc.likelihood.nested import Nested
from abcmc.likelihood.pulsars import PulsarBlocks
from abcmc.logs import collected_warnings
from abcmc.model.build import build_model
from abcmc.model.model import Model
from abcmc.model.priors import Priors
from abcmc.parallel.base import Workers
from abcmc.progress import Report
from abcmc.signals.spectra import Fourier

if TYPE_CHECKING:
    from abcmc.sampling.start import Survey

log = logging.getLogger(__name__)

Result = TypeVar("Result")


def digest(content: Any) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()


class Analysis:
    """Each part is worked out when first needed, once, and kept in the cache."""

    def __init__(
        self, settings: Settings, workers: Workers, report: Report, sources: Sequence[Source] | None = None
    ) -> None:
        """`sources` are those of `open_array`, where they have been read already."""
        self.settings, self.workers, self.report = settings, workers, report
        self.memory = Memory(settings.resources.memory_gb)
        with collected_warnings() as self.warnings:  # every run from this set-up records them
            self.sources = list(
                sources or open_array(settings.data, workers, report, settings.resources.cache)
            )
            self.model, noise = build_model(settings.model, settings.data, self.sources)
        self.inputs = {
            source.name: {
                "file": source.origin,
                "sha256": source.digest,
                "noise_sha256": digest(values),
            }
            for source, values in zip(self.sources, noise, strict=True)
        }
        self.linearised, self.whole = self._treatment(settings)
        content = [(name, entry["sha256"], entry["noise_sha256"]) for name, entry in self.inputs.items()]
        key = digest([content, model_of(settings_to_mapping(settings)), self.linearised, self.whole])
        self._key = key if settings.resources.cache else None
        self._origin: Analysis | None = None
        self.designs: dict[
            object, list[Design]
        ] = {}  # by the setting, where a job needs them again and again

    def serves(self, settings: Settings) -> bool:
        """Whether this set-up suits settings that differ from its own in the compression alone."""
        return (self.linearised, self.whole) == self._treatment(settings)

    def _treatment(self, settings: Settings) -> tuple[bool, bool]:
        """Whether free white noise is linearised, as a lossy level needs, and whether in all of its directions."""
        exact = isinstance(self.model.spectrum, Fourier) and settings.compression in (None, Compression())
        linearised = self.model.free_white and not (exact and settings.sampler.move == "block")
        return linearised, linearised and settings.compression is None

    def linearise(self) -> None:
        """For a lossy level that the settings do not ask for."""
        if self.model.free_white and not self.linearised:
            self.linearised, self.whole, self._origin = True, self.settings.compression is None, None
            self._key = self._key and f"{self._key} linearised {self.whole}"
            for name in ("reduced", "arranged", "exact", "uncorrelated", "survey", "typical", "fit"):
                self.__dict__.pop(name, None)

    def with_correlation(self, matrix: Array) -> "Analysis":
        """The same with another Γ. What does not depend on it is shared, whichever of the two works it out."""
        other = copy(self)
        other.model, other._origin = replace(self.model, correlation=matrix), self._origin or self
        other._key = self._key and f"{self._key} {hashlib.sha256(matrix.tobytes()).hexdigest()}"
        other.__dict__.pop("exact", None)
        return other

    def cached(self, part: str, compute: Callable[[], Arrays]) -> Arrays:
        """For what follows from the reduction.

        That is in the reduction's own coordinates, which rounding can turn on another kind of processor.
        The data in those coordinates tell one reduction from another.
        """
        if not self._key:
            return compute()
        coordinates = hashlib.sha256(b"".join(pulsar.data.tobytes() for pulsar in self.reduced))
        return cached(f"{self._key} {coordinates.hexdigest()} {part}", compute)

    def each_pulsar(self, stage: str, task: Callable[[int], Result]) -> Iterator[Result]:
        with self.workers.running(task) as mapper:
            for a, result in enumerate(mapper(range(len(self.sources)))):
                self.report(stage, (a + 1) / len(self.sources), self.sources[a].name)
                yield result

    @cached_property
    def reduced(self) -> list[Reduced]:
        if self._origin:
            return self._origin.reduced
        advice = (
            "Use fewer frequencies, a larger model.grid_days, fixed white noise, fixed chromatic indices or "
            "extra ECORRs, or fewer pulsars."
        )
        self.memory.require(
            model_numbers(self.model, self.sources, self.linearised, self.whole), "this model", advice
        )
        names = [field.name for field in fields(Reduced)]

        def compute() -> Arrays:
            pulsars = self.each_pulsar(
                "Reducing", partial(_reduce, self.model, self.sources, self.linearised, self.whole)
            )
            return _flatten([[np.asarray(getattr(pulsar, name)) for name in names] for pulsar in pulsars])

        arrays = cached(self._key and f"{self._key} reduced", compute)
        return [Reduced(*values) for values in _unflatten(arrays)]

    @cached_property
    def arranged(self) -> dict[int, Arranged]:
        """The pulsars whose white noise is free and not linearised, by number."""
        if self._origin:
            return self._origin.arranged
        if self.linearised or not self.model.free_white:
            return {}
        pulsars = self.each_pulsar("Arranging the TOAs", partial(_arrange, self.model, self.sources))
        return {a: pulsar for a, pulsar in enumerate(pulsars) if pulsar}

    @cached_property
    def exact(self) -> Exact:
        return Exact(self.model, self.reduced, [source.load for source in self.sources], self.arranged)

    @property
    def plain(self) -> Exact:
        """The same by QR alone, which has no step in common with the sampler's treatment of free white noise."""
        return Exact(self.model, self.reduced, [source.load for source in self.sources], {})

    @cached_property
    def uncorrelated(self) -> Uncorrelated:
        """The pulsars' own full likelihoods."""
        if self._origin:
            return self._origin.uncorrelated
        model = self.model
        if isinstance(model.spectrum, Fourier) and not self.linearised:
            return Uncorrelated(model, Nested(model, self.reduced, self.arranged))
        return Uncorrelated(model, self.blocks("whole", self.reduced))

    @cached_property
    def survey(self) -> "Survey":
        """What a short run without correlations finds."""
        if self._origin:
            return self._origin.survey
        from abcmc.sampling.pilot import pilot_run  # emcee is slow to import
        from abcmc.sampling.start import Survey
        from abcmc.sampling.trades import find_trades

        def compute() -> Arrays:
            report = partial(self.report, "Fitting without correlations", None)
            return pilot_run(
                self.uncorrelated, find_trades(self.model, self.reduced), self.workers, report
            ).arrays()

        return Survey.of(self.cached("pilot", compute))

    @property
    def pilot(self) -> Array:
        """Its draws (steps, walkers, parameters)."""
        return self.survey.draws

    @cached_property
    def typical(self) -> Array:
        """The free parameters of the pilot draw nearest to the pilot's median."""
        draws = self.pilot.reshape(-1, self.pilot.shape[2])
        distances = np.abs(draws - np.median(draws, axis=0)) / (draws.std(axis=0) + 1e-12)
        return draws[np.argmin(distances.sum(axis=1))]

    @cached_property
    def fit(self) -> Array:
        """The pilot's draws that a basis is designed for, by slot. A resumed run sets its own."""
        if self._origin:
            return self._origin.fit
        return fitted_values(self.model, self.pilot)

    def warn_of_misfits(self) -> None:
        values = self.model.values(self.typical)
        pulsars = [
            self.arranged[a].reduced(values) if a in self.arranged else pulsar
            for a, pulsar in enumerate(self.reduced)
        ]
        warn_of_misfits(self.settings.model, self.model, self.sources, pulsars, values)

    def narrowed(self) -> "Analysis":
        """The same with priors only a hair around `typical`: calls cost as much, and tables next to nothing."""
        narrow, priors = copy(self), self.model.priors
        lows, highs = (
            np.maximum(self.typical - 0.01, priors.low),
            np.minimum(self.typical + 0.01, priors.high),
        )
        ranges = [Prior.model_construct(low=low, high=high) for low, high in zip(lows, highs, strict=True)]
        narrow.model, narrow._key = replace(self.model, priors=Priors(ranges)), None
        return narrow

    def blocks(self, part: str, pulsars: Sequence[Reduced]) -> PulsarBlocks:
        plan = PulsarTables(self.model, pulsars)
        storage = self.table(f"{part} pulsars", plan)
        return PulsarBlocks(self.model, pulsars, None if storage is None else (plan, storage))

    def table(self, part: str, plan: PulsarTables | ArrayTable) -> Array | None:
        """None where it would not fit."""
        if not self.memory.holds_table(plan.size):
            log.warning(
                "A covariance table would take %.3g GB, too much of the %.3g GB allowed (resources.memory_gb). "
                "Those covariances will be evaluated at every call instead, which is slower.",
                8 * plan.size / GB,
                self.memory.limit / GB,
            )
            return None
        pieces = self.each_pulsar("Tabulating covariances", plan.piece)
        return self.cached(f"table {part}", lambda: {"table": plan.assemble(pieces)})["table"]


def _reduce(model: Model, sources: Sequence[Source], linearised: bool, whole: bool, a: int) -> Reduced:
    columns, white = Columns(model, a, sources[a].load()), model.pulsars[a].white
    if white.free and linearised:
        return reduce_free_white(model, a, columns, whole)
    reduced = reduce_pulsar(columns, white.amplitudes(model.template))
    return Frame(columns, reduced).reduced() if model.pulsars[a].events and not white.free else reduced


def _arrange(model: Model, sources: Sequence[Source], a: int) -> Arranged | None:
    if not model.pulsars[a].white.free:
        return None
    return Arranged(model, a, arrange(model, a, Columns(model, a, sources[a].load())))


def _flatten(rows: list[list[np.ndarray]]) -> Arrays:
    """Many small arrays as two: an archive is slow to open member by member."""
    shapes = [
        [(array.ndim, array.dtype.kind == "i", *array.shape, 0, 0, 0)[:5] for array in row] for row in rows
    ]
    return {
        "shapes": np.array(shapes),
        "numbers": np.concatenate([array.ravel() for row in rows for array in row]),
    }


def _unflatten(arrays: Arrays) -> Iterator[list[Any]]:
    at = 0
    for row in arrays["shapes"]:
        values = []
        for dimensions, whole_number, *shape in row:
            size = int(np.prod(shape[:dimensions]))
            array = arrays["numbers"][at : at + size].reshape(shape[:dimensions])
            values.append(array if dimensions else int(array) if whole_number else float(array))
            at += size
        yield values
