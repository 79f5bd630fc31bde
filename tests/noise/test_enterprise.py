"""enterprise's usual signals must find all their values in the dictionary, and give abcmc's ln L with them."""

import json
from dataclasses import replace

import numpy as np
import pytest
from support import analysis_of, cli, mock_pulsars, on_files, write_config, write_pulsars

import abcmc

pytestmark = pytest.mark.usefixtures("without_pages")

# The backends of each epoch's three TOAs, over and over.
BACKENDS = {
    "one has no epochs": ["a_GUPPI", "a_GUPPI", "b_GUPPI"],
    "none has epochs": ["a_GUPPI", "b_GUPPI", "c_GUPPI"],
    "the unnamed has none": ["a_GUPPI", "a_GUPPI", ""],
    "only the unnamed has": ["", "", "b_GUPPI"],
}
FIXED = {"log10_A": "noise", "gamma": "noise", "frequencies": 3, "span": "pulsar"}
MODEL = {"spectrum": "fourier", "gwb": {"frequencies": 3, "correlation": "none"}, "red_noise": FIXED}


@pytest.fixture(scope="module")
def measured(tmp_path_factory):
    """The config that reads the dictionary, and the dictionary. The last pulsar has TNEQUADs."""
    folder = tmp_path_factory.mktemp("measured")
    mocks = mock_pulsars(toas=60, toas_per_epoch=3, white_noise={"log10_ecorr": -7, "log10_t2equad": -7})
    pulsars = [replace(p, backends=np.resize(own, 60), noise={}) for p, own in zip(mocks, BACKENDS.values())]
    pulsars[-1] = replace(pulsars[-1], noise={f"{pulsars[-1].name}_log10_tnequad": -7.0})
    config = on_files(write_pulsars(folder / "data", pulsars), model=MODEL, sampler={"ess": 20})
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("abcmc.tasks.noise.figures.plot_page", lambda *arguments: None)
        patch.setattr("abcmc.tasks.noise.needs.PulsarAnalysis.needs", lambda *arguments: {})
        result = cli("noise", write_config(folder / "c.yaml", config), "-o", folder / "o")
    assert f"model.white_noise: {pulsars[-1].name}." in result.err
    config["data"]["noise"] = str(folder / "o/noise.json")
    return config, json.loads((folder / "o/noise.json").read_text()), pulsars


def test_every_backend_has_an_ecorr_and_abcmc_reads_them_without_a_word(measured, caplog):
    config, values, pulsars = measured
    for pulsar in pulsars:
        for backend in set(pulsar.backends):
            assert "_".join(filter(None, (pulsar.name, backend, "log10_ecorr"))) in values
    assert analysis_of(config).warnings == []


@pytest.mark.parametrize("selection", ["by_backend", "nanograv_backends"])
@pytest.mark.parametrize("basis", [False, True])
def test_enterprise_gives_the_same_likelihood(measured, selection, basis):
    pytest.importorskip("enterprise.signals.gp_signals")
    from enterprise.pulsar import FeatherPulsar
    from enterprise.signals import gp_signals, parameter, selections, signal_base, utils, white_signals

    config, values, pulsars = measured
    if selection == "nanograv_backends":  # which leaves out the last pulsar's TOAs that have epochs
        pulsars = pulsars[:-1]
    fixed, by_backend = parameter.Constant(), selections.Selection(selections.by_backend)
    ecorr = gp_signals.EcorrBasisModel if basis else white_signals.EcorrKernelNoise
    free = utils.powerlaw(
        log10_A=parameter.Uniform(-18, -11)("gw_log10_A"), gamma=parameter.Uniform(0, 7)("gw_gamma")
    )
    jitter = ecorr(fixed, selection=selections.Selection(getattr(selections, selection)), name="")
    shared = (
        gp_signals.TimingModel(use_svd=True)
        + gp_signals.FourierBasisGP(utils.powerlaw(log10_A=fixed, gamma=fixed), components=3)
        + gp_signals.FourierBasisGP(free, components=3, name="gw")
    )
    t2 = white_signals.MeasurementNoise(fixed, fixed, by_backend)
    tn = white_signals.MeasurementNoise(fixed, None, by_backend) + white_signals.TNEquadNoise(
        fixed, by_backend
    )
    # enterprise cannot give ECORR to a pulsar that has no epochs at all, whatever the dictionary.
    whites = t2 + jitter, t2, t2 + jitter, tn + jitter
    files = (config["data"]["files"].replace("*", str(number)) for number in range(len(pulsars)))
    pta = signal_base.PTA(
        [(shared + white)(FeatherPulsar.read_feather(file)) for white, file in zip(whites, files)]
    )
    pta.set_default_params(values)
    like = abcmc.load_likelihood(config | {"data": config["data"] | {"pulsars": [p.name for p in pulsars]}})
    points = [{"gw_log10_A": amplitude, "gw_gamma": 4.0} for amplitude in (-16, -14, -13)]
    ours, theirs = (np.diff([call(point) for point in points]) for call in (like, pta.get_lnlikelihood))
    np.testing.assert_allclose(ours, theirs, atol=1e-5)
