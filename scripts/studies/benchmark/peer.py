"""enterprise on configs/ng15.yaml, at its fastest. Run as a process of its own; it prints JSON."""

import json
import sys
import time
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np
from enterprise.signals import gp_signals, parameter, selections, signal_base, utils, white_signals
from threadpoolctl import threadpool_limits

from abcmc.config import load_settings
from abcmc.data.hdf5 import read_hdf5
from abcmc.data.noise_files import read_noise
from abcmc.parallel.team import cores


def _pulsar(path: Path) -> Any:
    pulsar = read_hdf5(path, "f", design=True)
    order = np.argsort(pulsar.toas, kind="stable")
    columns = {"toas": pulsar.toas, "residuals": pulsar.residuals, "toaerrs": pulsar.errors}
    columns |= {"freqs": pulsar.radio_frequencies, "Mmat": pulsar.design_matrix}
    sorted_columns = {name: values[order] for name, values in columns.items()}
    backends = pulsar.backends[order]
    return SimpleNamespace(
        name=pulsar.name, pos=pulsar.position, backend_flags=backends, flags={"f": backends}, **sorted_columns
    )


def _array(config: str) -> Any:
    data = load_settings(config).data
    assert data.noise is not None
    pulsars = list(map(_pulsar, data.files))
    span = max(p.toas[-1] for p in pulsars) - min(p.toas[0] for p in pulsars)
    by_backend, fixed = selections.Selection(selections.by_backend), parameter.Constant
    red = utils.powerlaw(log10_A=parameter.Uniform(-20, -11), gamma=parameter.Uniform(0, 7))
    common = utils.powerlaw(
        log10_A=parameter.Uniform(-18, -11)("gw_log10_A"), gamma=parameter.Uniform(0, 7)("gw_gamma")
    )
    model = (
        gp_signals.MarginalizingTimingModel(use_svd=True)
        + white_signals.MeasurementNoise(efac=fixed(), log10_t2equad=fixed(), selection=by_backend)
        + white_signals.EcorrKernelNoise(log10_ecorr=fixed(), selection=by_backend)
        + gp_signals.FourierBasisGP(red, components=30, Tspan=span)
        + gp_signals.FourierBasisCommonGP(common, utils.hd_orf(), components=14, Tspan=span, name="gw")
    )
    array = signal_base.PTA(list(map(model, pulsars)), lnlikelihood=signal_base.LogLikelihoodDenseCholesky)
    array.set_default_params(read_noise(data.noise))
    return array


def main(config: str, points_file: str) -> None:
    points, began = json.loads(Path(points_file).read_text()), time.perf_counter()
    array = _array(config)
    array.get_lnlikelihood(points[0])  # its first call does the set-up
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
