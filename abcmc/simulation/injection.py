"""One mock pulsar's own noise and delays."""

from collections.abc import Iterator

import numpy as np

from abcmc.config import signals
from abcmc.config.injections import InjectedNoise
from abcmc.config.simulation import Simulation
from abcmc.conventions import Array, Indices, backend_prefix
from abcmc.data.pulsar import Pulsar
from abcmc.signals.chromatic import INDEX, TEMPONEST_DM, chromatic_scale
from abcmc.signals.dates import stray_date
from abcmc.signals.delays import DELAYS
from abcmc.signals.selection import Mask, epochs_of
from abcmc.signals.solar_wind import solar_wind_delay
from abcmc.simulation.draws import Draws, frequencies_of, stream
from abcmc.simulation.observations import array_span, backend_names

# The numbers of a pulsar's streams. Those of the other signals are spelled by their keys.
_STREAMS = {"red_noise": 0, "dm_noise": 1, "white_noise": 2}


class Injection:
    """`epoch` numbers each TOA's epoch, and `number` the pulsar's streams. Drawn values gather in `truth`."""

    def __init__(
        self, settings: Simulation, own: InjectedNoise, pulsar: Pulsar, epoch: Indices, number: int
    ) -> None:
        self._settings, self._own, self._pulsar, self._epoch, self._number = (
            settings,
            own,
            pulsar,
            epoch,
            number,
        )
        self._times = np.unique(pulsar.toas)
        self.truth: dict[str, float] = {}
        self.stray_events: list[str] = []  # whose dates are not among the TOAs

    def white_noise(self) -> tuple[Array, Array]:
        """The stated errors, and a draw."""
        white, error, epoch = self._own.white_noise, self._settings.toa_error, self._epoch
        rng = self._draws("white_noise").rng
        error = np.exp(rng.uniform(*np.log(error))) if isinstance(error, tuple) else error
        t2, tn, jitter = (
            0.0 if value is None else 10**value
            for value in (white.log10_t2equad, white.log10_tnequad, white.log10_ecorr)
        )
        draw = np.sqrt(white.efac**2 * (error**2 + t2**2) + tn**2) * rng.standard_normal(len(epoch))
        counts = np.bincount(epoch)
        draw += (jitter * (counts > 1) * rng.standard_normal(len(counts)))[epoch]
        for backend in backend_names(self._settings):
            prefix = backend_prefix(self._pulsar.name, backend)
            self.truth |= {f"{prefix}_{kind}": value for kind, value in white if value is not None}
        return np.full(len(epoch), error), draw

    def series(self) -> Iterator[Array]:
        """(n,) seconds of each of the others."""
        own, toas = self._own, self._pulsar.toas
        for key, name, process in own.processes():
            yield self._process(process, self._draws(key, name))
        if own.solar_wind:
            (n_earth,) = self._draws("solar_wind").parameters(own.solar_wind, toas)
            yield n_earth * self._solar_wind()
        for name, event in own.events.items():
            if event:
                draws = self._draws(f"events.{name}", name)
                kind, values = DELAYS[event.kind], draws.parameters(event, toas)
                if stray := stray_date(kind, [(value, value) for value in values], toas):
                    self.stray_events.append(f"{self._pulsar.name}_{name} ({stray.text})")
                yield kind.delay(toas, *values) * self._chromatic(event, draws)
        for name, ecorr in own.extra_ecorr.items():
            if ecorr:
                yield self._ecorr(ecorr, self._draws(f"extra_ecorr.{name}", name))

    def components(self) -> dict[str, float | None]:
        """As noise values, the number of frequencies of each process, and None for those that only others have."""
        settings, prefix = self._settings, self._pulsar.name
        if settings.spectrum != "fourier":
            return {}
        noises = (settings, *settings.by_pulsar.values())
        counts: dict[str, float | None] = {name: None for noise in noises for _, name, _ in noise.processes()}
        counts |= {name: frequencies_of(own, self._span(own)) for _, name, own in self._own.processes()}
        return {f"{prefix}_{name}_components": count for name, count in counts.items()}

    def _span(self, process: signals.Process) -> float:
        return float(np.ptp(self._times)) if process.span == "pulsar" else array_span(self._settings)

    def _draws(self, key: str, name: str = "") -> Draws:
        numbers = [_STREAMS[key]] if key in _STREAMS else key.encode()
        prefix = f"{self._pulsar.name}_{name}" if name else self._pulsar.name
        return Draws(key, prefix, stream(self._settings.seed, self._number, *numbers), self.truth)

    def _process(self, process: signals.Process, draws: Draws) -> Array:
        factor = draws.process(process, self._settings.spectrum, self._times, self._span(process))
        series = (factor @ draws.rng.standard_normal(factor.shape[1]))[self._epoch]
        match process:
            case signals.DmNoise():
                units = TEMPONEST_DM if process.units == "temponest" else 1.0
                return series * units * chromatic_scale(self._pulsar.radio_frequencies, 2)
            case signals.ChromaticNoise():
                return series * self._chromatic(process, draws)
            case signals.ExtraNoise():
                return series * self._chromatic(process, draws) * self._selected(process, draws)
            case signals.Variation():
                return series * self._solar_wind()
        return series

    def _ecorr(self, ecorr: signals.ExtraEcorr, draws: Draws) -> Array:
        epochs = epochs_of(self._pulsar.toas, self._selected(ecorr, draws))
        if epochs.max() < 0:
            raise draws.fault(
                "no epoch has two of its TOAs, so it would have no effect. Raise toas_per_epoch"
            )
        (log10_ecorr,) = draws.parameters(ecorr, self._times)
        return 10**log10_ecorr * (epochs >= 0) * draws.rng.standard_normal(epochs.max() + 1)[epochs]

    def _chromatic(
        self, signal: signals.ChromaticNoise | signals.ExtraNoise | signals.Event, draws: Draws
    ) -> Array:
        return chromatic_scale(self._pulsar.radio_frequencies, draws.value(INDEX.name, signal.index))

    def _selected(self, signal: signals.ExtraNoise | signals.ExtraEcorr, draws: Draws) -> Mask:
        pulsar = self._pulsar
        if not (mask := signal.toas.selection().mask(pulsar.radio_frequencies, pulsar.flags)).any():
            bands = ", ".join(f"{mhz:g}" for mhz in np.unique(pulsar.radio_frequencies))
            raise draws.fault(
                f"its toas select no TOA. They are at {bands} MHz, and with several backends have the flags f "
                "and group, which are backend1, backend2 and so on"
            )
        return mask

    def _solar_wind(self) -> Array:
        pulsar = self._pulsar
        assert pulsar.sun is not None and pulsar.earth is not None and pulsar.directions is not None
        return solar_wind_delay(pulsar.radio_frequencies, pulsar.sun, pulsar.earth, pulsar.directions)
