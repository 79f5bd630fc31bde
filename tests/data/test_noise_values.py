"""Noise files as collaborations release them, through `NoiseValues`."""

import json
from dataclasses import replace

import numpy as np
import pytest
from support import mock_pulsars, on_files, sources_of, write_pulsars

from abcmc import InputError
from abcmc.data.noise import NoiseValues

A, B = "J0100+2000", "J1200+1000"


@pytest.fixture
def given(tmp_path):
    """Noise files by name, read for two pulsars whose epochs hold the backends x and y, two TOAs of each."""
    pulsars = mock_pulsars(pulsars=2, toas=80, toas_per_epoch=4, red_noise="off")

    def read(files, extra=(), equad=None, **changes):
        changes = {"noise": {}, "backends": np.resize(["x", "y"], 80)} | changes
        write_pulsars(tmp_path, [replace(p, name=name, **changes) for p, name in zip(pulsars, (A, B))])
        (folder := tmp_path / "noise").mkdir(exist_ok=True)
        for name, content in files.items():
            (folder / name).write_text(content if isinstance(content, str) else json.dumps(content))
        sources = sources_of(on_files(tmp_path, data={"noise": folder} if files else {}))
        return [NoiseValues(source, None, equad, extra) for source in sources]

    return read


def test_a_key_without_a_name_belongs_to_the_pulsar_of_its_file(given):
    first, second = given(
        {
            "1.json": {f"{A}_efac": 1.0, "n_earth": 5.0, "nmodel": 0.1},
            "2.json": {f"{B}_efac": 1.0, "n_earth": 3.0, "nmodel": 0.2},
            "3.json": {"J2000+0000_efac": 1.0, "n_earth": 9.0},
        }
    )
    assert first.relied_on() == {f"{A}_efac": 1.0}
    assert first.unused().other == (f"{A}_efac", f"{A}_n_earth")
    assert [values.value("", "n_earth") for values in (first, second)] == [5, 3]
    assert first.relied_on() == {f"{A}_efac": 1.0, f"{A}_n_earth": 5.0}


def test_a_common_signals_keys_are_no_pulsars(given):
    content = {f"{A}_efac": 1, f"{B}_n_earth": 2, "n_earth": 4, "log10_A": -14, "gw_gamma": 4, "psr3_efac": 2}
    first, second = given({"n.json": content})
    assert [values.value("", "n_earth") for values in (first, second)] == [4, 2]
    assert first.white(()) == {"x": {"efac": 1}, "y": {"efac": 1}}
    assert not first.has("red_noise", "log10_A")
    assert first.unused().white == first.unused().other == ()


def test_a_dictionary_by_pulsar(given):
    first, second = given({"n.json": {A: {"efac": 1.1}, B: {f"{B}_x_efac": 1.2, "y_efac": 1.3}}})
    assert first.white(()) == {"x": {"efac": 1.1}, "y": {"efac": 1.1}}
    assert second.white(()) == {"x": {"efac": 1.2}, "y": {"efac": 1.3}}


def test_the_second_mock_challenges_keys(given):
    mock = {"efac": 1.1, "equad": -6.5, "rn_log10_A": -14.1, "rn_spec_ind": 4.5}
    first, second = given({"n.json": {A: mock, B: {"efac": 1.1, "equad": 0.3}}})
    assert first.white(())["x"] == {"efac": 1.1, "log10_tnequad": -6.5}
    assert [first.value("red_noise", key) for key in ("log10_A", "gamma")] == [-14.1, 4.5]
    with pytest.raises(InputError, match="no known unit"):
        second.white(())


def test_nanogravs_nine_year_text_files(given):
    text = "efac-x 1.1\nefac-y 1.2\njitter_q-x -7.1\njitter_q-y -7.2\nequad-x -6.1\nequad-y -6.2\n\n"
    text += "RN-Amplitude -13.8\nRN-spectral-index 3.9\n"
    first, second = given({f"{A}_noise.txt": text, f"{B}_noise.txt": "efac 2", "B1855+09_noise.txt": text})
    assert first.white(())["y"] == {"efac": 1.2, "log10_tnequad": -6.2, "log10_ecorr": -7.2}
    assert [first.value("red_noise", key) for key in ("log10_A", "gamma")] == [-13.8, 3.9]
    assert second.white(())["x"] == {"efac": 2}
    with pytest.raises(InputError, match=r"noise.txt: line 2, 'efac-y 1,2'"):
        given({f"{A}_noise.txt": "efac-x 1.1\nefac-y 1,2"})


@pytest.mark.parametrize("kind", ["log10_t2equad", "log10_equad"])
def test_an_equad_is_read_as_the_config_says(given, kind):
    values, _ = given({"n.json": {f"{A}_efac": 2, f"{A}_{kind}": -7}}, equad="tnequad")
    assert values.white(())["x"] == {"efac": 2, "log10_tnequad": -7}


@pytest.mark.parametrize("ending", ["log10_ecorr", "basis_ecorr_log10_ecorr"])
def test_an_ecorr_with_no_backend_spans_them_all_and_counts_once(given, ending, caplog):
    values, _ = given({"n.json": {f"{A}_efac": 1, f"{A}_{ending}": -6.7, f"{B}_efac": 1}})
    assert values.white(()) == {"x": {"efac": 1}, "y": {"efac": 1}}
    (ecorr,) = values.spanning_ecorrs()
    assert (ecorr.key, ecorr.value, ecorr.mask.sum()) == (f"{A}_{ending}", -6.7, 80)
    assert values.spanning_ecorrs(["log10_ecorr"]) == []
    assert values.unused().white == values.unused().other == ()
    assert not caplog.text


def test_it_stays_with_the_backends_where_no_epoch_holds_two(given):
    values, _ = given({"n.json": {f"{A}_log10_ecorr": -6.7}}, backends=np.repeat(["x", "y"], 40))
    assert values.white(()) == {"x": {"log10_ecorr": -6.7}, "y": {"log10_ecorr": -6.7}}
    assert values.spanning_ecorrs() == []


def test_it_leaves_out_a_backend_that_has_its_own(given):
    content = {f"{A}_efac": 1, f"{A}_log10_ecorr": -6.7, f"{A}_z_log10_ecorr": -6}
    values, _ = given({"n.json": content}, backends=np.resize(["x", "y", "z", "z"], 80))
    assert [mine.get("log10_ecorr") for mine in values.white(()).values()] == [None, None, -6]
    assert values.spanning_ecorrs()[0].mask.sum() == 40


def test_a_par_files_ecorr_gives_way_to_the_dictionary_and_to_the_model(given):
    key = f"{A}_basis_ecorr_UWL_log10_ecorr"
    stored = {"noise": {f"{A}_efac": 1, key: -6.5}, "ecorr_groups": {"UWL": np.arange(80) < 20}}
    (ecorr,) = given({}, **stored)[0].spanning_ecorrs()
    assert (ecorr.label, ecorr.value, ecorr.mask.tolist()) == ("UWL", -6.5, [True] * 20 + [False] * 60)
    assert given({}, extra=["basis_ecorr_UWL"], **stored)[0].spanning_ecorrs() == []
    assert given({"n.json": {key: -6}}, **stored)[0].spanning_ecorrs()[0].value == -6
    own = {f"{A}_x_log10_ecorr": -7, f"{A}_y_log10_ecorr": -7}
    assert given({"n.json": own}, **stored)[0].spanning_ecorrs() == []


def test_an_ecorr_fits_a_backend_or_an_extra_ecorr_or_is_named(given, caplog):
    content = {
        f"{A}_efac": 1,
        f"{A}_basis_ecorr_x_log10_ecorr": -7,
        f"{A}_UWL_log10_ecorr": -6,
        f"{B}_efac": 1,
    }
    values, _ = given({"n.json": content}, extra=["basis_ecorr_x"])
    assert values.white(()) == {"x": {"efac": 1}, "y": {"efac": 1}}
    assert values.value("basis_ecorr_x", "log10_ecorr") == -7
    assert values.unused().white == (f"{A}_UWL_log10_ecorr",)
    assert not caplog.text


def test_the_eptas_and_pptas_spellings(given):
    endings = {
        "cn_4.0_gp_gamma": 0.9,
        "chrom_components": 57,
        "red_components": None,
        "expd-4.0_54650_54850_t0": 54750,
        "expd-1.0_57490_57530_t0": 57514,
        "band_noise_mid_mid_gamma": 2.5,
    }
    values, _ = given({"n.json": {f"{A}_{ending}": value for ending, value in endings.items()}})
    assert (values.frequencies("chrom_gp"), values.frequencies("red_noise")) == (57, None)
    assert values.value("chrom_gp", "gamma", index=4) == 0.9
    assert [values.value(f"dmexp_{n}", key) for n in (1, 2) for key in ("t0", "idx")] == [54750, 4, 57514, 1]
    assert values.value("band_noise_mid", "gamma") == 2.5
    assert values.unused().other == ()
    with pytest.raises(InputError, match="cn_4.0_gp_gamma is for a chromatic index of 4"):
        values.value("chrom_gp", "gamma", index=2)
    with pytest.raises(InputError, match="dmexp_1, dmexp_2"):
        values.value("dip", "t0")
    with pytest.raises(InputError, match=r"dm_noise.frequencies .* no J0100\+2000_dm_gp_components"):
        values.frequencies("dm_gp")


def test_the_dictionary_wins_over_other_spellings_and_nulls(given):
    stored = {
        "noise": {f"{A}_chrom_gp_gamma": 1, f"{A}_dm_gp_components": 9},
        "nulls": (f"{A}_red_components",),
    }
    content = {f"{A}_cn_4.0_gp_gamma": 2, f"{A}_dm_components": None, f"{A}_rn_components": 7}
    values, _ = given({"n.json": content}, **stored)
    assert values.value("chrom_gp", "gamma") == 2
    assert (values.frequencies("dm_gp"), values.frequencies("red_noise")) == (None, 7)


def test_every_value_of_the_eptas_release_is_found(data_dir):
    names = "J0030+0451", "J0613-0200", "J1713+0747"
    for source in sources_of(
        {"data": {"files": [data_dir / f"epta-dr2new/{name}.feather" for name in names]}}
    ):
        values = NoiseValues(source, None, "tnequad")
        values.white(())
        for process in filter(values.frequencies, ("red_noise", "dm_gp", "chrom_gp")):
            assert -16 < values.value(process, "log10_A") < -11
            assert 0 < values.value(process, "gamma") < 7
        for key in ("log10_Amp", "log10_tau", "t0"):
            assert (values.get("dmexp_1", key) is not None) == (source.name == "J1713+0747")
        assert values.unused().white == values.unused().other == ()


@pytest.mark.parametrize("text", ["", "\n# efac-x 1.1\n"])
def test_a_text_file_without_values_is_refused(given, text):
    with pytest.raises(InputError, match=r"2000_noise\.txt: this noise file has no values"):
        given({f"{A}_noise.txt": text, f"{B}_noise.txt": "efac 2"})


def test_a_file_named_after_its_pulsar_needs_no_white_noise(given):
    first, second = given({f"{A}_noise.txt": "RN-Amplitude -14\nRN-spectral-index 3"})
    assert first.value("red_noise", "gamma") == 3
    assert not second.has("red_noise", "gamma")


def test_a_null_takes_away_stored_white_noise(given):
    stored = {f"{A}_{b}_{kind}": -7 for b in "xy" for kind in ("log10_ecorr", "log10_tnequad")}
    content = {f"{A}_efac": 1, f"{A}_x_log10_ecorr": None, f"{A}_y_log10_t2equad": None}
    first, _ = given({"n.json": content}, noise=stored)
    assert first.white(()) == {"x": {"efac": 1, "log10_tnequad": -7}, "y": {"efac": 1, "log10_ecorr": -7}}
