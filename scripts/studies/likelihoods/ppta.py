"""configs/ppta.yaml on three pulsars, which between them have every kind of its signals but two kinds of event.

enterprise's model is written from the PPTA's description, and reads nothing of abcmc's but the pulsars and the points.
"""

import json
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from enterprise.signals import (
    deterministic_signals,
    gp_signals,
    parameter,
    selections,
    signal_base,
    utils,
    white_signals,
)

import abcmc
from abcmc.config import settings_to_mapping
from abcmc.conventions import DAY, Array
from scripts.studies.common import settings_of
from scripts.studies.likelihoods.shared import agree, for_enterprise

GROUPS = {
    "J1643-1224": [],
    "J1713+0747": ["UWL_sbA", "UWL_sbE", "UWL_sbF", "WBCORR_10CM"],
    "J1909-3744": ["CPSR2_50CM"],
}
DIPS = {"J1643-1224": 1, "J1713+0747": 2, "J1909-3744": 0}
BANDS = {"40CM": (0, 960), "20CM": (960, 2048), "10CM": (2048, 4032), "all": (0, np.inf)}
POINTS = 4


def _free() -> Any:
    return parameter.Uniform(-1e5, 1e5)


def _law() -> Any:
    return utils.powerlaw(log10_A=_free(), gamma=_free(), components=2)


def _wind(pulsar: Any) -> Array:
    """The delay for n_earth = 1, as enterprise_extensions has it."""
    sunward = pulsar.sunssb[:, :3] - pulsar.planetssb[:, 2, :3]
    distance = np.linalg.norm(sunward, axis=1)
    angle = np.arccos(np.sum(sunward * pulsar.pos_t, axis=1) / distance)
    return (
        4148.808 / pulsar.freqs**2 * (np.pi - angle) / (distance * np.sin(angle)) * 499.00478 * 4.8481368e-6
    )


def _process(pulsar: Any, name: str, days: float, scale: Any, span: float, logf: bool = False) -> Any:
    count = int(span / DAY / days)

    @signal_base.function
    def basis(toas: Array) -> tuple[Array, Array]:
        waves, frequencies = utils.createfourierdesignmatrix_red(toas, nmodes=count, Tspan=span, logf=logf)
        return waves * (scale * np.ones(len(toas)))[:, None], frequencies

    return gp_signals.BasisGP(_law(), basis(), name=name)


def _only(mask: Array) -> Any:
    chosen: Callable[[Array], dict[str, Array]] = lambda toas: {"": mask}  # noqa: E731
    return selections.Selection(chosen)


def _signals(pulsar: Any, noise: dict[str, float], background: Any) -> Any:
    span, mhz, group, wind = np.ptp(pulsar.toas), pulsar.freqs, pulsar.flags["group"], _wind(pulsar)
    by_group, uwl = selections.Selection(selections.by_backend), np.char.find(group.astype(str), "UWL") >= 0

    @signal_base.function
    def steady(toas: Array, n_earth: float = 0) -> Array:
        return n_earth * wind

    @signal_base.function
    def dip(toas: Array, log10_Amp: float = 0, log10_tau: float = 0, t0: float = 0, idx: float = 0) -> Array:
        days = toas / DAY - t0
        return -(10**log10_Amp) * (days >= 0) * np.exp(-np.abs(days) / 10**log10_tau) * (1400 / mhz) ** idx

    signals = (
        gp_signals.TimingModel(use_svd=True)
        + white_signals.MeasurementNoise(parameter.Constant(), selection=by_group)
        + white_signals.TNEquadNoise(parameter.Constant(), selection=by_group)
        + background
        + _process(pulsar, "red_noise", 240, 1.0, span)
        + _process(pulsar, "dm_gp", 60, (1400 / mhz) ** 2, span)
        + _process(pulsar, "band_noise_low", 60, mhz < 960, span)
        + _process(pulsar, "gp_sw", 60, wind, span, logf=True)
        + deterministic_signals.Deterministic(steady(n_earth=_free()(f"{pulsar.name}_n_earth")), name="wind")
    )
    if pulsar.name == "J1643-1224":
        signals += _process(pulsar, "chrom_gp", 240, (1400 / mhz) ** 4, span)
    else:
        signals += _process(pulsar, "hf_noise", 30, 1.0, span)
    for name in GROUPS[pulsar.name]:
        signals += _process(
            pulsar, f"group_noise_{name}", 30, group == name, np.ptp(pulsar.toas[group == name])
        )
    for number in range(1, DIPS[pulsar.name] + 1):
        free = {key: _free() for key in ("log10_Amp", "log10_tau", "t0", "idx")}
        signals += deterministic_signals.Deterministic(dip(**free), name=f"dmexp_{number}")
    ecorrs = {name: group == name for name in set(group)}
    for band, (low, high) in BANDS.items():
        within = (mhz >= low) & (mhz < high)
        ecorrs |= {f"{band}_uwl": within & uwl, band.replace("all", "all_dr2"): within & ~uwl}
    for label, mask in ecorrs.items():
        if mask.any() and f"{pulsar.name}_basis_ecorr_{label}_log10_ecorr" in noise:
            signals += gp_signals.EcorrBasisModel(
                parameter.Constant(), selection=_only(mask), name=f"basis_ecorr_{label}"
            )
    return signals


def _points(like: Any, noise: dict[str, float]) -> list[dict[str, float]]:
    """From the prior, but with the dips near their released values, so that they all matter."""
    rng, points = np.random.default_rng(1), []
    for _ in range(POINTS):
        point = dict(zip(like.parameter_names, like.draw_prior(rng), strict=True))
        for name in point:
            if name.endswith("log10_A"):
                point[name] = rng.uniform(-7.5, -6) if "gp_sw" in name else rng.uniform(-14.5, -13)
            elif name.endswith(("log10_Amp", "t0")):
                point[name] = noise[name] + rng.uniform(-0.2, 0.2)
        points.append(point)
    return points


def check(ephemeris: str) -> bool:
    settings = settings_of(
        "ppta", "resources.processes=1", f"data.ephemeris={ephemeris}", f"data.pulsars=[{', '.join(GROUPS)}]"
    )
    config = settings_to_mapping(settings)
    config["model"]["pulsars"] = {name: config["model"]["pulsars"][name] for name in GROUPS}
    like, pulsars = abcmc.load_likelihood(config), for_enterprise(settings.data)
    for pulsar in pulsars:
        # enterprise takes the SVD of the columns as they are, and their sizes differ by 1e20.
        pulsar.Mmat = pulsar.Mmat / np.linalg.norm(pulsar.Mmat, axis=0)
    noise: dict[str, float] = {}
    for name in GROUPS:
        (path,) = Path(os.environ["ABCMC_DATA"], "ppta-dr3/noiseFiles_maxlike").glob(f"{name}*.json")
        noise |= json.loads(path.read_text())
    span = float(np.ptp(np.concatenate([pulsar.toas for pulsar in pulsars])))
    law = utils.powerlaw(log10_A=_free()("gw_log10_A"), gamma=_free()("gw_gamma"))
    background = gp_signals.FourierBasisCommonGP(law, utils.hd_orf(), components=27, Tspan=span, name="gw")
    array = signal_base.PTA([_signals(pulsar, noise, background)(pulsar) for pulsar in pulsars])
    array.set_default_params(noise)
    assert set(array.param_names) == set(like.parameter_names)
    return agree(
        f"PPTA, {len(array.param_names)} parameters", like.exact, array.get_lnlikelihood, _points(like, noise)
    )
