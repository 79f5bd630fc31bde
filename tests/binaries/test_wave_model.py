"""Binaries and other shared delays in a model: their likelihood, their priors, the distances, and what is refused."""

import json
from dataclasses import replace

import numpy as np
import pytest
from support import analysis_of, on_files, refused, write_config, write_pulsars
from waves import BACKGROUND, BURST, SOURCE, with_binary

import abcmc
from abcmc.config import load_settings, settings_to_mapping
from abcmc.data.partim.par import read_par
from abcmc.simulation import simulate


def plausible(like, rng):
    point = dict(zip(like.parameter_names, like.draw_prior(rng), strict=True))
    ranges = {"log10_A": (-15, -13.5), "log10_h": (-15, -13), "log10_Amp": (-7, -6), "log10_dist": (2, 3)}
    return {
        name: next((rng.uniform(*ends) for key, ends in ranges.items() if name.endswith(key)), value)
        for name, value in point.items()
    }


def test_the_samplers_likelihood_is_the_exact_one_beside_every_other_signal(tmp_path):
    (tmp_path / "burst.py").write_text(BURST)
    model = {
        "gwb": {"log10_A": [-18, -11]},
        "common": {"clock": {"correlation": "monopole", "frequencies": 3}},
        "red_noise": {"frequencies": 8},
        "chromatic_noise": {"frequencies": 3, "index": [1, 5]},
        "events": {"dip": {"kind": "dip"}},
        "binaries": {
            "near": {"log10_dist": [0, 4], "log10_Mc": [8, 9.5], "pulsar_term": "off", "epoch": 55000}
        },
        "delays": {"burst": {"kind": str(tmp_path / "burst.py")}},
    }
    like = abcmc.load_likelihood(with_binary({}, simulate={"toas": 100, "toas_per_epoch": 2}, model=model))
    points = [plausible(like, np.random.default_rng(seed)) for seed in range(12)]
    exact = list(map(like.exact, points))
    assert np.ptp(exact) > 100
    np.testing.assert_allclose(list(map(like, points)), exact, rtol=0, atol=1e-3)
    # The other parameters are moved by another solver, which must see each new delay.
    solver, given = like._fast, []
    for point in points:
        solver.subtract(values := solver.model.values([point[name] for name in like.parameter_names]))
        given.append(solver.without(values[: len(solver.rest.template)]))
    np.testing.assert_allclose(np.diff(given), np.diff(exact), rtol=0, atol=1e-3)


def test_a_wave_leaves_wideband_dms_alone():
    injected = SOURCE | {"log10_h": -12, "pulsar_term": "off"}
    configs = (
        with_binary(injected | {"log10_h": [-30, -11]}, own, {"dm_error": 1e-7}, data={"wideband": "on"})
        for own in (injected, None)
    )
    like, none = map(abcmc.load_likelihood, configs)
    assert [like([-12]), like.exact([-12])] == pytest.approx([none.exact([-30])] * 2, abs=1e-3)
    with_wave, without = (
        next(simulate(load_settings(with_binary({}, own, {"dm_error": 1e-7})).data.simulate))
        for own in (injected, None)
    )
    np.testing.assert_allclose(with_wave.dms["residuals"], without.dms["residuals"], atol=1e-8)


def test_free_white_noise_has_a_likelihood_but_is_not_sampled(tmp_path):
    free = with_binary(SOURCE | {"pulsar_term": "off"}, model={"white_noise": {"efac": [0.5, 2]}})
    like, fixed = map(abcmc.load_likelihood, (free, with_binary(SOURCE | {"pulsar_term": "off"})))
    assert like([1, 1, 1, 1, -13.5]) == pytest.approx(fixed([-13.5]), abs=1e-5)
    assert "model.binaries.cw: it cannot be sampled with free white noise" in refused(
        "run", write_config(tmp_path / "a.yaml", free), "-o", tmp_path / "run"
    )


def test_the_distance_stands_for_the_strain():
    known = SOURCE | {"log10_fgw": -8, "log10_Mc": 9, "pulsar_term": "off"}
    by_strain, by_distance = (
        abcmc.load_likelihood(with_binary(known | own)) for own in ({}, {"log10_dist": [0, 3]})
    )
    # h = 2 (G M)^(5/3) (π f)^(2/3) / (c⁴ D), in SI units
    strain = 2 * 1.3271244e29 ** (5 / 3) * (np.pi * 1e-8) ** (2 / 3) / (299792458.0**4 * 3.0856776e22)
    assert by_distance([0.0]) == pytest.approx(by_strain([np.log10(strain)]), rel=1e-6)
    assert abs(by_distance([0.0]) - by_distance([3.0])) > 100


def test_the_prior_has_no_binary_that_merges_and_no_negative_distance():
    names = [source.name for source in analysis_of(with_binary({})).sources]
    distances = {names[0]: [0.5, 0.25], names[1]: {"parallax": [3, 1]}}
    like = abcmc.load_likelihood(
        with_binary({"log10_fgw": [-7.5, -7], "log10_Mc": [9, 10]}, model={"distances": distances})
    )
    bounds = dict(zip(like.parameter_names, like.bounds.tolist(), strict=True))
    assert [bounds[f"{name}_cw_p_dist"] for name in names[:3]] == [[-2, 8], [-8, 3], [-5, 8]]
    rng = np.random.default_rng(0)
    plain = like.prior_transform(rng.random((4000, len(bounds))))
    allowed = np.isfinite(list(map(like.log_prior, plain)))
    assert 0.5 < allowed.mean() < 0.95
    assert np.exp(like.log_allowed_share) == pytest.approx(allowed.mean(), abs=0.025)
    assert like(plain[~allowed][0]) == like.exact(plain[~allowed][0]) == -np.inf
    drawn = like._model.priors.draw(rng, 4000)
    np.testing.assert_allclose(drawn[:, 1:3].mean(axis=0), plain[allowed, 1:3].mean(axis=0), atol=0.02)


def test_a_simulated_binary_is_what_the_model_subtracts():
    injected = SOURCE | {"log10_h": -13, "p_dist": [-1, 1]}
    like, none = (abcmc.load_likelihood(with_binary({}, own)) for own in (injected, None))
    pulsars = simulate(load_settings(with_binary({}, injected)).data.simulate)
    truth = {name: value for pulsar in pulsars for name, value in pulsar.injected.items()}
    assert len({value for name, value in truth.items() if name.endswith("p_phase")}) == 4
    assert like.exact(truth) == pytest.approx(none.exact(truth | {"cw_log10_h": -30}), abs=1e-6)
    assert like.exact(truth) > like.exact(truth | {"cw_log10_h": -30}) + 100


def test_the_model_draws_its_binary():
    setup = analysis_of(with_binary(SOURCE | {"pulsar_term": "off"}))
    model, pulsars = setup.model, [source.load() for source in setup.sources]
    loud, faint = (model.draw(model.values([h]), pulsars, np.random.default_rng(0))[1] for h in (-13, -30))
    np.testing.assert_allclose(
        loud - faint, model.shared_delay(1, pulsars[1].toas, model.values([-13])), atol=1e-18
    )
    assert np.ptp(loud - faint) > 1e-7


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.json", json.dumps({"A": [0.5, 0.1], "B": {"parallax": [2, 0.2]}})),
        ("a.txt", "# name value error\nA 500 100 pc\n\nB 2 0.2 mas  # by VLBI\n"),
        ("a.csv", 'pulsar,parallax,error\r\n"B",2,0.2\r\nA,0.5,0.1,kpc\r\n'),
    ],
)
def test_a_table_of_distances_is_stored_as_its_numbers(tmp_path, name, text):
    (tmp_path / name).write_text(text)
    settings = load_settings(write_config(tmp_path / "a.yaml", with_binary({}, model={"distances": name})))
    assert (settings.model.distances["A"].distance, settings.model.distances["B"].parallax) == (
        (0.5, 0.1),
        (2, 0.2),
    )
    assert load_settings(settings_to_mapping(settings)) == settings


def test_distances_come_from_the_files_and_a_default_is_named(tmp_path, caplog):
    pulsars = sorted(simulate(load_settings(with_binary({})).data.simulate), key=lambda pulsar: pulsar.name)
    write_pulsars(tmp_path, [replace(pulsars[0], distance=(0.3, 0.01)), *pulsars[1:]])
    model = {"binaries": {"cw": "on"}, "distances": {pulsars[1].name: [2, 0.5]}}
    (binary,) = analysis_of(on_files(tmp_path, model=model)).model.shared
    assert binary.distances[:, :2].tolist() == [[0.3, 0.01], [2, 0.5], [1, 0.2], [1, 0.2]]
    assert f"The distance of {pulsars[2].name}, {pulsars[3].name} is only the default" in caplog.text


@pytest.mark.parametrize(
    ("line", "distance"),
    [
        ("2 1 0.2", (0.5, 0.05)),
        ("2 0.2", (0.5, 0.05)),
        ("2 1", (0.5, 0.1)),
        ("0.3 1 0.4", None),
        ("-1 1 0.1", None),
    ],
)
def test_a_par_file_gives_the_distance_of_a_measured_parallax(tmp_path, line, distance):
    (tmp_path / "a.par").write_text(
        f"PSRJ J0100+2000\nRAJ 01:00:00\nDECJ 20:00:00\nF0 200 1\nPEPOCH 56000\nPX {line}\n"
    )
    assert read_par(tmp_path / "a.par").distance == (distance and pytest.approx(distance))


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"binary": {"log10_fgw": -6}}, "log10_fgw: 1e-06 Hz is beyond the data's reach"),
        ({"binary": {"log10_fgw": [-12, -11]}}, "beyond the data's reach"),
        (
            {"binary": {"log10_fgw": -7.1, "log10_Mc": 10}},
            "model.binaries.cw: this binary merges within the data",
        ),
        (
            {"binary": {}, "injected": {"log10_h": -14, "log10_fgw": -7.1, "log10_Mc": 10}},
            "simulate.binaries.cw: this",
        ),
        ({"binary": {}, "simulate": {"pulsars": 1}}, "cannot tell a binary from its own noise"),
        ({"binary": {"log10_h": -14, "log10_dist": 2}}, "give one of the two"),
        ({"binary": {"p_dist": -6}}, "no value at which the distance is positive"),
        ({"binary": {"p_phase": [0, 1]}}, "p_phase: give a number"),
        ({"binary": {}, "model": {"distances": {"J9": [1, 0.1]}}}, "it has none of these pulsars"),
        ({"binary": {}, "model": {"distances": {"J9": [500, 10]}}}, "A distance is in kpc"),
        ({"binary": {}, "model": {"spectrum": "continuous"}}, "Set `spectrum: fourier`"),
        ({"binary": {}, "compression": {"fidelity": 0.9}}, "Leave out `compression`"),
        ({"binary": {}, "model": {"common": {"cw": BACKGROUND}}}, "has the name that common.cw uses"),
    ],
)
def test_what_cannot_be_sampled_is_refused_by_its_cause(tmp_path, changes, words):
    assert words in refused("run", write_config(tmp_path / "a.yaml", with_binary(**changes)), "--check")


@pytest.mark.parametrize("command", ["noise", "evidence", "analyse", "fidelity", "sweep --per-pulsar 3 4"])
def test_no_command_ignores_a_binary(tmp_path, command):
    config = write_config(tmp_path / "a.yaml", with_binary({}, model={"gwb": {"log10_A": [-18, -11]}}))
    name, *options = command.split()
    assert "model.binaries.cw: " in refused(name, config, "-o", tmp_path / "out", *options)


def test_no_comparison_ignores_a_binary(tmp_path, short_pilot):
    free = {"gwb": {"log10_A": [-18, -11]}}
    plain, wave = (
        write_config(tmp_path / f"{own}.yaml", with_binary(own, model=free)) for own in ("off", "on")
    )
    for arguments in (("rank", plain, wave), ("evidence", plain, "--against", wave)):
        assert "model.binaries.cw: " in refused(*arguments, "-o", tmp_path / arguments[0])
