import numpy as np
import pytest
from support import (
    RED,
    changes_of,
    cli,
    mock_pulsars,
    on_files,
    points_for,
    refused,
    sources_of,
    tiny,
    write_config,
)

import abcmc
from abcmc.config import load_settings
from abcmc.simulation import simulate
from abcmc.simulation.digest import digest_of


def test_a_seed_gives_one_array_and_sampling_is_as_asked():
    first, again, other = mock_pulsars(), mock_pulsars(), mock_pulsars(seed=4)
    np.testing.assert_array_equal(first[0].residuals, again[0].residuals)
    assert not np.array_equal(first[0].residuals, other[0].residuals)
    assert np.diff(first[0].toas).std() > 86400
    assert np.diff(mock_pulsars(sampling="even")[0].toas).std() < 1e-3


EVERY_FIRST_KEY = {
    **{"seed": 2**63 + 5, "pulsars": 3, "toas": 101, "toas_per_epoch": 3, "backends": 3, "years": 11.3},
    **{"toa_error": [1e-7, 1e-6], "spectrum": "fourier", "sampling": "uneven", "red_noise": RED},
    "gwb": {"log10_A": [-15, -14], "gamma": [3, 5], "frequencies": 9, "correlation": "dipole"},
    "dm_noise": {"log10_A": -13, "frequencies": 50},
    "white_noise": {"efac": 1.2, "log10_tnequad": -7, "log10_ecorr": -6.5},
}
DRAWN = {"log10_A": [-13.2, -13], "gamma": [2, 3]}
CONTINUOUS = {
    **{
        "seed": 5,
        "pulsars": 2,
        "toas": 83,
        "toas_per_epoch": 4,
        "backends": 2,
        "years": [3, 9],
        "sampling": "uneven",
    },
    **{
        "gwb": DRAWN,
        "red_noise": DRAWN,
        "dm_noise": DRAWN | {"units": "temponest"},
        "chromatic_noise": DRAWN,
    },
    "solar_wind": "on",
    "extra_noise": {"low": DRAWN | {"toas": {"mhz": [0, 960]}}},
    "extra_ecorr": {
        "all": {"log10_ecorr": [-7, -6]},
        "backend1": {"log10_ecorr": -6, "toas": {"flags": {"f": "*1"}}},
    },
    "events": {"e": {"kind": "dip", "log10_Amp": [-6, -5], "log10_tau": 3, "index": [0, 3]}},
    "white_noise": {"efac": 1.3, "log10_t2equad": -6.5, "log10_ecorr": -6},
}
FOURIER = CONTINUOUS | {
    "spectrum": "fourier",
    "gwb": {"shape": "free", "log10_rho": [-6, -7, -6.5]},
    "red_noise": DRAWN | {"span": "pulsar", "spacing": "log", "frequencies": {"cadence_days": 200}},
    "chromatic_noise": DRAWN | {"index": [2, 4]},
    "solar_wind": {"variation": {"shape": "free", "log10_rho": [-1, 0], "frequencies": 3}},
}


@pytest.mark.parametrize(
    ("simulation", "digest", "ends"),
    [
        ({}, "7389f52ba8b56cbe", [3.1425915163446357e-07, 7.250569440634327e-07]),
        (EVERY_FIRST_KEY, "1ba2d164f72a6d2c", [-1.4082050819845068e-05, 3.123889738313933e-06]),
    ],
)
def test_settings_give_the_array_and_the_hash_that_stored_runs_were_made_with(simulation, digest, ends):
    source = sources_of(tiny(simulation))[0]
    assert source.digest.startswith(digest)
    np.testing.assert_allclose(source.load().residuals[[0, -1]], ends, rtol=1e-6)


@pytest.mark.parametrize(
    ("simulation", "digest", "ends", "injected"),
    [
        (FOURIER, "de74c9785fe1a13b", [-2.818854764e-06, 3.30256111e-06], 54765.03897518706),
        (CONTINUOUS, "ef52d0d6fef41b7b", [3.479460317e-06, 1.063124286e-06], 54775.271100192615),
    ],
)
def test_every_signal_is_drawn_as_for_stored_runs(simulation, digest, ends, injected):
    settings = load_settings({"data": {"simulate": simulation}}).data.simulate
    *_, pulsar = simulate(settings)
    assert digest_of(settings).startswith(digest)
    np.testing.assert_allclose(pulsar.residuals[[0, -1]], ends, rtol=1e-6)
    assert sum(pulsar.injected.values()) == pytest.approx(injected, abs=1e-8)


def test_every_other_setting_changes_the_hash():
    changes = [{}, {"gwb": {"spacing": "log"}}, {"red_noise": {"span": "pulsar"}}, {"years": [4, 5]}]
    changes += [{"solar_wind": {"n_earth": n_earth}} for n_earth in (4, 5)]
    changes += [{"extra_noise": {"a": RED | {"toas": {"mhz": [0, high]}}}} for high in (900, 2000)]
    changes += [{"by_pulsar": {"J0021-3622": {"red_noise": own}}} for own in ("off", {"gamma": 3})]
    digests = {sources_of(tiny({"spectrum": "fourier"} | change))[0].digest for change in changes}
    assert len(digests) == len(changes)


@pytest.mark.parametrize("spectrum", ["continuous", "fourier"])
def test_a_large_mock_array_has_the_injected_background_and_correlation(spectrum):
    simulation = {
        "pulsars": 30,
        "spectrum": spectrum,
        "red_noise": "off",
        "gwb": {"log10_A": -13, "frequencies": 14},
    }

    def exact(correlation):
        model = {"spectrum": spectrum, "red_noise": "off", "gwb": {"correlation": correlation}}
        return abcmc.load_likelihood(
            tiny(simulation, model=model, compression={"per_pulsar": 1, "design": "rms"})
        ).exact

    hd, truth = exact("hd"), np.array([-13, 13 / 3])
    assert all(hd(truth) > hd(truth + step) for step in ([0.1, 0], [-0.1, 0], [0, 0.5], [0, -0.5]))
    assert hd(truth) > exact("none")(truth) + 10


def test_written_files_give_the_same_likelihood_and_are_not_overwritten(tmp_path):
    config, folder = write_config(tmp_path / "c.yaml", tiny()), tmp_path / "mock"
    assert cli("simulate", config, "-o", folder).status == 0
    direct, written = abcmc.load_likelihood(config), abcmc.load_likelihood(on_files(folder))
    points = points_for(direct, 3)
    np.testing.assert_allclose(changes_of(written.exact, points), changes_of(direct.exact, points), atol=1e-8)
    assert "--force" in refused("simulate", config, "-o", folder)
    assert "not of this array" in refused(
        "simulate", config, "-o", folder, "--set", "data.simulate.seed=9", "--force"
    )
