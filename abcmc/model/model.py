"""The model of an array: its signals, and where each finds its parameters.

Pulsar a's residuals are r = M ε + B c + delays + white noise. M is the design matrix of its timing model, whose
parameters ε are marginalised. B (TOAs, columns) is its basis, and c the Gaussian coefficients of its processes.
A response R is B after any linear map of the residuals, such as whitening or compression.

Wideband DMs are further rows of r, on which only dispersion acts (see `data.wideband`).

A signal refers to each of its parameters by a slot, which is an index into `values`. That array holds the free
parameters θ and the fixed ones alike, so the numerical code never asks which is which.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from abcmc.conventions import Array, Indices
from abcmc.data.pulsar import Pulsar
from abcmc.model.draws import draw_process
from abcmc.model.events import Event, Rows
from abcmc.model.free_index import FreeIndex
from abcmc.model.joint import given_the_rest
from abcmc.model.priors import Priors
from abcmc.model.process import Basis, CommonProcess, Epochs, Process, Waves
from abcmc.model.roles import Role
from abcmc.model.shared import SharedDelay
from abcmc.model.white import Toas, WhiteModel
from abcmc.signals.shapes import POWER_LAW
from abcmc.signals.spectra import Continuous, Spectrum


@dataclass(frozen=True, eq=False)
class PulsarModel:
    """Its basis starts with the common processes' columns, and ends with any that belong to no process.

    Those are the terms of each free chromatic index, and then the solar wind's delay if n_earth is free.
    """

    name: str
    common: tuple[Process, ...]  # as they act in this pulsar
    noise: tuple[Process, ...]
    columns: int  # how many the processes have
    bases: tuple[Basis, ...]  # side by side they make B
    white: WhiteModel
    free_indices: tuple[FreeIndex, ...] = ()
    n_earth: int | None = None  # its slot, if it is free
    events: tuple[Event, ...] = ()  # those with a free parameter
    toas: Toas | None = None  # where there are such events
    fixed_delays: dict[str, Array] = field(default_factory=dict)  # (n,) seconds: those with no free parameter

    @property
    def processes(self) -> tuple[Process, ...]:
        return *self.common, *self.noise

    @property
    def red_noise(self) -> Process | None:
        """Its own process that is most like a common one: the achromatic one with the fewest frequencies."""
        return min((p for p in self.noise if p.achromatic), key=lambda process: process.count, default=None)

    @cached_property
    def common_columns(self) -> Indices:
        """Those that any common process acts through."""
        return np.unique(np.r_[0:0, *(process.columns for process in self.common)])

    def among_common(self, process: Process) -> slice:
        """Where a common process's columns are among the `common_columns`."""
        first = int(np.searchsorted(self.common_columns, process.first))
        return slice(first, first + process.count)

    @property
    def all_columns(self) -> int:
        return sum(basis.count for basis in self.bases)

    @cached_property
    def placed_bases(self) -> dict[int, Basis]:
        """Those of the processes, by their first columns."""
        firsts = np.cumsum([0, *(basis.count for basis in self.bases)]).tolist()
        return {
            first: basis for first, basis in zip(firsts, self.bases, strict=False) if first < self.columns
        }

    @cached_property
    def delay_slots(self) -> tuple[int, ...]:
        """Those that change the data."""
        wind = () if self.n_earth is None else (self.n_earth,)
        return (*wind, *(slot for event in self.events for slot in event.slots))

    @cached_property
    def index_slots(self) -> tuple[int, ...]:
        """Those that change the response."""
        return tuple(index.slot for index in self.free_indices)

    def event_delay(self, toas: Array, radio: Array, values: Array, where: Rows | None = None) -> Array:
        """(n,) seconds of the free events. The arguments are those of `Event.delay`."""
        return sum((event.delay(toas, radio, values, where) for event in self.events), np.zeros(len(toas)))


@dataclass(frozen=True)
class Block:
    """Free parameters that are proposed together."""

    pulsar: int | None  # None for a common process
    parameters: tuple[int, ...]  # indices into θ


@dataclass(frozen=True)
class Model:
    """Made by `model.build.build_model`, for given pulsars. They are numbered a, b in the order of `pulsars`."""

    spectrum: Spectrum
    pulsars: tuple[PulsarModel, ...]
    positions: Array  # (pulsars, 3) unit vectors
    common: tuple[CommonProcess, ...]
    names: tuple[str, ...]  # of the free parameters
    roles: dict[str, Role]  # of all parameters, by name
    priors: Priors
    free_slots: Indices  # (free parameters,) the slot of each
    template: Array  # (slots,) the fixed values, and first guesses at the free ones
    fixed: dict[str, float]  # by name
    blocks: tuple[Block, ...]
    shared: tuple[SharedDelay, ...] = ()  # their parameters come after all others

    def values(self, theta: Array) -> Array:
        """(slots,) for θ (free parameters,), in the order of `names`."""
        values = self.template.copy()
        values[self.free_slots] = theta
        return values

    @cached_property
    def is_free(self) -> np.ndarray:
        """(slots,) booleans."""
        return np.isin(np.arange(len(self.template)), self.free_slots)

    @cached_property
    def common_blocks(self) -> np.ndarray:
        """(blocks,) whether each belongs to a common process."""
        return np.array([block.pulsar is None for block in self.blocks], dtype=bool)

    @cached_property
    def red_parameters(self) -> np.ndarray:
        """(free parameters,) whether each belongs to a pulsar's red noise."""
        return self.parameters_of([pulsar.red_noise for pulsar in self.pulsars if pulsar.red_noise])

    def parameters_of(self, processes: Sequence[Process]) -> np.ndarray:
        """(free parameters,) whether each belongs to the shape of one of these."""
        return np.isin(
            self.free_slots, [slot for process in processes for own in process.slots for slot in own]
        )

    def by_pulsar(self, blocks: Iterable[int]) -> dict[int, list[int]]:
        """These numbers of blocks, under that of their pulsar. Common ones are left out."""
        found: dict[int, list[int]] = {}
        for number in blocks:
            if (a := self.blocks[number].pulsar) is not None:
                found.setdefault(a, []).append(int(number))
        return found

    def fixing(self, values: Mapping[int, float]) -> "Model":
        """With these slots held at these values, which no config need allow. They do not join `fixed`."""
        template, left = self.template.copy(), ~np.isin(self.free_slots, list(values))
        template[list(values)] = list(values.values())
        numbers, (kept,) = np.cumsum(left) - 1, np.nonzero(left)
        blocks = (
            Block(b.pulsar, tuple(int(numbers[p]) for p in b.parameters if left[p])) for b in self.blocks
        )
        conditions = [c.among(self.free_slots[kept], template) for c in self.priors.conditions]
        return replace(
            self,
            names=tuple(self.names[p] for p in kept),
            priors=Priors(given_the_rest(self.priors.settings, kept, template[self.free_slots]), conditions),
            free_slots=self.free_slots[kept],
            template=template,
            blocks=tuple(block for block in blocks if block.parameters),
        )

    def without_shared(self) -> "Model":
        """The same without its shared delays. Its θ and its values are the start of this one's."""
        count = len(self.template) - sum(len(delay.all_slots) for delay in self.shared)
        roles = dict(list(self.roles.items())[:count])
        return replace(
            self.fixing(dict(list(enumerate(self.template))[count:])),
            roles=roles,
            template=self.template[:count],
            fixed={name: value for name, value in self.fixed.items() if name in roles},
            shared=(),
        )

    def shared_delay(self, a: int, toas: Array, values: Array) -> Array:
        """(n,) seconds of all the shared delays in pulsar a, at times (n,) in seconds."""
        return sum((own.delay(a, toas, values) for own in self.shared), np.zeros(len(toas)))

    def slot_range(self, slot: int) -> tuple[float, float]:
        """The least and greatest value that a slot can take."""
        if len(where := np.flatnonzero(self.free_slots == slot)):
            return self.priors.low[where[0]], self.priors.high[where[0]]
        return self.template[slot], self.template[slot]

    @property
    def correlated(self) -> bool:
        return any(common.correlated for common in self.common)

    @property
    def sole_common(self) -> CommonProcess:
        """For the code that takes exactly one. Its columns come first in every pulsar."""
        (common,) = self.common
        return common

    def with_correlation(self, matrix: Array) -> "Model":
        """With this Γ for every common process."""
        return replace(self, common=tuple(replace(common, between=matrix) for common in self.common))

    def without_correlations(self) -> "Model":
        return self.with_correlation(np.eye(len(self.pulsars)))

    @property
    def continuous_indices(self) -> Indices:
        """The free parameters that are spectral indices of the continuous kernel."""
        processes = (process for pulsar in self.pulsars for process in pulsar.processes)
        return np.flatnonzero(np.isin(self.free_slots, [p.index for p in processes if p.continuous]))

    @property
    def free_white(self) -> bool:
        return any(pulsar.white.free for pulsar in self.pulsars)

    def marginalised(self, a: int, where: Indices, toas: Array, radio: Array) -> Array:
        """Columns that the spectrum needs added to pulsar a's design matrix, at some TOAs as for `basis`."""
        extra = self.spectrum.marginalised(a, toas)
        if not extra.size:
            return extra
        waves = (basis for basis in self.pulsars[a].bases if isinstance(basis, Waves))
        return np.hstack([extra * basis.scale(where, radio) for basis in waves])

    def basis(self, a: int, where: Indices, toas: Array, radio: Array) -> Array:
        """B (TOAs, all columns) at the TOAs numbered `where`, which have these times and radio frequencies."""
        return np.hstack(
            [basis.rows(self.spectrum, a, where, toas, radio) for basis in self.pulsars[a].bases]
        )

    def covariance(self, a: int, process: Process, response: Array, values: Array) -> Array:
        """R K Rᵀ (d, d) of one process of pulsar a, for R (d, columns) and the covariance K of its coefficients."""
        part = response[:, process.columns]
        if process.continuous:
            return self.cross_covariance(process, a, part, a, part, values)
        root = part * np.sqrt(process.variances(values))
        return root @ root.T

    def power_law_covariance(self, a: int, response: Array, log10_A: float, gamma: float) -> Array:
        """R K Rᵀ of a power law on the first common process's columns, whatever that one's own shape."""
        own = self.pulsars[a].common[0]
        part = response[:, own.columns]
        law = Process("", POWER_LAW, ((0,), (1,)), 0, own.count, own.frequencies, own.widths, True)
        return self.cross_covariance(law, a, part, a, part, np.array([log10_A, gamma]))

    def cross_covariance(
        self, process: Process, a: int, left: Array, b: int, right: Array, values: Array
    ) -> Array:
        """left · cov(c_a, c_b) · rightᵀ at full correlation, for the process's coefficients c in pulsars a and b.

        For rows of values it is their mean.
        """
        rows = np.atleast_2d(values)
        if not (process.continuous and isinstance(self.spectrum, Continuous)):
            return (left * process.variances(rows).mean(axis=0)) @ right.T
        laws = rows[:, [process.amplitude, process.index]]
        if len(laws) > 1:
            return self.spectrum.mean_covariance(a, left, b, right, laws)
        (unit,) = self.spectrum.covariances(a, left, b, right, laws[:, 1])
        return 100.0 ** laws[0, 0] * unit

    def draw(self, values: Array, pulsars: Sequence[Pulsar], rng: np.random.Generator) -> list[Array]:
        """Residuals (n,) in seconds for each pulsar: all of the model's signals and noise, at `values` (slots,).

        `pulsars` are those that the model was built on, as their sources load them. Their own residuals are not
        read. No timing model is fitted to the result, since the likelihood is the same with or without.
        """
        common = self.draw_common(values, pulsars, rng).values()
        return [
            np.sum([series for _, series in self.draw_own(values, a, pulsar, lambda _: rng)], axis=0)
            + sum(series[a] for series in common)
            + self.shared_delay(a, pulsar.toas, values) * pulsar.is_toa
            for a, pulsar in enumerate(pulsars)
        ]

    def draw_common(
        self, values: Array, pulsars: Sequence[Pulsar], rng: np.random.Generator
    ) -> dict[str, list[Array]]:
        """That part of `draw`: each common process by its name, as (n,) seconds for each pulsar."""
        toas = {a: pulsar.toas for a, pulsar in enumerate(pulsars)}

        def draw(common: CommonProcess) -> Iterator[Array]:
            if not common.own_spans:
                yield from draw_process(
                    self.spectrum, common.process, values, toas, common.correlation_at(values), rng
                )
            for a, own in enumerate(common.in_pulsars if common.own_spans else ()):
                yield from draw_process(self.spectrum, own, values, {a: toas[a]}, np.eye(1), rng)

        return {
            common.process.name: [series * p.is_toa for series, p in zip(draw(common), pulsars, strict=True)]
            for common in self.common
        }

    def draw_own(
        self, values: Array, a: int, pulsar: Pulsar, stream: Callable[[str], np.random.Generator]
    ) -> Iterator[tuple[str, Array]]:
        """The rest of `draw`: each of pulsar a's own signals, as its name and (n,) seconds.

        The name is how those of its parameters start, as "J1713+0747_dm_gp". `stream(name)` gives its random numbers.
        """
        own, radio, everywhere = self.pulsars[a], pulsar.radio_frequencies, np.arange(len(pulsar.toas))
        yield from own.white.draw(values, pulsar, stream)
        for process in own.noise:
            name, basis = f"{own.name}_{process.name}", own.placed_bases[process.first]
            if isinstance(basis, Epochs):
                offsets = np.sqrt(process.variances(values)) * stream(name).standard_normal(process.count)
                yield name, offsets[basis.epochs] * (basis.epochs >= 0)
                continue
            assert isinstance(basis, Waves)
            for index in own.free_indices:
                if index.columns == process.columns:
                    basis = replace(basis, index=values[index.slot])
            (series,) = draw_process(
                self.spectrum, process, values, {a: pulsar.toas}, np.eye(1), stream(name)
            )
            yield name, series * basis.scale(everywhere, radio)[:, 0]
        if own.n_earth is not None:
            wind = own.bases[-1].rows(self.spectrum, a, everywhere, pulsar.toas, radio)
            yield f"{own.name}_n_earth", values[own.n_earth] * wind[:, 0]
        for event in own.events:
            yield f"{own.name}_{event.name}", event.delay(pulsar.toas, radio, values, everywhere)
        yield from own.fixed_delays.items()
