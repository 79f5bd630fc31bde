"""What the building of one pulsar's model reads: its settings, its TOAs and its noise values."""

from functools import cached_property

import numpy as np

from abcmc.config import model as settings
from abcmc.config.overlay import NAMED
from abcmc.config.signals import Cadence, Event, Process, Signal, Value
from abcmc.config.values import Prior
from abcmc.conventions import DAY, Array
from abcmc.data.noise import NoiseValues
from abcmc.data.pulsar import Pulsar, Source
from abcmc.errors import InputError
from abcmc.model.remarks import Remarks
from abcmc.signals.chromatic import INDEX, check_radio
from abcmc.signals.dates import stray_date
from abcmc.signals.frequencies import MOST_FREQUENCIES, count_for_cadence
from abcmc.signals.parameter import FAINTEST, Parameter
from abcmc.signals.selection import Mask, Selection
from abcmc.signals.solar_wind import solar_wind_delay

SAME_INDEX = 0.01  # a config may round it
ALWAYS_NEED_VALUES = ("red_noise", "dm_noise")


class PulsarInput:
    """A signal's `key` is its place in the config, and its `name` is that in its parameters."""

    def __init__(self, config: settings.Model, source: Source, noise: NoiseValues, remarks: Remarks) -> None:
        self.source, self.noise, self.remarks = source, noise, remarks
        self.config, self._shared = config.pulsars.get(source.name, config), config
        self._set_here: list[tuple[str, str]] = []  # what the config gives itself, by name and key

    @cached_property
    def pulsar(self) -> Pulsar:
        """Only models that go beyond the times of the TOAs load it."""
        selected = (entry for key in NAMED for entry in getattr(self.config, key).values())
        flags = {name for entry in selected if entry for name in entry.selection.flag_names}
        return self.source.load(flags=sorted(flags), design=False)

    def forget_toas(self) -> None:
        self.__dict__.pop("pulsar", None)
        self.noise.forget_toas()

    def radio(self, key: str) -> Array:
        """The radio frequencies, for a signal that depends on them."""
        radio = self.pulsar.radio_frequencies
        check_radio(self.source.name, key, radio)
        return radio

    @cached_property
    def wind(self) -> Array:
        """The solar wind's delay for n_earth = 1."""
        pulsar = self.pulsar
        if pulsar.sun is None or pulsar.earth is None or pulsar.directions is None:
            raise InputError(
                f"{self.source.origin}: solar_wind needs the positions of the Sun and the Earth (sunssb, "
                f"planetssb and pos_t), which {pulsar.name} lacks. Convert its par/tim files again, or set "
                "solar_wind to off for it under model.pulsars."
            )
        delay = solar_wind_delay(self.radio("solar_wind"), pulsar.sun, pulsar.earth, pulsar.directions)
        if not np.isfinite(delay).all():
            raise InputError(
                f"{self.source.origin}: solar_wind cannot use the positions of the Sun and the Earth at "
                f"{np.count_nonzero(~np.isfinite(delay))} TOAs of {pulsar.name}."
            )
        return delay

    def has(self, key: str, name: str, signal: Signal, mask: Mask | None = None) -> bool:
        """Whether the pulsar gets a signal. One from under `model` skips those without its TOAs or values."""
        shared = self._under_model(key)
        wanted = [p.names(1)[0] for p, value in signal.parameters.items() if value == "noise"]
        valueless = bool(wanted) and not any(self.noise.has(name, wanted_key) for wanted_key in wanted)
        unmatched = mask is not None and not mask.any()
        # A number of frequencies among the noise values says by itself which pulsars have the process.
        optional = key not in ALWAYS_NEED_VALUES and getattr(signal, "frequencies", None) != "noise"
        if valueless and optional and signal == shared:
            self.remarks.without_values[key] += [] if unmatched else [self.source.name]
            return False
        if unmatched:
            if len(self._before_cut(signal.selection)):
                self._cut_away(key, name, signal)
                return False
            pulsar, radio = self.pulsar, self.pulsar.radio_frequencies[self.pulsar.is_toa]
            hint = signal.selection.choices(pulsar.name, pulsar.toas, radio, pulsar.flags)
            if signal.selection != getattr(shared, "selection", None):
                raise InputError(f"model.pulsars.{self.source.name}.{key}.toas matches no TOA.{hint}")
            self.remarks.unmatched.setdefault(key, hint)
            return False
        self.remarks.given.add(key)
        return True

    def mask(self, key: str, selection: Selection) -> Mask:
        if selection.mhz:
            self.radio(key)
        self.remarks.flags_wanted |= dict.fromkeys(selection.flag_names, key)
        self.remarks.flags_seen |= self.pulsar.flags.keys()
        return self.pulsar.selected(selection)

    def rows(self, mask: Mask | None, index: float | Prior) -> Mask | None:
        """Those of a mask that a signal with this chromatic index acts on. None is all.

        Only dispersion, whose index is fixed at 2, changes a wideband DM.
        """
        if not self.source.dm_backends or index == 2:
            return mask
        return self.pulsar.is_toa if mask is None else mask & self.pulsar.is_toa

    def times(self, selection: Selection) -> Array:
        """Of the TOAs that it selects, sorted."""
        return self.source.toas if selection == Selection() else _times(self.pulsar, selection)

    def frequencies(self, key: str, name: str, process: Process, span: float) -> int | None:
        """None where the noise values say that the pulsar has no such process."""
        if process.frequencies == "noise":
            return self.noise.frequencies(name)
        self._set_here.append((name, "components"))
        if not isinstance(process.frequencies, Cadence):
            return process.frequencies
        days = process.frequencies.cadence_days
        if not 1 <= (count := count_for_cadence(span, days)) <= MOST_FREQUENCIES:
            raise InputError(
                f"{key}.frequencies: cadence_days {days:g} gives {self.source.name} {count} frequencies over "
                f"{span / DAY:.0f} days, and there must be 1 to {MOST_FREQUENCIES}."
            )
        return count

    def lacks_continuous(self, name: str, process: Process) -> bool:
        """The continuous spectrum has no number of frequencies, but a null one still means no such process."""
        self._set_here.append((name, "components"))
        return process.frequencies == "noise" and self.noise.lacks(name)

    def settings(
        self, name: str, signal: Signal, frequencies: int = 1
    ) -> dict[Parameter, list[float | Prior]]:
        """The value or the prior of each parameter, at each frequency where it has several; the index last."""
        given = signal.chromatic_index
        index = None if given is None else self._setting(name, INDEX, "idx", given)
        stated = index if isinstance(index, float) else None
        if stated is not None:
            self._compare_index(name, signal, stated)
        result = {}
        for parameter, values in signal.at_frequencies(frequencies).items():
            pairs = zip(parameter.names(frequencies), values, strict=True)
            result[parameter] = [
                self._span(name, key, signal)
                if value == "span"
                else self._setting(name, parameter, key, value, stated)
                for key, value in pairs
            ]
        return result if index is None else result | {INDEX: [index]}

    def check_date(self, name: str, event: Event, values: dict[Parameter, list[float | Prior]]) -> bool:
        """An event that no TOA feels is refused, unless it comes from the noise values or suits another pulsar.

        False if data.toas has cut all those that did.
        """
        key, kind = f"events.{name}", event.delay_kind
        ranges = [_bulk(*values[p]) for p in kind.parameters]
        stray = stray_date(kind, ranges, self.times(event.selection))
        if stray and not stray.seen and len(uncut := self._before_cut(event.selection)):
            before = stray_date(kind, ranges, uncut)
            if before is None or before.seen:
                self._cut_away(key, name, event)
                return False
        if stray is None or stray.seen:
            self.remarks.events_seen.add(key)
        if stray is None:
            return True
        entries = self.remarks.stray_events if stray.seen else self.remarks.unseen_events
        entries.append(f"{self.source.name}_{name} ({stray.text})")
        if stray.seen or "noise" in event.parameters.values():
            return True
        cause = (
            f"no TOA of {self.source.name} feels this event: {stray.text}. Correct its date, or leave it out."
        )
        if event != self._under_model(key):
            raise InputError(f"model.pulsars.{self.source.name}.{key}: {cause}")
        self.remarks.misdated.setdefault(key, cause)
        return True

    def remark_on_unused(self) -> None:
        """Call it last: it counts the noise values that the config overrides as used."""
        before = self.noise.unused()
        for name, key in self._set_here if before.other else ():
            self.noise.pass_over(name, key)
        after = self.noise.unused()
        self.remarks.unfit += after.white
        self.remarks.unused += after.other
        self.remarks.overridden += [key for key in before.other if key not in after.other]

    def _compare_index(self, name: str, signal: Signal, index: float) -> None:
        """An amplitude among the noise values holds only at the chromatic index that it was fitted with."""
        read = any(p.amplitude and value == "noise" for p, value in signal.parameters.items())
        if read and self.noise.has(name, "idx"):
            fitted = self.noise.value(name, "idx")
            if abs(fitted - index) > SAME_INDEX:
                self.remarks.other_indices.append(f"{self.source.name}_{name} ({fitted:g}, not {index:g})")

    def _span(self, name: str, key: str, signal: Signal) -> Prior:
        self._set_here.append((name, key))
        first, last = self.times(signal.selection)[[0, -1]] / DAY
        if first == last:
            raise InputError(
                f"{self.source.name}_{name}: its toas select a single time, so {key} has no span."
            )
        return Prior(low=first, high=last)

    def _setting(
        self, name: str, parameter: Parameter, key: str, value: Value, index: float | None = None
    ) -> float | Prior:
        if value != "noise":
            self._set_here.append((name, key))
        if value != "noise":
            assert value != "span"
            return value
        number, (low, high) = float(self.noise.value(name, key, index)), parameter.limits
        if number > high or number < (FAINTEST if parameter.amplitude else low):
            raise InputError(
                f"{self.source.origin}: the noise value {'_'.join(filter(None, (self.source.name, name, key)))} = "
                f"{number:g} is not a possible {key}, which is from {low:g} to {high:g}."
            )
        return number

    def _under_model(self, key: str) -> object:
        section, _, entry = key.partition(".")
        shared = getattr(self._shared, section)
        return dict(shared or {}).get(entry) if entry else shared

    def _before_cut(self, selection: Selection) -> Array:
        """As `times`, before data.toas. There are none where that has cut nothing."""
        uncut = self.source.uncut
        return _times(uncut.load(selection.flag_names, design=False), selection) if uncut else np.empty(0)

    def _cut_away(self, key: str, name: str, signal: Signal) -> None:
        self.remarks.cut_away.append(f"{self.source.name}_{name}")
        self.remarks.given.add(key)
        self.remarks.events_seen.add(key)
        for parameter in (*signal.parameters, INDEX):
            self.noise.pass_over(name, parameter.name)


def _times(pulsar: Pulsar, selection: Selection) -> Array:
    return np.sort(pulsar.toas[pulsar.selected(selection) & pulsar.is_toa])


def _bulk(value: float | Prior) -> tuple[float, float]:
    """The range that holds nearly all of a setting."""
    if not isinstance(value, Prior):
        return value, value
    if value.kind != "normal":
        return value.low, value.high
    low, high = np.clip([value.mean - 3 * value.sd, value.mean + 3 * value.sd], value.low, value.high)
    return low, high
