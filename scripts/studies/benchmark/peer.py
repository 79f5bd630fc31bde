"""enterprise on the benchmark's models, at its fastest. Run as a process of its own; it prints JSON."""

import json
import math
import sys
import time
from bisect import bisect
from pathlib import Path
from types import SimpleNamespace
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
from enterprise_extensions.deterministic import cw_delay
from pyarrow import ipc
from threadpoolctl import threadpool_limits

from abcmc.config import load_settings
from abcmc.config.paths import as_paths
from abcmc.config.settings import Data
from abcmc.conventions import DAY
from abcmc.data.readers import read_pulsar
from abcmc.parallel.limits import cores
from scripts.studies.likelihoods.ppta import in_enterprise

BY_BACKEND = selections.Selection(selections.by_backend)
EDGES = (30, 50, 80, 100, 120, 150)  # degrees
Uniform, fixed = parameter.Uniform, parameter.Constant


def _pulsar(path: Path) -> Any:
    pulsar = read_pulsar(path)
    columns = {"toas": pulsar.toas, "residuals": pulsar.residuals, "toaerrs": pulsar.errors}
    columns |= {
        "freqs": pulsar.radio_frequencies,
        "Mmat": pulsar.design_matrix,
        "backend_flags": pulsar.backends,
    }
    columns["pdist"] = np.array(pulsar.distance or (1.0, 0.2))
    return SimpleNamespace(name=pulsar.name, pos=pulsar.position, flags={"f": pulsar.backends}, **columns)


def _power_law() -> Any:
    return utils.powerlaw(log10_A=Uniform(-20, -10), gamma=Uniform(0, 7))


@signal_base.function
def _legendre(pos1: Any, pos2: Any, params: Any = None) -> float:
    return 1.0 if (pos1 == pos2).all() else float(np.polynomial.legendre.legval(pos1 @ pos2, params))


@signal_base.function
def _bins(pos1: Any, pos2: Any, params: Any = None) -> float:
    return 1.0 if (pos1 == pos2).all() else float(params[bisect(EDGES, math.degrees(math.acos(pos1 @ pos2)))])


def _correlations(variant: str) -> dict[str, Any]:
    """Those of the common processes, by name."""
    if variant == "legendre":
        return {"gw": _legendre(params=Uniform(-1, 1, size=6)("gw_orf_legendre"))}
    if variant == "bins":
        return {"gw": _bins(params=Uniform(-1, 1, size=len(EDGES) + 1)("gw_orf_bin"))}
    others = {"monopole": utils.monopole_orf(), "dipole": utils.dipole_orf()} if variant == "three" else {}
    return {"gw": utils.hd_orf(), **others}


def _common(pulsars: list[Any], frequencies: int, variant: str = "") -> tuple[Any, float]:
    """The timing model and the common processes, and the array's span."""
    span = max(p.toas[-1] for p in pulsars) - min(p.toas[0] for p in pulsars)
    model = gp_signals.MarginalizingTimingModel(use_svd=True)
    for name, correlation in _correlations(variant).items():
        law = utils.powerlaw(
            log10_A=Uniform(-18, -11)(f"{name}_log10_A"), gamma=Uniform(0, 7)(f"{name}_gamma")
        )
        model += gp_signals.FourierBasisCommonGP(
            law, correlation, components=frequencies, Tspan=span, name=name
        )
    return model, span


def _binary() -> Any:
    ours = {"cos_gwtheta": "costheta", "gwphi": "phi", "cos_inc": "cosinc", "log10_mc": "log10_Mc"}
    keys = *ours, "log10_h", "log10_fgw", "psi", "phase0"
    source = {key: Uniform(-20, 20)(f"cw_{ours.get(key, key)}") for key in keys}
    own = {"p_phase": Uniform(0, np.pi), "p_dist": parameter.Normal(0, 1)}
    wave = cw_delay(**source, **own, psrTerm=True, evolve=True, tref=53000 * DAY)
    return deterministic_signals.Deterministic(wave, name="cw")


def _nanograv(data: Data, variant: str) -> Any:
    assert data.noise is not None
    pulsars = list(map(_pulsar, data.files))
    model, span = _common(pulsars, 14, variant)
    model += white_signals.MeasurementNoise(efac=fixed(), log10_t2equad=fixed(), selection=BY_BACKEND)
    model += white_signals.EcorrKernelNoise(log10_ecorr=fixed(), selection=BY_BACKEND)
    model += gp_signals.FourierBasisGP(_power_law(), components=30, Tspan=span)
    if variant == "binary":
        model += _binary()
    array = signal_base.PTA(list(map(model, pulsars)), lnlikelihood=signal_base.LogLikelihoodDenseCholesky)
    array.set_default_params(json.loads(as_paths(data.noise)[0].read_text()))
    return array


def pulsar_alone(path: Path) -> Any:
    """The model of `abcmc noise` for one of NANOGrav's pulsars, on its own span. No call's cost depends on that."""
    pulsar, seconds = _pulsar(path), Uniform(-8.5, -5)
    model = gp_signals.TimingModel(use_svd=True)  # with white noise free, faster than the marginalising one
    model += white_signals.MeasurementNoise(
        efac=Uniform(0.01, 10), log10_t2equad=seconds, selection=BY_BACKEND
    )
    model += white_signals.EcorrKernelNoise(log10_ecorr=seconds, selection=BY_BACKEND)
    law = utils.powerlaw(log10_A=Uniform(-20, -11), gamma=Uniform(0, 7))
    return signal_base.PTA([(model + gp_signals.FourierBasisGP(law, components=30))(pulsar)])


@signal_base.function
def _dip(toas: Any, freqs: Any, log10_Amp: float = 0, log10_tau: float = 0, t0: float = 0) -> Any:
    days = toas / DAY - t0
    return -(10**log10_Amp) * (days >= 0) * np.exp(-np.abs(days) / 10**log10_tau) * 1400 / freqs


def _epta(data: Data, variant: str) -> Any:
    """Its many columns that no other pulsar shares make the sparse likelihood the faster one."""
    pulsars, models = list(map(_pulsar, data.files)), []
    noise: dict[str, Any] = {}
    common, _ = _common(pulsars, 10, variant)  # once: enterprise correlates only the signals of one class
    for path, pulsar in zip(data.files, pulsars, strict=True):
        stored = json.loads(ipc.open_file(path).schema.metadata[b"json"])["noisedict"]
        noise |= {key.replace("t2equad", "tnequad"): value for key, value in stored.items()}
        model = common + white_signals.MeasurementNoise(efac=fixed(), selection=BY_BACKEND)
        model += white_signals.TNEquadNoise(log10_tnequad=fixed(), selection=BY_BACKEND)
        for name, key, index in (("red_noise", "red", 0), ("dm_gp", "dm_gp", 2), ("chrom_gp", "chrom", 4)):
            if count := stored[f"{pulsar.name}_{key}_components"]:
                basis = utils.createfourierdesignmatrix_chromatic(
                    nmodes=count, Tspan=np.ptp(pulsar.toas), idx=index
                )
                model += gp_signals.BasisGP(_power_law(), basis, name=name)
        if pulsar.name == "J1713+0747":
            dip = _dip(log10_Amp=Uniform(-10, -2), log10_tau=Uniform(0, 2.5), t0=Uniform(57490, 57530))
            model += deterministic_signals.Deterministic(dip, name="dmexp_1")
        models.append(model(pulsar))
    array = signal_base.PTA(models)
    array.set_default_params(noise)
    return array


def _with_vectors(point: dict[str, float]) -> dict[str, Any]:
    """enterprise takes a correlation's parameters as one array."""
    names = [name for name in point if "_orf_" in name]
    return point | {name.rpartition("_")[0]: np.array([point[n] for n in names]) for name in names[:1]}


def main(config: str, points_file: str, pulsar_file: str = "", variant: str = "") -> None:
    points, began = list(map(_with_vectors, json.loads(Path(points_file).read_text()))), time.perf_counter()
    if pulsar_file:
        array = pulsar_alone(Path(pulsar_file))
    elif variant == "ppta":
        array = in_enterprise(load_settings(config).data, list(points[0]))
    else:
        array = (_epta if variant == "epta" else _nanograv)(load_settings(config).data, variant)
    array.get_lnlikelihood(points[-1])  # its first call does the set-up
    setup, medians = time.perf_counter() - began, []
    for threads in {1, cores()}:
        with threadpool_limits(threads):
            stamps, values = [time.perf_counter()], []
            for point in points:
                values.append(float(array.get_lnlikelihood(point)))
                stamps.append(time.perf_counter())
        medians.append(float(np.median(np.diff(stamps))))
    print(json.dumps({"setup": setup, "call": min(medians), "values": values}))


if __name__ == "__main__":
    main(*sys.argv[1:])
