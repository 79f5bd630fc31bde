"""A worker that is spawned, or on another MPI rank, has a copy of the model. No result may depend on that."""

import pytest
from support import assert_same_chain
from wide import wide_config, wide_pulsars

import abcmc
from abcmc.parallel.team import START_METHOD

pytestmark = pytest.mark.usefixtures("short_pilot")

LAW = {"log10_A": [-14.5, -13], "gamma": [1.5, 5], "frequencies": 4}
MODEL = {
    "gwb": LAW,
    "white_noise": {"efac": [0.5, 3], "log10_t2equad": [-8, -6], "log10_ecorr": [-8, -6]},
    "extra_ecorr": {
        "all": {"log10_ecorr": [-8, -6]},
        "low": {"log10_ecorr": -6.8, "toas": {"mhz": [0, 2048]}},
    },
    "red_noise": LAW,
    "chromatic_noise": LAW | {"index": [1, 5]},
    "solar_wind": {"n_earth": [0, 3]},
    "events": {"d": {"kind": "dip", "index": 2, "log10_Amp": [-7.5, -6]}},
}


@pytest.fixture
def configs(tmp_path, monkeypatch):
    monkeypatch.setenv(START_METHOD, "spawn")
    config = wide_config(tmp_path / "data", wide_pulsars(toas=64), MODEL, sampler={"max_steps": 16})
    return {tmp_path / str(n): config | {"resources": {"processes": n, "cache": False}} for n in (1, 2)}


def test_each_pulsars_noise(configs):
    one, two = (abcmc.noise(config, folder) for folder, config in configs.items())
    assert len(one.values) > 20 and one.values == two.values


def test_a_run_and_its_reconstruction(configs):
    one, two = (
        abcmc.reconstruct(abcmc.sample(config, folder), draws=20) for folder, config in configs.items()
    )
    assert_same_chain(*configs)
    assert one.summary["checks"] == two.summary["checks"]
