"""Each pulsar's signals against time, from draws of their coefficients, and the file that holds them."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import h5py
import numpy as np

from abcmc.config.model import PROCESS_NAMES
from abcmc.conventions import DAY, DM_REFERENCE_MHZ, Array
from abcmc.disk.outputs import readable, replacing
from abcmc.errors import InputError
from abcmc.model.model import Model
from abcmc.model.process import Process, Waves
from abcmc.signals.jitter import JITTER
from abcmc.signals.nodes import less_quadratics
from abcmc.signals.spectra import Continuous, Fourier
from abcmc.store.stored import FORMAT
from abcmc.tasks.reconstruct.stored import Size
from abcmc.text import file_stem

TIMES_PER_CYCLE, FEWEST_TIMES, MOST_TIMES = 6, 100, 1500
SUM = "achromatic sum"
SECONDS, DENSITY = "s", "cm^-3"
BANDS = 0.05, 0.16, 0.5, 0.84, 0.95


@dataclass(frozen=True, eq=False)
class Signal:
    """One signal in one pulsar against time, at 1400 MHz. A Gaussian process is less its best quadratic.

    Attributes:
        name: As in its parameters, such as "gw", "red_noise" or "dm_gp"; or "achromatic sum".
        kind: "common", "noise", "sum", "event", or "shared" for a delay that the array shares, such as a binary's.
        unit: "s", or "cm^-3" for the variation of the solar wind.
        mjd: The times (times,).
        draws: From the posterior (draws, times). A row is the same joint draw in every signal of every pulsar.
    """

    name: str
    kind: str
    unit: str
    mjd: Array
    draws: Array

    def __repr__(self) -> str:
        return (
            f"<abcmc signal {self.name!r}: {len(self.draws)} draws at {len(self.mjd)} times, in {self.unit}>"
        )

    def quantile(self, share: float | Sequence[float]) -> Array:
        """(times,) for a share from 0 to 1, such as 0.5 for the median; or a row for each of several shares."""
        # With this rule a further draw falls below the result with just that chance, however few the draws.
        return np.quantile(self.draws, share, axis=0, method="weibull")


@dataclass(frozen=True, eq=False)
class Curves:
    """What is shown of a signal."""

    name: str
    kind: str
    unit: str
    mjd: Array
    bands: Array  # (BANDS, times)


@dataclass(frozen=True, eq=False)
class Whitened:
    """A pulsar's whitened residuals, each (n,)."""

    mjd: Array
    mhz: Array
    sd: Array


@dataclass(frozen=True, eq=False)
class PulsarDraws:
    model: Model
    a: int
    toas: Array  # (n,) sorted, in seconds
    values: Array  # (draws, slots)
    coefficients: Sequence[Array]  # (draws, count) for each of its processes

    @cached_property
    def processes(self) -> list[tuple[Process, Array]]:
        """Each with its coefficients, in its signal's unit at 1400 MHz. An ECORR has no course in time."""
        own, found = self.model.pulsars[self.a], []
        for process, coefficients in zip(own.processes, self.coefficients, strict=True):
            if process.shape != JITTER:
                basis = own.placed_bases[process.first]
                assert isinstance(basis, Waves)
                found.append((process, basis.factor * coefficients))
        return found

    def signals(self) -> Iterator[Signal]:
        own = self.model.pulsars[self.a]

        def own_name(name: str) -> str:
            return f"own {name}" if any(name == process.name for process in own.common) else name

        for number, (process, coefficients) in enumerate(self.processes):
            kind = "common" if number < len(own.common) else "noise"
            unit = (
                DENSITY
                if kind == "noise" and process.name == PROCESS_NAMES["solar_wind.variation"]
                else SECONDS
            )
            name = process.name if kind == "common" else own_name(process.name)
            yield Signal(name, kind, unit, *self._summed([(process, coefficients)]))
        if len(parts := [pair for pair in self.processes if pair[0].achromatic]) > 1:
            yield Signal(SUM, "sum", SECONDS, *self._summed(parts))
        for shared in self.model.shared:
            times = self._times(shared.highest_frequency)
            delays = [shared.delay(self.a, times, row) for row in self.values]
            yield Signal(shared.name, "shared", SECONDS, times / DAY, np.array(delays))
        times = self._times(np.inf)
        for event in own.events:
            delays = [event.course(times, np.full(len(times), DM_REFERENCE_MHZ), row) for row in self.values]
            yield Signal(own_name(event.name), "event", SECONDS, times / DAY, np.array(delays))

    def _times(self, frequency: float) -> Array:
        """Enough to follow a signal up to this frequency, in Hz."""
        count = np.clip(TIMES_PER_CYCLE * np.ptp(self.toas) * frequency, FEWEST_TIMES, MOST_TIMES)
        return np.linspace(self.toas[0], self.toas[-1], round(count))

    def _summed(self, parts: Sequence[tuple[Process, Array]]) -> tuple[Array, Array]:
        spectrum = self.model.spectrum
        if isinstance(spectrum, Continuous):  # between its nodes the model only interpolates
            times, series = (
                spectrum.nodes[self.a],
                np.sum([coefficients.T for _, coefficients in parts], axis=0),
            )
        else:
            times = self._times(max(process.frequencies[-1] for process, _ in parts))
            series = np.sum(
                [spectrum.basis(self.a, times, own.frequencies) @ c.T for own, c in parts], axis=0
            )
        return times / DAY, less_quadratics(times, series).T


def write_draws(
    path: Path, model: Model, thetas: Array, pulsars: Iterable[tuple[PulsarDraws, Whitened]]
) -> dict[str, dict[str, Size]]:
    """Gives each signal's size, by pulsar and name. docs/reconstruct.md has the layout of the file."""
    sizes: dict[str, dict[str, Size]] = {own.name: {} for own in model.pulsars}
    with replacing(path) as partial, h5py.File(partial, "w") as file:
        file.attrs["format"] = FORMAT
        file["parameters"], file["parameter_names"] = thetas, np.array(model.names, h5py.string_dtype())
        everyone = file.create_group("pulsars", track_order=True)
        for own, whitened in pulsars:
            group = everyone.create_group(file_stem(name := model.pulsars[own.a].name))
            group.attrs["name"] = name
            for key, column in vars(whitened).items():
                group[f"whitened/{key}"] = column
            signals = group.create_group("signals", track_order=True)
            for number, signal in enumerate(own.signals()):
                entry = signals.create_group(file_stem(signal.name).replace("%20", " "))
                entry.attrs.update(name=signal.name, kind=signal.kind, unit=signal.unit)
                entry["mjd"], entry["draws"] = signal.mjd, signal.draws.astype(np.float32)
                entry["quantiles"] = bands = signal.quantile(BANDS)
                rms, sd = np.sqrt([np.mean(bands[2] ** 2), signal.draws.var(axis=0).mean()])
                sizes[name][signal.name] = Size(
                    common=signal.kind in ("common", "shared"), unit=signal.unit, rms=rms, sd=sd
                )
                if number < len(own.processes) and isinstance(model.spectrum, Fourier):
                    process, entry["coefficients"] = own.processes[number]
                    entry["frequencies"] = process.frequencies
                    entry.attrs["epoch_mjd"] = model.spectrum.start / DAY
    return sizes


class DrawsFile:
    """Reads what `write_draws` wrote, a pulsar at a time."""

    def __init__(self, path: Path) -> None:
        self._path = readable(path)

    def signals(self, pulsar: str) -> list[Signal]:
        return [Signal(*fields) for fields in self._signals(pulsar, "draws")]

    def curves(self, pulsar: str) -> list[Curves]:
        return [Curves(*fields) for fields in self._signals(pulsar, "quantiles")]

    def whitened(self, pulsar: str) -> Whitened:
        with self._group(pulsar, "whitened") as group:
            return Whitened(**{key: column[:] for key, column in group.items()})

    def _signals(self, pulsar: str, key: str) -> list[tuple[str, str, str, Array, Array]]:
        with self._group(pulsar, "signals") as group:
            return [
                (
                    own.attrs["name"],
                    own.attrs["kind"],
                    own.attrs["unit"],
                    own["mjd"][:],
                    own[key][:].astype(float),
                )
                for own in group.values()
            ]

    @contextmanager
    def _group(self, pulsar: str, name: str) -> Iterator[h5py.Group]:
        try:
            with h5py.File(self._path, "r") as file:
                yield file[f"pulsars/{file_stem(pulsar)}/{name}"]
        except (OSError, KeyError):
            raise InputError(f"{self._path} is missing or damaged. abcmc reconstruct writes it.") from None
