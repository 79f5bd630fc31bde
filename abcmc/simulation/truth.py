"""The true parameters of a simulation: the ranges in its settings are drawn, and a model is built on the result."""

from collections.abc import Callable, Sequence
from copy import deepcopy
from typing import Any, TypeVar

import numpy as np

from abcmc.config import model as settings
from abcmc.config.settings import Data
from abcmc.config.signals import Cadence, Shaped, Signal
from abcmc.config.values import Prior
from abcmc.conventions import DAY, Array
from abcmc.data.array import source_of
from abcmc.data.pulsar import Pulsar
from abcmc.errors import InputError
from abcmc.model.build import assemble
from abcmc.model.model import Model
from abcmc.model.remarks import Remarks
from abcmc.signals.chromatic import INDEX
from abcmc.signals.frequencies import MOST_FREQUENCIES, count_for_cadence
from abcmc.signals.spectra import Fourier, Spectrum

AnySignal = TypeVar("AnySignal", bound=Signal)
Noise = TypeVar("Noise", bound=settings.PulsarNoise)


def fault(key: str, cause: str) -> InputError:
    return InputError(f"{key}: {cause}.")


def drawn_noise(
    own: Noise, pulsar: Pulsar, spectrum: Spectrum, stream: Callable[[str], np.random.Generator], section: str
) -> tuple[Noise, dict[str, float]]:
    """As `drawn`, for all of a pulsar's own signals, and with their parameters' whole names.

    `stream` gives each one's random numbers by its key, and `section` is where the config has them.
    """
    truth: dict[str, float] = {}

    def fixed(key: str, signal: Signal) -> Signal:
        chosen = pulsar.selected(signal.selection) & pulsar.is_toa
        own_times = chosen.any() and getattr(signal, "span", "selection") == "selection"
        toas = pulsar.toas[chosen if own_times else pulsar.is_toa]
        signal, values = drawn(f"{section}.{key}", signal, spectrum, toas, stream(key))
        truth.update({f"{prefix_of(pulsar.name, key)}_{ending}": value for ending, value in values.items()})
        return signal

    return own.with_signals(fixed), truth


def prefix_of(pulsar: str, key: str) -> str:
    """How the names of a signal's parameters start."""
    return f"{pulsar}_{name}" if (name := settings.name_of(key)) else pulsar


def drawn(
    key: str, signal: AnySignal, spectrum: Spectrum, toas: Array, rng: np.random.Generator
) -> tuple[AnySignal, dict[str, float]]:
    """The signal with a number for each range, and its parameters by the ends of their names.

    `toas` are sorted, and are those that its span and its dates refer to. A correlation keeps its ranges, since only
    the model knows where it is a covariance.
    """
    count = _frequencies(key, signal, spectrum, toas)
    changes: dict[str, Any] = {"frequencies": count} if count else {}
    truth: dict[str, float] = {}
    for parameter, given in signal.at_frequencies(count).items():
        if len(given) != len(names := parameter.names(count)):
            raise fault(key, f"{parameter.name} has {len(given)} values, for {count} frequencies")
        numbers = tuple(_number(value, toas, rng) for value in given)
        changes[parameter.name] = numbers if parameter.per_frequency else numbers[0]
        truth |= dict(zip(names, numbers, strict=True))
    if signal.chromatic_index is not None:
        # In a seed's stream the chromatic index comes after the sines and cosines, which the model draws later.
        later = deepcopy(rng)
        later.standard_normal(2 * count)
        changes["index"] = truth[INDEX.name] = _number(signal.chromatic_index, toas, later)
    return signal.model_copy(update=changes), truth


def _number(value: Any, toas: Array, rng: np.random.Generator) -> float:
    if value == "span":
        return rng.uniform(toas[0] / DAY, toas[-1] / DAY)
    return rng.uniform(value.low, value.high) if isinstance(value, Prior) else value


def _frequencies(key: str, signal: Signal, spectrum: Spectrum, toas: Array) -> int:
    """0 for a signal that has none."""
    if not (isinstance(signal, Shaped) and isinstance(spectrum, Fourier)):
        return 0
    given = dict(signal)
    if isinstance(count := given["frequencies"], Cadence):
        span = spectrum.span if given["span"] == "array" else np.ptp(toas)
        count = count_for_cadence(span, given["frequencies"].cadence_days)
        if not 1 <= count <= MOST_FREQUENCIES:
            raise fault(key, f"its cadence gives {count} frequencies, and must give 1 to {MOST_FREQUENCIES}")
    return count


def true_model(
    signals: dict[str, Any], pulsars: Sequence[Pulsar], spectrum: Spectrum, section: str = "data.simulate"
) -> tuple[Model, Remarks]:
    """`signals` are validated sections of `model`, with no ranges but those of correlations and shared delays."""
    defaults: dict[str, Any] = {"white_noise": settings.WhiteNoise(efac=1.0)}
    config = settings.Model.model_construct(**defaults | signals)
    sources = [source_of(p, "data.simulate", "", lambda p=p, **_: p) for p in pulsars]
    model, _ = assemble(config, Data.model_construct(), sources, spectrum, remarks := Remarks(), section)
    return model, remarks
