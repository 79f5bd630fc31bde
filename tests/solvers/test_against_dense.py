from dataclasses import replace

import numpy as np
import pytest
from dense import dense_log_likelihood
from support import changes_of, mock_pulsars, on_files, points_for, write_pulsars

import abcmc

pytestmark = pytest.mark.usefixtures("short_pilot")

EPOCHS = {"toas": 72, "toas_per_epoch": 3, "backends": 2}
T2 = {"efac": 1.2, "log10_t2equad": -7.1, "log10_ecorr": -7.0}
FREE = {"efac": [0.5, 3], "log10_ecorr": [-8.5, -6]}
CASES = {
    "plain": ({}, {}),
    "even sampling": ({"sampling": "even"}, {}),
    "no correlation": ({}, {"gwb": {"correlation": "none"}}),
    "monopole": ({}, {"gwb": {"correlation": "monopole"}}),
    "dipole": ({}, {"gwb": {"correlation": "dipole"}}),
    "one pulsar": ({"pulsars": 1}, {}),
    "t2equad and ECORR": (EPOCHS | {"white_noise": T2}, {}),
    "tnequad": ({"white_noise": {"efac": 1.4, "log10_tnequad": -7.0}}, {}),
    "ECORR on one backend": (EPOCHS | {"backends": 1, "white_noise": T2}, {}),
    "ECORR with no epoch": ({"white_noise": T2}, {}),
    "DM noise": (EPOCHS | {"dm_noise": {"log10_A": -14}}, {"dm_noise": "on"}),
    "free white noise": (EPOCHS | {"white_noise": T2}, {"white_noise": FREE | {"log10_t2equad": [-8.5, -6]}}),
    "free tnequad": (EPOCHS, {"white_noise": FREE | {"log10_tnequad": [-8.5, -6]}}),
}


def assert_matches(folder, pulsars, model, fixed=None):
    write_pulsars(folder, pulsars)
    like = abcmc.load_likelihood(on_files(folder, model=model, compression={"fidelity": 1}))
    points = points_for(like, 4)
    options = model["spectrum"], model.get("gwb", {}).get("correlation", "hd")
    expected = changes_of(
        lambda point: dense_log_likelihood(pulsars, point | (fixed or {}), *options), points
    )
    np.testing.assert_allclose(changes_of(like.exact, points), expected, rtol=0, atol=1e-6)
    # Splines in the index are all that stands between fidelity 1 and the exact likelihood.
    tolerance = 1e-6 if model["spectrum"] == "fourier" else 5e-3
    np.testing.assert_allclose(
        [like(p) for p in points], [like.exact(p) for p in points], rtol=0, atol=tolerance
    )
    uncompressed = abcmc.load_likelihood(on_files(folder, model=model, compression="none"))
    np.testing.assert_allclose(changes_of(uncompressed, points), expected, rtol=0, atol=tolerance)
    return like


@pytest.mark.parametrize("spectrum", ["continuous", "fourier"])
@pytest.mark.parametrize("case", CASES)
def test_exact_and_fidelity_one_are_the_dense_likelihood(tmp_path, case, spectrum):
    simulation, model = CASES[case]
    assert_matches(tmp_path, mock_pulsars(**simulation), model | {"spectrum": spectrum})


def test_ecorr_follows_backends_that_interleave_within_an_epoch(tmp_path):
    pulsars = [
        replace(
            p, toas=p.toas + 0.3 * (np.arange(120) % 6), backends=np.resize(["backend1", "backend2"], 120)
        )
        for p in mock_pulsars(toas=120, toas_per_epoch=6, backends=2, white_noise=T2)
    ]
    assert_matches(tmp_path, pulsars, {"spectrum": "fourier"})


@pytest.mark.parametrize("spectrum", ["continuous", "fourier"])
def test_fixed_values_and_settings_for_one_pulsar(tmp_path, spectrum):
    pulsars = mock_pulsars(dm_noise={"log10_A": -14, "gamma": 2.5})
    quiet, known, dispersed, _ = (pulsar.name for pulsar in pulsars)
    own = {
        quiet: {"red_noise": "off"},
        known: {"red_noise": {"log10_A": "noise", "gamma": "noise"}},
        dispersed: {"dm_noise": {"gamma": "noise"}},
    }
    fixed = {"gw_gamma": 13 / 3, f"{dispersed}_dm_gp_gamma": 2.5}
    fixed |= {key: value for key, value in pulsars[1].noise.items() if "red_noise" in key}
    like = assert_matches(
        tmp_path, pulsars, {"spectrum": spectrum, "gwb": {"gamma": "13/3"}, "pulsars": own}, fixed
    )
    assert len(like.parameter_names) == 6
    assert f"{dispersed}_dm_gp_log10_A" in like.parameter_names
