"""A pulsar's Gaussian processes and their columns, from its settings."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from itertools import accumulate

import numpy as np

from abcmc.config import signals as settings
from abcmc.config.values import Prior
from abcmc.conventions import DAY, Array, Indices
from abcmc.errors import InputError
from abcmc.model.free_index import FreeIndex, functions_for
from abcmc.model.process import Basis, Epochs, Process, Waves
from abcmc.model.pulsar_input import PulsarInput
from abcmc.model.slots import Slots
from abcmc.signals.chromatic import INDEX, TEMPONEST_DM, chromatic_scale
from abcmc.signals.frequencies import frequency_grid
from abcmc.signals.jitter import JITTER
from abcmc.signals.selection import Mask, Selection
from abcmc.signals.spectra import Fourier, Spectrum

_NONE = np.empty(0)


def grid_of(spectrum: Spectrum, span: float, count: int, spacing: str) -> tuple[Hashable, Array, Array]:
    """A key that grids share if one is the start of the other, then the frequencies and their widths."""
    if not isinstance(spectrum, Fourier):
        return None, _NONE, _NONE
    return (span, count if spacing == "log" else None), *frequency_grid(span, count, spacing)


class Processes:
    """The common ones come first. Add the others in the order of their parameters, and then `finish`."""

    def __init__(
        self,
        inputs: PulsarInput,
        a: int,
        slots: Slots,
        spectrum: Spectrum,
        common: Sequence[tuple[Process, Hashable]],
    ) -> None:
        self._inputs, self._a, self._slots, self._spectrum = inputs, a, slots, spectrum
        self._bases: dict[Hashable, Basis] = {}  # processes with one key share their columns
        self._nodes = 0 if isinstance(spectrum, Fourier) else len(spectrum.nodes[a])
        self._added: list[tuple[Process, Hashable]] = []
        self._indices: list[tuple[FreeIndex, int, list[Waves]]] = []
        for process, grid in common:
            waves = Waves(process.count or self._nodes, process.frequencies, weights=inputs.rows(None, 0.0))
            self._place(replace(process, count=waves.count), (grid, 0.0, 1.0, Selection()), waves)

    def add(self, key: str, name: str, config: settings.Process) -> None:
        """`key` is its place in the config, and `name` that in its parameters. The pulsar may turn out to lack it."""
        inputs, spectrum, source = self._inputs, self._spectrum, self._inputs.source
        span, count, selection = 0.0, 0, config.selection
        mask = None if selection == Selection() else inputs.mask(key, selection)
        if not inputs.has(key, name, config, mask):
            return
        if isinstance(spectrum, Fourier):
            own = inputs.times(selection) if config.span == "selection" else source.toas
            span = spectrum.span if config.span == "array" else float(np.ptp(own))
            if span < DAY:
                raise InputError(f"{key}.span: the TOAs that it selects of {source.name} are all of one day.")
        if not isinstance(spectrum, Fourier):
            if inputs.lacks_continuous(name, config):
                return
        elif not (count := inputs.frequencies(key, name, config, span) or 0):
            return
        grid, frequencies, widths = grid_of(spectrum, span, count, config.spacing)
        values = inputs.settings(name, config, count)
        (index,) = values.get(INDEX, [2.0 if isinstance(config, settings.DmNoise) else 0.0])
        mask = inputs.rows(mask, index)
        if not isinstance(index, Prior):
            values.pop(INDEX, None)
        slots = self._slots.declare(self._a, f"{source.name}_{name}", values)
        factor = TEMPONEST_DM if getattr(config, "units", None) == "temponest" else 1.0
        waves = Waves(2 * count or self._nodes, frequencies, factor=factor, weights=mask, size=factor)
        place: Hashable = (grid, index, factor, selection)
        if isinstance(config, settings.Variation):
            waves, place = (
                replace(waves, weights=inputs.wind, size=_rms(inputs.wind[inputs.pulsar.is_toa])),
                name,
            )
        elif isinstance(index, Prior):
            slot, place = slots.pop()[0], name
            self._add_index(key, name, slot, index, waves, mask)
            waves = replace(waves, index=self._slots.template[slot], size=np.inf)  # its terms span it
        elif index:
            size = (
                1.0
                if isinstance(config, settings.DmNoise)
                else _rms(chromatic_scale(inputs.radio(key)[inputs.pulsar.is_toa], index))
            )
            waves = replace(waves, index=index, size=factor * size)
        achromatic = place == (grid, 0.0, 1.0, Selection())
        process = Process(
            name, config.spectral_shape, tuple(slots), 0, waves.count, frequencies, widths, achromatic
        )
        if process.continuous:
            self._check_index(process)
        self._place(process, place, waves)

    def add_ecorr(self, name: str, slot: int, epochs: Indices) -> None:
        basis = Epochs(int(epochs.max()) + 1, epochs)
        process = Process(name, JITTER, ((slot,),), 0, basis.count, np.ones(1), np.ones(1), False)
        self._place(process, epochs.tobytes(), basis)

    def finish(self) -> tuple[tuple[Process, ...], list[Basis], tuple[FreeIndex, ...], list[Basis]]:
        """The processes and their bases, and the free indices and theirs."""
        if not self._bases:  # a reduction needs columns, and these have no variance
            spectrum = self._spectrum
            _, lowest, _ = grid_of(
                spectrum, spectrum.span if isinstance(spectrum, Fourier) else 0.0, 1, "linear"
            )
            self._bases[None] = Waves(self._nodes or 2, lowest)
        bases = list(self._bases.values())
        firsts = dict(zip(self._bases, accumulate((basis.count for basis in bases), initial=0), strict=False))
        processes = tuple(replace(process, first=firsts[key]) for process, key in self._added)
        indices = tuple(
            replace(index, columns=processes[number].columns) for index, number, _ in self._indices
        )
        return processes, bases, indices, [term for *_, terms in self._indices for term in terms]

    def _place(self, process: Process, key: Hashable, basis: Basis) -> None:
        """Of bases with one key, the shorter must be the start of the longer, which serves both."""
        if key not in self._bases or basis.count > self._bases[key].count:
            self._bases[key] = basis
        self._added.append((process, key))

    def _add_index(
        self, key: str, name: str, slot: int, prior: Prior, waves: Waves, mask: Mask | None
    ) -> None:
        radio = self._inputs.radio(key)
        chosen = np.ones(len(radio), dtype=bool) if mask is None else mask
        functions, shares = functions_for(radio[chosen], prior.low, prior.high)
        weights = np.zeros((len(shares), len(radio)))
        weights[:, chosen] = functions.T
        terms = [
            replace(waves, weights=w, size=_rms(w) / share) for w, share in zip(weights, shares, strict=True)
        ]
        index = FreeIndex(f"{self._inputs.source.name}_{name}_idx", slot, slice(0), radio[chosen], functions)
        self._indices.append((index, len(self._added), terms))

    def _check_index(self, process: Process) -> None:
        source, gamma = self._inputs.source, self._slots.template[process.index]
        if f"{source.name}_{process.name}_gamma" in self._slots.fixed and not 1 < gamma < 7:
            raise InputError(
                f"{source.origin}: the noise values fix {source.name}_{process.name}_gamma at {gamma:g}, but the "
                "continuous spectrum needs 1 < gamma < 7. Use `spectrum: fourier`, or set it under model.pulsars."
            )


def _rms(values: Array) -> float:
    return float(np.sqrt(np.mean(values**2))) or 1.0
