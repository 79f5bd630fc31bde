"""From one pulsar's settings to its `PulsarModel`."""

from collections.abc import Hashable, Iterator, Sequence

import numpy as np
from scipy import sparse

from abcmc.config.model import DM_WHITE
from abcmc.config.section import EQUADS
from abcmc.config.values import Prior
from abcmc.conventions import DM_SUFFIX, Array, Indices, backend_prefix
from abcmc.model.build_processes import Processes
from abcmc.model.events import ALL_ROWS, Event
from abcmc.model.model import PulsarModel
from abcmc.model.process import Column, Process
from abcmc.model.pulsar_input import PulsarInput
from abcmc.model.slots import Slots
from abcmc.model.white import Toas, WhiteModel
from abcmc.signals.chromatic import INDEX
from abcmc.signals.selection import Selection, epochs_of
from abcmc.signals.spectra import Spectrum


class PulsarBuilder:
    """Slots are handed out in a fixed order, since a stored run keeps its fit by slot."""

    def __init__(self, inputs: PulsarInput, a: int, slots: Slots) -> None:
        self._inputs, self._a, self._slots, self._name = inputs, a, slots, inputs.source.name
        self._chosen = {kind: value for kind, value in inputs.config.white_noise if value is not None}
        self._fixed_delays: dict[str, Array] = {}

    def build(self, spectrum: Spectrum, common: Sequence[tuple[Process, Hashable]]) -> PulsarModel:
        """`common` has the common processes, each with the key of its grid of frequencies."""
        inputs = self._inputs
        processes = Processes(inputs, self._a, self._slots, spectrum, common)
        for key, name, config in inputs.config.processes():
            processes.add(key, name, config)
        backends, rows, scaled = zip(*sorted([*self._backends(), *self._dm_backends()]), strict=True)
        free = bool(np.isin(rows, self._slots.free).any())
        fixed = self._extra_ecorrs(processes)
        jitter = sparse.csr_array(sparse.hstack(list(fixed.values()))) if fixed else None
        counts = tuple(columns.shape[1] for columns in fixed.values())
        white = WhiteModel(backends, np.array(rows), np.array(scaled), free, jitter, tuple(fixed), counts)
        n_earth, events = self._n_earth(), self._events()
        self._dm_jumps()
        placed, bases, indices, terms = processes.finish()
        if n_earth is not None:
            terms.append(Column(inputs.wind, float(np.abs(inputs.wind[inputs.pulsar.is_toa]).max()) or 1.0))
        return PulsarModel(
            name=self._name,
            common=placed[: len(common)],
            noise=placed[len(common) :],
            columns=sum(basis.count for basis in bases),
            bases=(*bases, *terms),
            white=white,
            free_indices=indices,
            n_earth=n_earth,
            events=events,
            toas=Toas.of(inputs.pulsar, white, by_time=True) if events else None,
            fixed_delays=self._fixed_delays,
        )

    def _backends(self) -> Iterator[tuple[str, list[int], bool]]:
        """Each with the slots of its EFAC, EQUAD and ECORR, and whether the first scales the second."""
        source, chosen = self._inputs.source, self._chosen
        known = self._inputs.noise.white(set(chosen))
        for backend in source.backends:
            stored = known.get(backend, {})
            equad = next((kind for given in (chosen, stored) for kind in EQUADS if kind in given), EQUADS[0])
            guesses = {"efac": 1.0, equad: -np.inf, "log10_ecorr": -np.inf}
            guesses = {kind: stored.get(kind, default) for kind, default in guesses.items()}
            prefix = backend_prefix(source.name, backend)
            entries = {kind: (chosen.get(kind, guess), guess) for kind, guess in guesses.items()}
            yield backend, self._slots.add(self._a, prefix, entries), equad == EQUADS[0]
            if isinstance(chosen.get("log10_ecorr"), Prior) and backend not in source.epoch_backends:
                self._inputs.remarks.idle_ecorrs.append(f"{prefix}_log10_ecorr")

    def _dm_backends(self) -> Iterator[tuple[str, list[int], bool]]:
        """The same for wideband DMs, which have no ECORR."""
        inputs = self._inputs
        stored = {b: [inputs.noise.of_dms(b, kind) for kind in DM_WHITE] for b in inputs.source.dm_backends}
        for backend, (efac, equad) in stored.items():
            prefix = backend_prefix(self._name, backend)
            guesses = 1.0 if efac is None else efac, -np.inf if equad is None else equad, -np.inf
            pairs = zip((*DM_WHITE, "log10_dmecorr"), guesses, strict=True)
            entries = {kind: (self._chosen.get(kind, guess), guess) for kind, guess in pairs}
            yield backend + DM_SUFFIX, self._slots.add(self._a, prefix, entries), True
            if efac is None and "dmefac" not in self._chosen and any(own for own, _ in stored.values()):
                inputs.remarks.without_dmefac.append(prefix)

    def _dm_jumps(self) -> None:
        """A DMJUMP is added to the measured DMs. One that is fitted is also a column of the design matrix."""
        inputs = self._inputs
        for label, mask in inputs.pulsar.dm_jumps().items() if inputs.source.dm_backends else ():
            if (value := inputs.noise.of_dms(label, "dmjump")) is not None and mask.any():
                self._slots.add(self._a, f"{self._name}_{label}", {"dmjump": (value, value)})
                self._fixed_delays[f"{self._name}_{label}_dmjump"] = -value * mask

    def _extra_ecorrs(self, processes: Processes) -> dict[str, sparse.csr_array]:
        """A free one is a process. The fixed ones join the white noise, where they cost a call nothing."""
        inputs, fixed = self._inputs, {}
        for ecorr in inputs.noise.spanning_ecorrs(set(self._chosen)):
            signal, _, key = ecorr.key.rpartition("_")
            self._slots.add(self._a, signal, {key: (ecorr.value, ecorr.value)})
            fixed[ecorr.key] = _jitter(epochs_of(inputs.pulsar.toas, ecorr.mask), ecorr.value)
        for name, config in inputs.config.extra_ecorr.items():
            key = f"extra_ecorr.{name}"
            if not config or not inputs.has(key, name, config, mask := inputs.mask(key, config.selection)):
                continue
            values, epochs = (
                inputs.settings(name, config),
                epochs_of(inputs.pulsar.toas, mask & inputs.pulsar.is_toa),
            )
            ((slot,),), ((value,),) = (
                self._slots.declare(self._a, f"{self._name}_{name}", values),
                values.values(),
            )
            if not isinstance(value, Prior):
                fixed[f"{self._name}_{name}_log10_ecorr"] = _jitter(epochs, value)
            elif epochs.max() < 0:
                self._inputs.remarks.idle_ecorrs.append(f"{self._name}_{name}_log10_ecorr")
            else:
                processes.add_ecorr(name, slot, epochs)
        return {name: columns for name, columns in fixed.items() if columns.nnz}

    def _n_earth(self) -> int | None:
        inputs = self._inputs
        if not (config := inputs.config.solar_wind):
            return None
        values, wind = inputs.settings("", config), inputs.wind
        ((slot,),), ((value,),) = self._slots.declare(self._a, self._name, values), values.values()
        if isinstance(value, Prior):
            return slot
        self._fixed_delays[f"{self._name}_n_earth"] = value * wind
        return None

    def _events(self) -> tuple[Event, ...]:
        inputs, events = self._inputs, []
        for name, config in inputs.config.events.items():
            if not config:
                continue
            key, selection = f"events.{name}", config.selection
            mask = None if selection == Selection() else inputs.mask(key, selection)
            if not inputs.has(key, name, config, mask):
                continue
            if not inputs.check_date(name, config, values := inputs.settings(name, config)):
                continue
            free = any(isinstance(value, Prior) for (value,) in values.values())
            (index,) = values[INDEX]
            radio = inputs.radio(key) if index else inputs.pulsar.radio_frequencies
            slots = [slot for (slot,) in self._slots.declare(self._a, f"{self._name}_{name}", values)]
            event = Event(name, config.delay_kind, tuple(slots), inputs.rows(mask, index))
            if free:
                events.append(event)
            else:
                delay = event.delay(inputs.pulsar.toas, radio, np.array(self._slots.template), ALL_ROWS)
                self._fixed_delays[f"{self._name}_{name}"] = delay
        return tuple(events)


def _jitter(epochs: Indices, log10_ecorr: float) -> sparse.csr_array:
    (rows,) = np.nonzero(epochs >= 0)
    entries = np.full(len(rows), 10.0**log10_ecorr), (rows, epochs[rows])
    return sparse.csr_array(entries, shape=(len(epochs), max(int(epochs.max()) + 1, 1)))
