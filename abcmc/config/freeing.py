"""The model of `abcmc noise`: all that a config leaves to the noise values is free, and there is no GWB."""

from collections.abc import Mapping
from typing import Any, TypeVar

from abcmc.config.continuous import INDEX_PRIOR
from abcmc.config.model import Model, PulsarNoise, WhiteNoise
from abcmc.config.signals import Background, Shaped, Signal
from abcmc.config.values import Prior, quantity_of

EFAC, LOG_SECONDS = Prior(low=0.01, high=10), Prior(low=-8.5, high=-5)

LOG_DM = Prior(low=-7, high=0)

Noise = TypeVar("Noise", bound=PulsarNoise)


def freed(model: Model, equad: str, wideband: bool) -> Model:
    """`equad` is the convention where the config chooses none. The GWB is left with one frequency, to be silenced."""
    continuous = model.spectrum == "continuous"
    gwb = {"correlation": "none", "log10_A": -18, "gamma": 3} | ({} if continuous else {"frequencies": 1})
    others = {"dmefac": EFAC, "log10_dmequad": LOG_DM} if wideband else {"log10_ecorr": LOG_SECONDS}
    pulsars = {name: _freed_noise(own, equad, others, continuous) for name, own in model.pulsars.items()}
    return _freed_noise(model, equad, others, continuous).model_copy(
        update={"gwb": Background.model_validate(gwb), "common": {}, "pulsars": pulsars}
    )


def _freed_noise(noise: Noise, equad: str, others: dict[str, Prior], continuous: bool) -> Noise:
    noise = noise.with_signals(lambda _, signal: _freed(signal, continuous))
    return noise.model_copy(update={"white_noise": _freed_white(noise.white_noise, equad, others)})


def _freed_white(white: WhiteNoise, equad: str, others: dict[str, Prior]) -> WhiteNoise:
    """`others` are the priors of all but EFAC and EQUAD."""
    defaults = {"efac": EFAC, **others}
    if white.log10_t2equad is None and white.log10_tnequad is None:
        defaults[f"log10_{equad}"] = LOG_SECONDS
    return white.model_copy(
        update={key: prior for key, prior in defaults.items() if getattr(white, key) is None}
    )


def _freed(signal: Signal, continuous: bool) -> Signal:
    """A parameter that is fixed by default has no prior to take, and stays at its noise value."""
    changes: dict[str, Any] = {}
    for parameter, value in signal.parameters.items():
        default = (
            INDEX_PRIOR
            if continuous and isinstance(signal, Shaped) and parameter.name == "gamma"
            else parameter.default
        )
        if value == "noise" and isinstance(default, tuple | str | Mapping):
            changes[parameter.name] = (
                default if isinstance(default, str) else quantity_of(parameter).value(default)
            )
    return signal.model_copy(update=changes)
