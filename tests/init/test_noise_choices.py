"""Which noise values `abcmc init --data` takes, how it reads them, and what model it makes of them."""

import json
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from support import analysis_of, mock_pulsars, write_pulsars

from abcmc.config.signals import Cadence

NAME = "J0100+1000"


def dump(path, values):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(json.dumps(values))
    return path


def efacs(pulsars, value=1.0, backends=("backend1", "backend2")):
    return {f"{pulsar.name}_{backend}_efac": value for pulsar in pulsars for backend in backends}


@cache
def with_equads(truth, key, seed=3):
    white = {"efac": 2.0, f"log10_{truth}": -6.7}
    return [
        replace(pulsar, noise={k.replace(truth, key): value for k, value in pulsar.noise.items()})
        for pulsar in mock_pulsars(seed=seed, pulsars=3, toas=150, backends=2, white_noise=white)
    ]


@pytest.mark.parametrize("key", ["t2equad", "tnequad", "equad"])
@pytest.mark.parametrize("truth", ["t2equad", "tnequad"])
def test_equads_are_read_as_they_were_made_whatever_their_keys_say(tmp_path, init, truth, key):
    written = init(write_pulsars(tmp_path / "data", with_equads(truth, key)[:2]))
    assert (written.data.read_equad_as or written.data.equad_convention or key) == truth
    assert ("really hold" in written.warnings) == (key not in (truth, "equad"))


def test_two_releases_with_different_conventions_are_not_read_alike_in_silence(tmp_path, init):
    others = [
        replace(
            pulsar,
            backends=np.char.replace(pulsar.backends, "backend", "other"),
            noise={key.replace("backend", "other"): value for key, value in pulsar.noise.items()},
        )
        for pulsar in with_equads("t2equad", "t2equad", seed=4)
    ]
    written = init(write_pulsars(tmp_path / "data", with_equads("tnequad", "t2equad") + others))
    assert "the pulsars disagree" in written.warnings
    assert written.data.read_equad_as is None


def test_a_noise_file_is_judged_apart_from_the_values_in_the_pulsar_files(tmp_path, init, monkeypatch):
    monkeypatch.setattr(
        "abcmc.tasks.init.equad.MOST_PROBES", 1
    )  # as in a large array, where most go untested
    stored, refitted = with_equads("tnequad", "t2equad")[0], with_equads("t2equad", "t2equad", seed=4)[0]
    folder = write_pulsars(tmp_path / "data", [stored, replace(refitted, noise={})])
    dump(folder / "noise.json", refitted.noise)
    written = init(folder)
    assert "the pulsars disagree" in written.warnings
    assert written.data.read_equad_as is None


def test_a_convention_is_not_carried_to_untested_pulsars_in_silence(tmp_path, init, partim):
    folder = write_pulsars(tmp_path / "data", with_equads("tnequad", "t2equad")[:1])
    partim(folder / "a.par", NAME)
    dump(folder / "noise.json", {f"{NAME}_efac": 2, f"{NAME}_log10_t2equad": -6})
    written = init(folder)
    assert written.data.read_equad_as == "tnequad"
    assert f"not shown for {NAME}," in written.warnings


def test_the_convention_of_incomplete_values_is_doubted(tmp_path, init):
    pulsar = with_equads("t2equad", "equad")[0]
    half = {key: value for key, value in pulsar.noise.items() if "backend2" not in key}
    written = init(write_pulsars(tmp_path / "data", [replace(pulsar, noise=half)]))
    assert "log10_equad are read as TNEQUADs" in written.warnings


def test_a_bare_equad_is_settled_by_the_par_file_or_else_doubted(tmp_path, init, partim):
    values = {f"{NAME}_{band}_{key}": v for band in "LP" for key, v in (("efac", 2), ("log10_equad", -6))}
    folder = dump(tmp_path / "data/noise.json", values).parent
    for equad, convention in ((1, "t2equad"), (0.5, "tnequad")):
        lines = "".join(f"T2EFAC -group {band} 2\nT2EQUAD -group {band} {equad}\n" for band in "LP")
        written = init(partim(folder / "a.par", NAME, lines=lines).parent)
        assert written.data.equad_convention == convention
        assert "log10_equad" not in written.warnings
    assert "log10_equad are read as TNEQUADs" in init(partim(folder / "a.par", NAME).parent).warnings


def test_the_fullest_dictionary_is_used_and_its_rivals_are_named(tmp_path, init, pulsars):
    folder = write_pulsars(tmp_path / "data", pulsars)
    dump(folder / "about.json", {"version": 2})
    partial = dump(folder / "a.json", efacs(pulsars[:2], 1.1))
    dump(folder / "b.json", efacs(pulsars, backends=["GUPPI"]))
    for pulsar in pulsars:
        dump(folder / f"values/{pulsar.name}.json", efacs([pulsar]))
    (folder / "cut.json").write_text('{"a": ')
    written = init(folder)
    assert written.data.noise == folder / "values"
    for words in ("Other values are in a.json", "fit the backends: b.json", "Left out: cut.json"):
        assert words in written.warnings
    assert "about.json" not in written.comments
    chosen = init(folder, "--noise", partial)
    assert chosen.data.noise == partial
    assert "No white-noise values are set for" in chosen.warnings


DIP = {"log10_Amp": -6, "log10_tau": 2, "t0": 54000}
LAW = {"log10_A": -14, "gamma": 3}


def with_signal(tmp_path, init, pulsars, name, values):
    """What init writes for one pulsar whose noise values have this signal."""
    folder = write_pulsars(tmp_path / "data", pulsars[:1])
    own = {f"{pulsars[0].name}_{name}_{key}": value for key, value in values.items()}
    dump(folder / "noise.json", efacs(pulsars[:1]) | own)
    return init(folder)


@pytest.mark.parametrize(("name", "values"), [("dmexp_1", DIP), ("chrom_gp", LAW), ("hf_noise", LAW)])
@pytest.mark.parametrize(("index", "free"), [(1.234567, True), (4, False)])
def test_a_fitted_index_is_free_and_a_chosen_one_is_called_fixed(
    tmp_path, init, pulsars, name, values, index, free
):
    written = with_signal(tmp_path, init, pulsars, name, values | {"idx": index})
    assert (f"{pulsars[0].name}_{name}_idx" in analysis_of(written.path).model.names) == free
    assert (f"not fitted: {name}." in written.comments) != free


def test_a_fitted_parameter_that_has_no_default_prior_is_free(tmp_path, init, pulsars):
    values = LAW | {"log10_fb": -8, "delta": 1.3, "kappa": 0.1}
    red = with_signal(tmp_path, init, pulsars, "red_noise", values).model.red_noise
    assert (red.delta.low, red.delta.high, red.kappa) == (0, 3, 0.1)


def test_red_noise_follows_the_ppta_where_the_config_says_so(tmp_path, init, pulsars):
    written = with_signal(tmp_path, init, pulsars, "dm_gp", LAW)
    red = written.model.red_noise
    assert (red.frequencies, red.span) == (Cadence(cadence_days=240), "pulsar")
    assert "frequencies for dm_gp, red_noise." in written.warnings


def test_an_event_after_the_last_toa_is_left_out_and_named(tmp_path, init, pulsars):
    written = with_signal(tmp_path, init, pulsars, "dmexp_1", DIP | {"t0": 57500})
    assert "outside the TOAs" in written.warnings
    assert not analysis_of(written.path).model.pulsars[0].events


def test_files_of_other_signals_are_read_with_the_white_noise(tmp_path, init, pulsars):
    folder, (first, second) = write_pulsars(tmp_path / "data", pulsars[:2]), (p.name for p in pulsars[:2])
    dump(folder / "white.json", efacs(pulsars))
    dip = {f"{first}_dmexp_1_{key}": v for key, v in {"log10_Amp": -6, "log10_tau": 2, "t0": 54000}.items()}
    dump(folder / "dips.json", dip)
    assert init(folder).model.pulsars[first].events["dmexp_1"]
    (folder / "dips.json").unlink()
    dump(folder / "red_dict.json", {second: None})
    assert "switch red noise off for " + second in init(folder).comments


def test_values_that_cannot_be_read_together_are_named(tmp_path, init, pulsars):
    for pulsar in pulsars[:2]:
        dump(write_pulsars(tmp_path / "data" / pulsar.name, [pulsar]) / "noise.json", efacs([pulsar]))
    warnings = init(tmp_path / "data").warnings
    assert "/noise.json. To use them all, copy the files into a folder" in warnings
    assert "were found" not in warnings


def test_values_beside_other_data_are_doubted(tmp_path, init, pulsars):
    folder = write_pulsars(tmp_path / "data", pulsars[:2])
    text = "".join(f"{key} 1.1\n" for key in efacs(pulsars))
    (write_pulsars(folder / "old", pulsars[:2]) / "noise.txt").write_text(text)
    assert "old/noise.txt may be for other data" in init(folder).warnings


def test_a_given_process_wins_over_a_stored_null(tmp_path, init, pulsars):
    name = pulsars[0].name
    folder = write_pulsars(tmp_path / "data", [replace(pulsars[0], nulls=(f"{name}_red_components",))])
    assert init(folder).model.red_noise is None
    dump(folder / "noise.json", {f"{name}_red_noise_log10_A": -13, f"{name}_red_noise_gamma": 3})
    assert f"{name}_red_noise_gamma" in analysis_of(init(folder).path).model.names


def test_values_outside_the_folder_or_for_other_pulsars_are_only_named(tmp_path, init, pulsars):
    folder = write_pulsars(tmp_path / "DR2", pulsars)
    dump(tmp_path / "noisefiles/DR2/all.json", efacs(pulsars))
    dump(folder / "others.json", {"B1855+09_efac": 1.0})
    written = init(folder)
    assert written.data.noise is None
    assert f"try --noise {tmp_path}/noisefiles/DR2." in written.warnings
    assert "a pulsar here: others.json" in written.warnings


def test_the_backend_is_the_flag_that_the_values_fit(tmp_path, init, partim):
    folder = partim(tmp_path / "data/a.par", NAME, flags="-group all -rcvr {band}").parent
    dump(folder / "noise.json", {f"{NAME}_L_efac": 1.1, f"{NAME}_P_efac": 1.2})
    assert init(folder).data.backend_flag == "rcvr"


def test_a_flag_is_no_better_for_having_more_values(tmp_path, init, partim):
    other = "J0200-2000"
    for name in (NAME, other):
        partim(tmp_path / f"data/{name}.par", name, flags="-group all -chan {band}")
    dump(tmp_path / "data/noise.json", {f"{NAME}_efac": 1.1, f"{other}_mistyped_efac": 1.1})
    assert init(tmp_path / "data").data.backend_flag is None


def test_values_that_would_stop_a_run_are_reported(tmp_path, init, pulsars):
    folder = write_pulsars(tmp_path / "data", pulsars)
    dump(folder / "noise.json", efacs(pulsars, backends=["backend1"]))
    written = init(folder)
    assert "A run would stop here" in written.warnings
    assert "backend2_efac" in written.warnings


def test_dm_noise_needs_two_bands_and_no_dmx(tmp_path, init, pulsars, partim):
    one_band = [replace(pulsar, radio_frequencies=np.full(40, 1400.0)) for pulsar in pulsars]
    assert init(write_pulsars(tmp_path / "one band", one_band)).model.dm_noise is None
    assert init(partim(tmp_path / "data/a.par", NAME).parent).model.dm_noise.frequencies == Cadence(
        cadence_days=60
    )
    dmx = [f"DMX_{k} 0 1\nDMXR1_{k} {52900 + 200 * k}\nDMXR2_{k} {53099 + 200 * k}" for k in range(10)]
    assert init(partim(tmp_path / "data/a.par", NAME, lines="\n".join(dmx)).parent).model.dm_noise is None


def test_every_injected_signal_is_in_the_model_and_free(tmp_path, init):
    signals = {
        "dm_noise": {"log10_A": -13.5, "frequencies": 8},
        "chromatic_noise": {"log10_A": -14, "frequencies": 6},
        "solar_wind": {"n_earth": 4, "variation": {"log10_A": -7, "gamma": 1, "frequencies": 5}},
        "extra_noise": {"system_backend2": {"log10_A": -14, "toas": {"flags": {"group": "backend2"}}}},
        "events": {"dmexp_1": {"kind": "dip", "log10_Amp": -6, "log10_tau": 3}},
    }
    mock = mock_pulsars(pulsars=2, toas=120, toas_per_epoch=3, backends=2, spectrum="fourier", **signals)
    written = init(write_pulsars(tmp_path / "data", mock))
    model = analysis_of(written.path).model
    injected = {key: value for pulsar in mock for key, value in pulsar.injected.items() if "_idx" not in key}
    assert set(model.names) == injected.keys() - model.fixed.keys()
    priors = dict(zip(model.names, model.priors.settings))
    assert all(prior.low < injected[name] < prior.high for name, prior in priors.items())
    assert written.model.extra_noise["system_backend2"].toas.selection().flag_names
    assert "guessed from their names" in written.warnings
    assert "units: temponest" in written.comments


def test_signals_that_cannot_be_modelled_are_named(tmp_path, init, pulsars):
    name, folder = pulsars[0].name, write_pulsars(tmp_path / "data", pulsars)
    endings = ("mystery_log10_A", "mystery_gamma", "cusp_log10_Amp", "cusp_log10_tau", "cusp_t0")
    dump(folder / "noise.json", efacs(pulsars) | {f"{name}_{ending}": -14 for ending in endings})
    warnings = init(folder).warnings
    assert "have mystery, but the model does not" in warnings
    assert f"have {name}_cusp, but the model does not" in warnings


def test_the_eptas_numbers_of_frequencies_are_read_from_their_own_files(tmp_path, init):
    first, second = mock = [replace(p, noise={}) for p in mock_pulsars(pulsars=2, toas=60, toas_per_epoch=2)]
    folder = write_pulsars(tmp_path / "data", mock)
    for pulsar in mock:
        dump(folder / f"noisefiles/{pulsar.name}_noise.json", {f"{pulsar.name}_efac": 1})
    for process, counts in {"red": (7, None), "dm": (None, 9), "chrom": (None, None)}.items():
        dump(folder / f"noisefiles/{process}_dict.json", dict(zip((first.name, second.name), counts)))
    model = analysis_of(init(folder).path).model
    found = {own.name: [(p.name, len(p.frequencies)) for p in own.noise] for own in model.pulsars}
    assert found == {first.name: [("red_noise", 7)], second.name: [("dm_gp", 9)]}


def test_a_strong_background_gets_more_frequencies(tmp_path, init, partim):
    def frequencies(log10_A):
        mock = mock_pulsars(toas=100, years=10, gwb={"log10_A": log10_A}, red_noise="off")
        return init(write_pulsars(tmp_path / str(log10_A), mock)).model.gwb.frequencies

    assert (frequencies(-15), frequencies(-12.5)) == (9, 30)
    assert init(partim(tmp_path / "mock/a.par", NAME, site="AXIS").parent).model.gwb.frequencies == 30
