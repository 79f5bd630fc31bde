"""The hash by which a stored run knows its mock array, or its injection."""

import hashlib
from collections.abc import Mapping
from typing import Any

from abcmc.config.section import Section
from abcmc.config.simulation import Injection, Simulation
from abcmc.config.values import Prior
from abcmc.signals.correlations import Correlation
from abcmc.signals.delays import Delay
from abcmc.signals.shapes import Shape

# Stored runs hold the hash of a text with these names and keys, which therefore stay as they are. Any other
# key joins the text only where it is not at its default.
_LAW = ("log10_A", "gamma", "frequencies")
_ARRAY = (
    "seed",
    "pulsars",
    "toas",
    "years",
    "toa_error",
    "sampling",
    "toas_per_epoch",
    "backends",
    "spectrum",
)
_FORMS = {
    "simulate": ("Simulation", (*_ARRAY, "gwb", "red_noise", "dm_noise", "white_noise")),
    "gwb": ("InjectedBackground", (*_LAW, "correlation")),
    "red_noise": ("InjectedPowerLaw", _LAW),
    "dm_noise": ("InjectedPowerLaw", _LAW),
    "white_noise": ("InjectedWhiteNoise", ("efac", "log10_t2equad", "log10_tnequad", "log10_ecorr")),
}


def digest_of(settings: Simulation | Injection) -> str:
    """The settings name the content: the last digits of a draw differ from one machine to the next."""
    return hashlib.sha256(
        _text("simulate" if isinstance(settings, Simulation) else "inject", settings).encode()
    ).hexdigest()


def _text(key: str, value: Any) -> str:
    if isinstance(value, Prior):
        return repr((value.low, value.high))
    if isinstance(value, Mapping):
        return repr({name: _text("", entry) for name, entry in sorted(value.items())})
    if isinstance(value, Shape | Delay | Correlation) and value.origin:
        return value.origin.identity
    if not isinstance(value, Section):
        return repr(value)
    (title, always), given, fields = _FORMS.get(key, ("", ())), dict(value), type(value).model_fields
    others = [
        k for k in sorted(given) if k not in always and (k not in fields or given[k] != fields[k].default)
    ]
    return f"{title}({', '.join(f'{k}={_text(k, given.get(k))}' for k in (*always, *others))})"
