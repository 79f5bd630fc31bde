"""The keys of the wider models: how they overlay, what they name, and what is refused or remarked on."""

import json
import logging
import pickle
from dataclasses import replace

import numpy as np
import pytest
import yaml
from support import analysis_of, mock_pulsars, tiny
from wide import wide_config, wide_pulsars

import abcmc
from abcmc.compression.fixed_delays import fitted_scales
from abcmc.config import dump_settings, load_settings, model_of, settings_to_mapping
from abcmc.config.values import Prior
from abcmc.errors import InputError
from abcmc.posterior.stored import Seconds
from abcmc.setup.definition import digest
from abcmc.setup.misfits import warn_of_misfits_at
from abcmc.setup.reduction import reduced_pulsars
from abcmc.setup.uncorrelated import dense_solver
from abcmc.store.stored import Kept
from abcmc.tasks.compare.result import _spanning_since
from abcmc.tasks.record import new_record, refuse_changes

WIDE = """
spectrum: fourier
gwb: {shape: broken_power_law, frequencies: 4}
red_noise: {shape: turnover, log10_A: [-17, -12], kappa: 2, frequencies: {cadence_days: 600}, span: pulsar}
chromatic_noise: {index: [2, 5], frequencies: 2}
solar_wind: {variation: {frequencies: 3, spacing: log}}
extra_noise: {band: {frequencies: 2, toas: {mhz: [0, 960]}}}
extra_ecorr: {uwl: {toas: {flags: {-group: UWL*}}}}
events: {e: {kind: dip, index: 1}}
pulsars:
  SECOND:
    red_noise: {shape: free, frequencies: 2}
    chromatic_noise: off
    solar_wind: {n_earth: off, variation: {gamma: 2}}
    extra_noise: {band: {toas: all}}
    extra_ecorr: off
    events: {e: {kind: annual}}
"""


@pytest.fixture(scope="module")
def pulsars():
    return [
        replace(p, name=name, noise={}) for p, name in zip(wide_pulsars(), ("FIRST", "SECOND"), strict=True)
    ]


def built(folder, pulsars, model, noise=None, **changes):
    config = wide_config(
        folder, pulsars, yaml.safe_load(model) if isinstance(model, str) else model, **changes
    )
    if noise:
        (folder / "noise.json").write_text(json.dumps(noise))
        config["data"]["noise"] = folder / "noise.json"
    return analysis_of(config)


def test_names_and_blocks(tmp_path, pulsars):
    model = built(tmp_path, pulsars, WIDE).model
    assert [" ".join(model.names[i] for i in block.parameters) for block in model.blocks] == [
        "gw_log10_A gw_gamma gw_log10_fb",
        "FIRST_red_noise_log10_A FIRST_red_noise_gamma FIRST_red_noise_log10_fbend",
        "FIRST_chrom_gp_log10_A FIRST_chrom_gp_gamma FIRST_chrom_gp_idx",
        "FIRST_gp_sw_log10_A FIRST_gp_sw_gamma",
        "FIRST_band_log10_A FIRST_band_gamma",
        "FIRST_uwl_log10_ecorr",
        "FIRST_n_earth",
        "FIRST_e_log10_Amp FIRST_e_log10_tau FIRST_e_t0",
        "SECOND_red_noise_log10_rho_0",
        "SECOND_red_noise_log10_rho_1",
        "SECOND_gp_sw_log10_A",
        "SECOND_band_log10_A SECOND_band_gamma",
        "SECOND_e_log10_Amp SECOND_e_phase",
    ]
    t0 = model.priors.settings[model.names.index("FIRST_e_t0")]
    assert (t0.low, t0.high) == (pulsars[0].toas.min() / 86400, pulsars[0].toas.max() / 86400)


def test_overlaid_settings_survive_saving(tmp_path, pulsars):
    settings = load_settings(wide_config(tmp_path, pulsars, yaml.safe_load(WIDE)))
    own = settings.model.pulsars["SECOND"]
    assert (own.red_noise.span, own.red_noise.log10_rho) == ("pulsar", Prior(low=-10, high=-4))
    assert (own.solar_wind.n_earth, own.solar_wind.variation.spacing, own.events["e"].index) == (0, "log", 2)
    (tmp_path / "saved.yaml").write_text(dump_settings(settings))
    stored = json.loads(json.dumps(settings_to_mapping(settings)))
    assert load_settings(tmp_path / "saved.yaml") == load_settings(stored) == settings
    assert pickle.loads(pickle.dumps(settings)) == settings
    assert model_of(stored)["model"] == stored["model"]


def test_a_wide_likelihood_can_go_to_another_process(tmp_path, pulsars):
    like = abcmc.load_likelihood(wide_config(tmp_path, pulsars, yaml.safe_load(WIDE), compression="none"))
    model = like._exact.model
    point = model.template[model.free_slots] + 0.01
    expected = like(point), like.exact(point)
    copy = pickle.loads(pickle.dumps(like))
    assert (copy(point), copy.exact(point)) == pytest.approx(expected, abs=1e-9)


CONTINUOUS = "spectrum: continuous\n"
REFUSALS = {
    CONTINUOUS + "gwb: {shape: free}": "model.gwb: the shape free needs `spectrum: fourier`",
    CONTINUOUS + "red_noise: {span: pulsar}": "model.red_noise: span: pulsar needs",
    CONTINUOUS + "dm_noise: {frequencies: {cadence_days: 9}}": "cadence_days needs",
    CONTINUOUS + "red_noise: {spacing: log}": "spacing: log needs",
    CONTINUOUS
    + "solar_wind: {variation: on}": "model.solar_wind.variation: the solar wind's variation needs",
    CONTINUOUS
    + "pulsars: {FIRST: {chromatic_noise: {index: [1, 5]}}}": "FIRST.chromatic_noise: a free chromatic",
    CONTINUOUS + "extra_noise: {x: {gamma: [0, 7]}}": "model.extra_noise.x.gamma is",
    "red_noise: {shape: turnovr}": "model.red_noise.shape: .* Did you mean 'turnover'",
    "red_noise: {shape: free, gamma: 3}": "model.red_noise: unknown key 'gamma'",
    "red_noise: {units: temponest}": "model.red_noise: unknown key 'units'",
    "dm_noise: {shape: free, units: temponest}": "the shape free lacks",
    "gwb: {log10_A: noise}": "model.gwb.log10_A",
    "events: {e: {index: 1}}": "model.events.e.kind: an event needs a kind",
    "events: {e: {kind: dip, t0: 5e9}}": "model.events.e.t0: 5e.09 is out of range",
    "events: {kind: dip}": "model.events.kind: expected keys",
    "events: [dip]": "model.events: expected names",
    "extra_noise: {a b: on}": "a name is letters",
    "extra_noise: {x: on}\nevents: {x: {kind: dip}}": "events.x has a name that extra_noise.x uses",
    "extra_noise: {dm_gp: on}": "extra_noise.dm_gp has a name that dm_noise uses",
    "events: {n_earth: {kind: dip}}": "events.n_earth has a name that solar_wind uses",
    "extra_ecorr: {backend1: on}\nwhite_noise: {log10_ecorr: -7}": "both be named 'FIRST_backend1_log10_ecorr'",
    "extra_noise: {x: {toas: {mhz: [0, 100]}}}": "model.extra_noise.x.toas matches no TOA of any pulsar",
    "pulsars: {FIRST: {extra_ecorr: {x: {toas: {flags: {group: UWB}}}}}}": "FIRST.extra_ecorr.x.toas .*sbA",
    "extra_ecorr: {x: {toas: {not_flags: {grup: PDFB}}}}": "has the TOA flag 'grup'",
    "extra_ecorr: {x: {toas: {flags: {group: []}}}}": "the values of group are words",
    "red_noise: {frequencies: {cadence_days: 9000}}": "gives FIRST 0 frequencies",
    "red_noise: {frequencies: {cadence_days: 0.1}}": "there must be 1 to 2000",
    "solar_wind: {n_earth: noise}": "FIRST_n_earth",
    "pulsars: {FIRST: {chromatic_noise: {log10_A: noise}}}": "FIRST_chrom_gp_log10_A",
}


@pytest.mark.parametrize("model", REFUSALS)
def test_refusals_name_their_cause(tmp_path, pulsars, model):
    with pytest.raises(InputError, match=REFUSALS[model]):
        built(tmp_path, pulsars, model)


@pytest.mark.parametrize("data", [{"pulsars": ["SECOND"]}, {"exclude": ["FIRST"]}])
def test_a_selection_may_be_for_pulsars_that_are_left_out(tmp_path, pulsars, caplog, data):
    model = built(tmp_path, pulsars, "extra_ecorr: {x: {toas: {mhz: [0, 10]}}}", data=data).model
    assert model.names == ("gw_log10_A", "gw_gamma")
    assert "extra_ecorr.x.toas matches no TOA of the chosen pulsars" in caplog.text


def test_the_solar_wind_needs_positions(tmp_path, pulsars):
    bare = [replace(p, sun=None, earth=None, directions=None) for p in pulsars]
    with pytest.raises(InputError, match=r"0\.feather: solar_wind needs the positions of the Sun"):
        built(tmp_path, bare, "solar_wind: on")


def test_the_memory_estimate_counts_the_terms_of_a_free_index(tmp_path, pulsars):
    limit = {"resources": {"memory_gb": 0.05}}
    assert reduced_pulsars(built(tmp_path, pulsars, "chromatic_noise: {frequencies: 100}", **limit))
    with pytest.raises(InputError, match="fixed chromatic indices"):
        assert reduced_pulsars(
            built(tmp_path, pulsars, "chromatic_noise: {frequencies: 100, index: [0, 7]}", **limit)
        )


def test_signals_under_model_go_to_the_pulsars_with_their_toas_and_values(tmp_path, pulsars):
    low = replace(pulsars[1], radio_frequencies=pulsars[1].radio_frequencies + 1000)
    model = """
    red_noise: {frequencies: noise}
    extra_ecorr: {low: {toas: {mhz: [0, 960]}}, basis_ecorr_all: {log10_ecorr: noise}}
    extra_noise: {hf_noise: {log10_A: noise, gamma: noise}, absent: {log10_A: noise}}
    """
    noise = {
        "FIRST_red_components": None,
        "SECOND_red_components": 7,
        "FIRST_basis_ecorr_all_log10_ecorr": -7,
    }
    noise |= {"SECOND_hf_noise_log10_A": -14, "SECOND_hf_noise_gamma": 2, "FIRST_dm_gp_gamma": 3}
    noise |= {"SECOND_red_noise_gamma": 3, "SECOND_basis_ecorr_40CM_log10_ecorr": -7}
    analysis = built(tmp_path, [pulsars[0], low], model, noise)
    first, second = analysis.model.pulsars
    assert [process.name for process in first.noise] == ["low"]
    assert [(process.name, process.count) for process in second.noise] == [
        ("red_noise", 14),
        ("hf_noise", 60),
    ]
    assert (first.white.jitter_names, second.white.jitter) == (("FIRST_basis_ecorr_all_log10_ecorr",), None)
    assert [warning.rpartition(": ")[2] for warning in analysis.warnings] == [
        "extra_noise.absent.",
        "SECOND_basis_ecorr_40CM_log10_ecorr.",
        "FIRST_dm_gp_gamma.",
    ]


def test_a_free_ecorr_with_no_epoch_is_remarked_on(tmp_path):
    (pulsar,) = mock_pulsars(pulsars=1)
    model = "red_noise: on\nwhite_noise: {log10_ecorr: [-8, -6]}\nextra_ecorr: {all: on}"
    (warning,) = built(tmp_path, [pulsar], model).warnings
    assert "no epoch" in warning
    assert warning.endswith(f"{pulsar.name}_log10_ecorr, {pulsar.name}_all_log10_ecorr.")


@pytest.mark.parametrize(
    ("amplitude", "units", "expected"),
    [
        (-13.0, "enterprise", None),
        (-11.36, "temponest", None),
        (-11.36, "enterprise", "set model.dm_noise.units to temponest"),
        (-13.0, "temponest", "leave out model.dm_noise.units"),
        (-16.0, "enterprise", "higher). Check the noise values"),
    ],
)
def test_a_fixed_amplitude_far_from_the_data_is_named_with_its_cause(caplog, amplitude, units, expected):
    law = {"log10_A": -13, "gamma": 2, "frequencies": 30}
    simulate = {"pulsars": 1, "toas": 400, "toas_per_epoch": 4, "spectrum": "fourier", "dm_noise": law}
    model = {"spectrum": "fourier", "dm_noise": law | {"log10_A": amplitude, "units": units}}
    analysis = analysis_of({"data": {"simulate": simulate}, "model": model})
    with caplog.at_level(logging.WARNING):
        warn_of_misfits_at(
            analysis.settings.model,
            analysis.model,
            analysis.sources,
            reduced_pulsars(analysis),
            analysis.model.template,
        )
    found = [message for message in caplog.messages if "far from what the data say" in message]
    assert [expected in message for message in found] == ([True] if expected else [])


def record_of(setup):
    return new_record(setup, Kept.of({}, "not set up"), Seconds(setup=0, call=0), [])


def test_an_older_run_is_refused_only_where_an_ecorr_now_spans_backends(tmp_path, pulsars):
    def older(analysis):
        record = record_of(analysis)
        gwb = {"correlation": "hd", "log10_A": [-18.0, -11.0], "gamma": [0.0, 7.0], "frequencies": 14}
        record.config["model"] = {"red_noise": "off", "spectrum": "fourier", "gwb": gwb, "pulsars": {}}
        del record.config["data"]["read_equad_as"]
        return record

    each = built(tmp_path, pulsars, {}, {f"FIRST_backend{b}_log10_ecorr": -7 for b in (1, 2)})
    refuse_changes(tmp_path, older(each), each, "resumed")
    spanning = built(tmp_path, pulsars, {}, {"FIRST_log10_ecorr": -7})
    refuse_changes(tmp_path, record_of(spanning), spanning, "resumed")
    with pytest.raises(InputError, match=r"cannot be resumed: .* across backends.* FIRST_log10_ecorr"):
        refuse_changes(tmp_path, older(spanning), spanning, "resumed")
    assert np.isfinite(dense_solver(spanning)(spanning.model.template))


def test_compare_notes_an_older_run_whose_ecorr_was_cut_up(tmp_path, pulsars):
    newer = record_of(built(tmp_path, pulsars, {}, {"FIRST_log10_ecorr": -7}))
    each = record_of(built(tmp_path, pulsars, {}, {f"FIRST_backend{b}_log10_ecorr": -7 for b in (1, 2)}))
    older = each.model_copy(update={"config": {"model": {}}})
    assert _spanning_since(older, newer) == ["FIRST_log10_ecorr"]
    assert _spanning_since(older, each) == _spanning_since(each, newer) == _spanning_since(newer, older) == []


def test_a_value_that_the_config_overrides_may_be_anything(tmp_path, pulsars):
    noise = {"FIRST_red_components": 0, "FIRST_red_noise_log10_A": -np.inf, "SECOND_red_components": 5000}
    analysis = built(tmp_path, pulsars, "red_noise: {frequencies: 3}", noise)
    assert [pulsar.noise[0].count for pulsar in analysis.model.pulsars] == [6, 6]
    assert not analysis.warnings


def test_null_frequencies_switch_off_a_continuous_process_too(tmp_path, pulsars):
    noise = {"FIRST_red_components": None, "SECOND_red_components": 7}
    analysis = built(tmp_path, pulsars, CONTINUOUS + "red_noise: {frequencies: noise}", noise)
    assert [len(pulsar.noise) for pulsar in analysis.model.pulsars] == [0, 1]


def test_one_pulsars_frequencies_are_warned_of_with_the_continuous_spectrum(tmp_path, pulsars):
    analysis = built(
        tmp_path, pulsars, CONTINUOUS + "pulsars: {FIRST: {red_noise: {frequencies: 9}}, SECOND: }"
    )
    assert ["frequencies has no effect" in warning for warning in analysis.warnings] == [True]


@pytest.mark.parametrize(("index", "warned"), [("", True), ("1.23", False), ("noise", False)])
def test_an_amplitude_read_at_another_index_is_warned_of(tmp_path, pulsars, index, warned):
    model = f"pulsars: {{FIRST: {{events: {{e: {{kind: dip, log10_Amp: noise, index: {index} }}}}}}}}"
    noise = {"FIRST_e_log10_Amp": -6, "FIRST_e_idx": 1.234, "SECOND_efac": 1}
    warnings = built(tmp_path, pulsars, model, noise).warnings
    assert [warning.endswith("FIRST_e (1.234, not 2).") for warning in warnings] == [True] * warned


def test_a_simulation_gives_its_numbers_of_frequencies(tmp_path):
    names = [pulsar.name for pulsar in mock_pulsars(pulsars=2)]
    changes = {"pulsars": 2, "spectrum": "fourier", "by_pulsar": {names[0]: {"red_noise": "off"}}}
    changes["red_noise"] = {"frequencies": {"cadence_days": 240}}
    model = {"spectrum": "fourier", "red_noise": {"frequencies": "noise"}}
    direct = analysis_of(tiny(changes, model=model))
    for analysis in (direct, built(tmp_path, mock_pulsars(**changes), model)):
        counts = {pulsar.name: [p.count for p in pulsar.noise] for pulsar in analysis.model.pulsars}
        assert counts == {names[0]: [], names[1]: [14]}
    unasked = analysis_of(tiny(changes))
    assert not unasked.warnings
    for source in unasked.sources:  # as stored runs hashed them
        own = {key: value for key, value in source.injected.items() if key.startswith(source.name)}
        assert unasked.inputs[source.name].noise_sha256 == digest(own)


@pytest.mark.parametrize(
    ("n_earth", "log10_Amp", "expected"),
    [(5, -5.5, {}), (20, -5.5, {"n_earth": 0.25}), (5, -6, {"e": 10**0.5}), ([0, 20], -6, {"e": 10**0.5})],
)
def test_a_fixed_delay_far_from_the_data_is_named(caplog, n_earth, log10_Amp, expected):
    dip = {"kind": "dip", "log10_Amp": -5.5, "log10_tau": 1.5, "t0": 53500}
    simulate = {"pulsars": 1, "toas": 400, "toas_per_epoch": 4, "spectrum": "fourier"}
    simulate |= {"solar_wind": {"n_earth": 5}, "events": {"e": dip}}
    model = {"spectrum": "fourier", "solar_wind": {"n_earth": n_earth}}
    model["events"] = {"e": dip | {"log10_Amp": log10_Amp}, "other": {"kind": "annual"}}
    analysis = analysis_of({"data": {"simulate": simulate}, "model": model})
    built, (source,) = analysis.model, analysis.sources
    theta = built.template[built.free_slots]
    theta[np.char.endswith(built.names, "n_earth")] = 5
    values = built.values(theta)
    scales = {name: scale for name, scale, _ in fitted_scales(built, 0, source.load, values)}
    with caplog.at_level(logging.WARNING):
        warn_of_misfits_at(analysis.settings.model, built, [source], reduced_pulsars(analysis), values)
    warnings = [message for message in caplog.messages if "fixed delays" in message]
    assert len(warnings) == len(expected)
    for name, scale in expected.items():
        assert scales[f"{source.name}_{name}"] == pytest.approx(scale, rel=0.1)
        assert f"{source.name}_{name} (" in warnings[0]


def test_tim_files_without_par_files_are_warned_of(tmp_path, pulsars):
    (warning,) = built(tmp_path, pulsars, {}, data={"tim": str(tmp_path)}).warnings
    assert "data.tim has no effect" in warning
