"""Signals injected into given pulsars."""

from dataclasses import replace

import numpy as np
import pytest
from support import (
    analysis_of,
    cli,
    mock_pulsars,
    on_files,
    refused,
    sources_of,
    tiny,
    write_config,
    write_pulsars,
)

import abcmc
from abcmc.errors import InputError

YEAR = 365.25 * 86400
ANNUAL = {"events": {"yearly": {"kind": "annual", "log10_Amp": -6, "phase": 1, "index": 2}}}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    made = mock_pulsars(pulsars=3, toas=400, backends=2, white_noise={"efac": 2})
    return write_pulsars(tmp_path_factory.mktemp("real"), [replace(pulsar, injected={}) for pulsar in made])


def injected(folder, **inject):
    return abcmc.simulate(on_files(folder, data={"inject": inject}))


def test_a_signal_comes_on_top_of_the_residuals_with_its_truth(folder):
    for before, after in zip(abcmc.read_pulsars(folder / "*"), injected(folder, **ANNUAL), strict=True):
        delay = 1e-6 * np.sin(2 * np.pi * before.toas / YEAR + 1) * (1400 / before.freqs) ** 2
        assert after.residuals - before.residuals == pytest.approx(delay, abs=1e-16)
        assert after.injected[f"{after.name}_yearly_log10_Amp"] == -6
        assert after.noisedict == before.noisedict


def test_a_common_process_has_its_spectrum_and_its_correlation(folder):
    clock = {"correlation": "monopole", "shape": "free", "log10_rho": -6, "frequencies": 60}
    before = abcmc.read_pulsars(folder / "*")
    after = injected(folder, spectrum="fourier", common={"clock": clock})
    times = np.concatenate([pulsar.toas for pulsar in after])
    added = np.concatenate([new.residuals - old.residuals for new, old in zip(after, before, strict=True)])
    phases = 2 * np.pi * np.outer(times, np.arange(1, 61)) / np.ptp(times)
    basis = np.hstack([np.sin(phases), np.cos(phases)])
    coefficients = np.linalg.lstsq(basis, added)[0]
    # One series serves every pulsar. The root of a singular Γ has only half of its digits.
    assert basis @ coefficients == pytest.approx(added, abs=1e-7 * np.abs(added).max())
    assert coefficients.std() == pytest.approx(1e-6, rel=3 / np.sqrt(2 * 120))


def test_each_signal_has_its_own_stream_and_the_seed_sets_them_all(folder):
    binary = {"binaries": {"cw": {"log10_h": -14, "log10_fgw": -8, "log10_Mc": 9}}}
    parts = [{}, {"gwb": {"log10_A": -14}}, {"red_noise": {"log10_A": [-14, -13]}}, binary]
    plain, *each = (injected(folder, seed=4, **part)[0].residuals for part in parts)
    together = injected(folder, seed=4, **parts[1], **parts[2], **binary)[0]
    assert all(np.std(own - plain) > 1e-8 for own in each)
    assert together.residuals - plain == pytest.approx(sum(own - plain for own in each), abs=1e-16)
    assert {"gw_log10_A", "cw_log10_h", f"{together.name}_red_noise_log10_A"} <= together.injected.keys()
    assert np.std(injected(folder, seed=5, **parts[1])[0].residuals - each[0]) > 1e-8


def test_replaced_residuals_have_the_white_noise_of_the_noise_values(folder):
    name = abcmc.read_pulsars(folder / "*")[0].name
    pulsars = injected(folder, residuals="replace", by_pulsar={name: {"white_noise": {"efac": 5}}})
    for pulsar, efac in zip(pulsars, (5, 2, 2), strict=True):
        assert np.std(pulsar.residuals / pulsar.toaerrs) == pytest.approx(efac, rel=4 / np.sqrt(2 * 400))
        assert pulsar.noisedict[f"{pulsar.name}_backend1_efac"] == efac


def test_noise_is_drawn_from_one_sample_of_a_run_without_its_background(finished_run):
    run, config = abcmc.open_run(finished_run), tiny(data={"inject": {"noise_from": finished_run, "seed": 2}})
    pulsars = abcmc.simulate(config)
    truth = {key: value for pulsar in pulsars for key, value in pulsar.injected.items()}
    free = [name for name in run.samples if not name.startswith("gw_")]
    assert np.all([run.samples[name] == truth[name] for name in free], axis=0).any()
    assert not [name for name in truth if name.startswith("gw_")]
    quiet = {"noise_from": run, "red_noise": {"log10_A": -20}}
    white = np.concatenate([p.residuals / p.toaerrs for p in abcmc.simulate(tiny(data={"inject": quiet}))])
    assert white.std() == pytest.approx(1, rel=4 / np.sqrt(2 * len(white)))
    with pytest.raises(InputError, match="has no value of"):
        abcmc.simulate(tiny({"seed": 9}, data=config["data"] | {"simulate": {"seed": 9}}))


def test_written_pulsars_are_those_of_the_config_and_are_not_injected_twice(folder, tmp_path):
    config = on_files(folder, data={"inject": {"gwb": {"log10_A": -14}, **ANNUAL}})
    path = write_config(tmp_path / "c.yaml", config)
    assert cli("simulate", path, "-o", tmp_path / "out").status == 0
    for ours, read in zip(sources_of(config), sources_of(on_files(tmp_path / "out")), strict=True):
        assert sorted(ours.load().residuals) == sorted(read.load().residuals)
        assert (ours.injected, ours.noise) == (read.injected, read.noise)
    again = "--set", f"data.files={tmp_path}/out/*.feather"
    assert "already holds an injection of" in refused("run", path, "--check", *again)
    assert "would be lost" in refused(
        "simulate", path, *again, "--set", "data.inject={}", "-o", tmp_path / "out", "--force"
    )


def test_a_run_knows_its_injection(folder):
    def inputs(**inject):
        setup = analysis_of(on_files(folder, data={"inject": {"gwb": {"log10_A": -14}} | inject}))
        return next(iter(setup.inputs.values())).sha256

    assert inputs() == inputs(seed=0)
    assert len({inputs(), inputs(seed=1), inputs(residuals="replace"), inputs(gwb={"log10_A": -15})}) == 4


def test_only_dispersion_is_injected_into_wideband_dms():
    mock = {"pulsars": 2, "gwb": "off", "red_noise": "off"}
    signals = {"gwb": {"log10_A": -13}, "chromatic_noise": {"log10_A": -13}, **ANNUAL}
    before, after = (
        abcmc.simulate(tiny(mock, data={"wideband": "on", "inject": it}))[0] for it in (None, signals)
    )
    dm = 1e-6 * np.sin(2 * np.pi * before.toas / YEAR + 1) * 1400**2 * 2.41e-4
    assert after.dms["residuals"] - before.dms["residuals"] == pytest.approx(dm, abs=1e-14)


@pytest.mark.parametrize(
    ("inject", "cause"),
    [
        ({"gwb": {"gamma": 3}}, "data.inject.gwb.log10_A: this is required"),
        ({"white_noise": {"efac": 2}}, "only for `residuals: replace`"),
        ({"by_pulsar": {"J0": {}}}, "'J0' is not among the pulsars"),
        ({"noise_from": "."}, "is not the folder of a run"),
        (
            {"extra_noise": {"low": {"log10_A": -13, "toas": {"mhz": [0, 100]}}}},
            "matches no TOA of any pulsar",
        ),
        (
            {"events": {"dip": {"kind": "dip", "log10_Amp": -6, "t0": 60000}}},
            "data.inject.events.dip: no TOA",
        ),
    ],
)
def test_an_injection_that_cannot_be_meant_is_refused(folder, inject, cause):
    with pytest.raises(InputError, match=cause):
        injected(folder, **inject)
