"""The PPTA's model in enterprise, and its ln L on three pulsars, which have all of its signals but two kinds of event.

It is written from the PPTA's description. Of abcmc's it reads only the pulsars, and the parameters' names.
"""

import json
import os
from collections.abc import Callable, Sequence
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
from enterprise_extensions.chromatic.solar_wind import solar_wind

import abcmc
from abcmc.config import settings_to_mapping
from abcmc.config.settings import Data
from abcmc.conventions import DAY, Array
from scripts.studies.common import settings_of
from scripts.studies.likelihoods.shared import agree, for_enterprise

THREE = "J1643-1224", "J1713+0747", "J1909-3744"
BANDS = {"40CM": (0, 960), "20CM": (960, 2048), "10CM": (2048, 4032), "all": (0, np.inf)}
POINTS = 4


def _free() -> Any:
    return parameter.Uniform(-1e5, 1e5)


def _law() -> Any:
    return utils.powerlaw(log10_A=_free(), gamma=_free(), components=2)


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


@signal_base.function
def _dip(toas: Array, freqs: Array, log10_Amp: float, log10_tau: float, t0: float, idx: float) -> Array:
    days = toas / DAY - t0
    return -(10**log10_Amp) * (days >= 0) * np.exp(-np.abs(days) / 10**log10_tau) * (1400 / freqs) ** idx


@signal_base.function
def _annual(toas: Array, freqs: Array, log10_Amp: float, phase: float) -> Array:
    return 10**log10_Amp * np.sin(2 * np.pi * toas / (365.25 * DAY) + phase) * (1400 / freqs) ** 2


@signal_base.function
def _bump(toas: Array, freqs: Array, log10_Amp: float, log10_sigma: float, epoch: float) -> Array:
    return 10**log10_Amp * np.exp(-0.5 * ((toas / DAY - epoch) / 10**log10_sigma) ** 2) * (1400 / freqs) ** 2


EVENTS = {"dmexp_1": _dip, "dmexp_2": _dip, "dm1yr": _annual, "dmgauss": _bump}


def _signals(pulsar: Any, names: Sequence[str], noise: dict[str, float], background: Any) -> Any:
    """`names` are its free parameters, without its own name."""
    span, mhz, group = np.ptp(pulsar.toas), pulsar.freqs, pulsar.flags["group"]
    by_group, uwl = selections.Selection(selections.by_backend), np.char.find(group.astype(str), "UWL") >= 0
    wind = solar_wind(pulsar.toas, mhz, pulsar.planetssb, pulsar.sunssb, pulsar.pos_t, n_earth=1)

    @signal_base.function
    def steady(toas: Array, n_earth: float = 4) -> Array:
        return n_earth * wind

    density = {"n_earth": _free()(f"{pulsar.name}_n_earth")} if "n_earth" in names else {}
    signals = (
        gp_signals.TimingModel(use_svd=True)
        + white_signals.MeasurementNoise(parameter.Constant(), selection=by_group)
        + white_signals.TNEquadNoise(parameter.Constant(), selection=by_group)
        + background
        + deterministic_signals.Deterministic(steady(**density), name="wind")
    )
    processes: dict[str, Any] = {
        "red_noise": (240, 1.0, span),
        "dm_gp": (60, (1400 / mhz) ** 2, span),
        "chrom_gp": (240, (1400 / mhz) ** 4, span),
        "hf_noise": (30, 1.0, span),
        "band_noise_low": (60, mhz < 960, span),
        "gp_sw": (60, wind, span, True),
        **{f"group_noise_{own}": (30, group == own, np.ptp(pulsar.toas[group == own])) for own in set(group)},
    }
    for name, arguments in processes.items():
        if f"{name}_gamma" in names:
            signals += _process(pulsar, name, *arguments)
    for name, delay in EVENTS.items():
        if free := {key.removeprefix(f"{name}_"): _free() for key in names if key.startswith(name)}:
            signals += deterministic_signals.Deterministic(delay(**free), name=name)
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


def _noise(names: Sequence[str]) -> dict[str, float]:
    folder = Path(os.environ["ABCMC_DATA"], "ppta-dr3/noiseFiles_maxlike")
    files = (path for name in names for path in folder.glob(f"{name}*.json"))
    return {key: value for path in files for key, value in json.loads(path.read_text()).items()}


def in_enterprise(data: Data, names: Sequence[str]) -> Any:
    """`names` are those of the free parameters, which say what signals each pulsar has."""
    pulsars = for_enterprise(data)
    noise, span = _noise([own.name for own in pulsars]), np.ptp(np.concatenate([own.toas for own in pulsars]))
    law = utils.powerlaw(log10_A=_free()("gw_log10_A"), gamma=_free()("gw_gamma"))
    background = gp_signals.FourierBasisCommonGP(law, utils.hd_orf(), components=27, Tspan=span, name="gw")
    models = []
    for pulsar in pulsars:
        # enterprise takes the SVD of the columns as they are, and their sizes differ by 1e20.
        pulsar.Mmat = pulsar.Mmat / np.linalg.norm(pulsar.Mmat, axis=0)
        own = [name.removeprefix(f"{pulsar.name}_") for name in names if name.startswith(pulsar.name)]
        models.append(_signals(pulsar, own, noise, background)(pulsar))
    array = signal_base.PTA(models)
    array.set_default_params(noise)
    assert set(array.param_names) == set(names)
    return array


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
        "ppta", "resources.processes=1", f"data.ephemeris={ephemeris}", f"data.pulsars=[{', '.join(THREE)}]"
    )
    config = settings_to_mapping(settings)
    config["model"]["pulsars"] = {name: config["model"]["pulsars"][name] for name in THREE}
    like = abcmc.load_likelihood(config)
    array, points = in_enterprise(settings.data, like.parameter_names), _points(like, _noise(THREE))
    return agree(f"PPTA, {len(array.param_names)} parameters", like.exact, array.get_lnlikelihood, points)
