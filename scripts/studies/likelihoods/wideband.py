"""enterprise's `WidebandTimingModel`, on four pulsars of NANOGrav's 12.5-year wideband set."""

import os
from decimal import Decimal
from typing import Any

import numpy as np
from enterprise.signals import gp_signals, parameter, selections, signal_base, utils, white_signals

import abcmc
from abcmc.config import load_settings
from scripts.studies.likelihoods.shared import agree, for_enterprise

POINTS = 6
RANGES = {
    "log10_A": (-15, -13.3),
    "gamma": (2, 5),
    "efac": (0.8, 1.6),
    "t2equad": (-7.5, -6.3),
    "dmequad": (-6, -3.5),
}


def their_array(pulsars: list[Any], free: bool) -> Any:
    span = float(np.ptp(np.concatenate([pulsar.toas for pulsar in pulsars])))
    backend, receiver = (selections.Selection(by) for by in (selections.by_backend, selections.by_frontend))

    def value() -> Any:
        return parameter.Uniform(-20, 20) if free else parameter.Constant()

    common = utils.powerlaw(**{key: parameter.Uniform(-20, 20)(f"gw_{key}") for key in ("log10_A", "gamma")})
    red = utils.powerlaw(log10_A=parameter.Uniform(-20, 20), gamma=parameter.Uniform(-20, 20))
    signals = (
        gp_signals.WidebandTimingModel(
            value(), value() if free else None, parameter.Constant(), backend, receiver
        )
        + white_signals.MeasurementNoise(value(), value(), backend)
        + gp_signals.FourierBasisGP(red, components=30, Tspan=span, name="red_noise")
        + gp_signals.FourierBasisCommonGP(common, utils.hd_orf(), components=14, Tspan=span, name="gw")
    )
    array = signal_base.PTA([signals(pulsar) for pulsar in pulsars])
    array.set_default_params({key: value for pulsar in pulsars for key, value in pulsar.noisedict.items()})
    return array


def check(ephemeris: str) -> bool:
    folder = os.environ["ABCMC_DATA"]
    data = {"files": f"{folder}/ng12-wideband/*.par", "clock_dir": f"{folder}/clock", "ephemeris": ephemeris}
    pulsars = for_enterprise(load_settings({"data": data}).data)
    for pulsar in pulsars:
        # enterprise subtracts sums of (DM / error)², which are near 1e12. This only keeps its digits.
        pulsar.flags["pp_dm"] = np.array(
            [str(Decimal(dm) - Decimal(pulsar.dm)) for dm in pulsar.flags["pp_dm"]]
        )
        pulsar.dm = 0.0
    free = {"efac": [0.1, 5], "log10_t2equad": [-9, -5], "dmefac": [0.1, 5], "log10_dmequad": [-7, 0]}
    passed, rng = True, np.random.default_rng(1)
    for title, white in (
        ("wideband, white noise from the par files", {}),
        ("wideband, white noise free", free),
    ):
        model = {"spectrum": "fourier", "red_noise": "on", "white_noise": white}
        like = abcmc.load_likelihood(
            {"data": data | {"wideband": "on"}, "model": model, "resources": {"processes": 1}}
        )
        ranges = {
            name: next(r for end, r in RANGES.items() if name.endswith(end)) for name in like.parameter_names
        }
        points = [{name: rng.uniform(*ends) for name, ends in ranges.items()} for _ in range(POINTS)]
        passed &= agree(title, like.exact, their_array(pulsars, bool(white)).get_lnlikelihood, points)
    return passed
