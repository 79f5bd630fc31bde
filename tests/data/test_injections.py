"""Each signal is injected with the keys that the model takes, and found again by the model's likelihood."""

import numpy as np
import pytest
from support import analysis_of, merged, sources_of, tiny

import abcmc
from abcmc import InputError
from abcmc.config import load_settings, settings_to_mapping
from abcmc.signals.delays import DELAYS
from abcmc.signals.shapes import SHAPES
from abcmc.simulation import simulate

ARRAY = {"pulsars": 4, "toas": 200, "toas_per_epoch": 4, "backends": 2, "years": [4, 8], "toa_error": 1e-8}
ARRAY |= {"spectrum": "fourier"}
LAW = {"log10_A": -13, "gamma": 2, "frequencies": 12}
LOW = {"mhz": [0, 960]}


def simulated(signals):
    return list(simulate(load_settings({"data": {"simulate": ARRAY | signals}}).data.simulate))


def process(**changes):
    return {"red_noise": LAW | changes}


def event(kind, **values):
    return {"events": {"e": {"kind": kind, "log10_Amp": -6, "index": 1, **values}}}


# Each with the steps, by the ending of a parameter's name, over which its likelihood must fall both ways.
AMPLITUDE = {"log10_A": 0.2, "gamma": 1}
CASES = {
    "own span": (process(span="pulsar", frequencies={"cadence_days": 150}), AMPLITUDE),
    "log spacing": (process(spacing="log", frequencies=8), AMPLITUDE),
    "turnover": (process(shape="turnover", log10_fbend=-7.6, kappa=4), {"log10_A": 0.2, "log10_fbend": 0.3}),
    "broken": (process(shape="broken_power_law", gamma=5, log10_fb=-7.9, delta=0), {"log10_fb": 0.2}),
    "free": ({"red_noise": {"shape": "free", "log10_rho": -6.5, "frequencies": 12}}, {"log10_rho": 0.2}),
    "gwb's shape": (
        {"gwb": LAW | {"shape": "turnover", "log10_fbend": -7.6, "kappa": 4}},
        {"log10_fbend": 0.3},
    ),
    "temponest": ({"dm_noise": LAW | {"units": "temponest", "log10_A": -11.5}}, AMPLITUDE),
    "chromatic": ({"chromatic_noise": LAW | {"index": 3, "log10_A": -14}}, AMPLITUDE | {"index": 0.1}),
    "band": ({"extra_noise": {"band": LAW | {"toas": LOW}}}, AMPLITUDE),
    "system": ({"extra_noise": {"system": LAW | {"toas": {"flags": {"group": ["*2"]}}}}}, AMPLITUDE),
    "wind": ({"solar_wind": {"n_earth": 6}}, {"n_earth": 0.1}),
    "variation": ({"solar_wind": {"n_earth": 6, "variation": LAW | {"log10_A": -6}}}, AMPLITUDE),
    "ecorr": (
        {"extra_ecorr": {"high": {"log10_ecorr": -7, "toas": {"mhz": [960, 9e3]}}}},
        {"log10_ecorr": 0.1},
    ),
    "dip": (event("dip", log10_tau=2, t0=55300), {"log10_Amp": 0.02, "log10_tau": 0.03, "index": 0.03}),
    "annual": (event("annual", phase=1), {"log10_Amp": 0.02, "phase": 0.02}),
    "gaussian": (event("gaussian", log10_sigma=2, epoch=55300), {"log10_Amp": 0.02, "epoch": 3}),
}


def freed(signals, key, step):
    """The same signals, with a range around one of their values."""
    return {
        name: freed(value, key, step)
        if isinstance(value, dict)
        else [value - 2 * step, value + 2 * step]
        if name == key
        else value
        for name, value in signals.items()
    }


def config_of(signals, model):
    faint = {"spectrum": "fourier", "red_noise": "off"}
    if "gwb" not in signals:
        faint["gwb"] = {"log10_A": -19, "gamma": 4, "frequencies": 2}
    return tiny(model=merged(faint, model), compression="none") | {"data": {"simulate": ARRAY | signals}}


@pytest.mark.parametrize("case", CASES)
def test_the_likelihood_peaks_at_what_was_injected(case):
    signals, steps = CASES[case]
    model = signals
    for key, step in steps.items():
        model = freed(model, key, step)
    config = config_of(signals, model)
    like, sources = abcmc.load_likelihood(config), sources_of(config)
    injected = {name: value for source in sources for name, value in source.injected.items()}
    truth = np.array([injected[name] for name in like.parameter_names])
    for key, step in steps.items():
        moved = np.array([f"_{key.replace('index', 'idx')}" in name for name in like.parameter_names])
        assert moved.any()
        assert like.exact(truth) > max(like.exact(truth + step * moved), like.exact(truth - step * moved))


def test_the_noise_values_fix_the_model_at_the_truth():
    signals = {
        "chromatic_noise": {"log10_A": [-14, -13], "index": [3, 5]},
        "solar_wind": "on",
        "events": {"e": {"kind": "dip", "log10_Amp": -6}},
        "extra_ecorr": {"all": {"log10_ecorr": [-8, -7]}},
    }
    model = {
        "gwb": {"log10_A": [-19, -18]},
        "chromatic_noise": dict.fromkeys(("log10_A", "gamma", "index"), "noise"),
        "solar_wind": {"n_earth": "noise"},
        "events": {"e": {"kind": "dip", **dict.fromkeys(("log10_Amp", "log10_tau", "t0", "index"), "noise")}},
        "extra_ecorr": {"all": {"log10_ecorr": "noise"}},
    }
    analysis = analysis_of(config_of(signals, model))
    for source in analysis.sources:
        assert len(source.injected) == 11
        assert source.injected.items() - analysis.model.fixed.items() <= {
            (key, value) for key, value in source.injected.items() if key.endswith("_idx")
        }
        assert source.toas[0] < source.injected[f"{source.name}_e_t0"] * 86400 < source.toas[-1]


@pytest.mark.parametrize(("key", "name"), [*(("shape", s) for s in SHAPES), *(("kind", d) for d in DELAYS)])
def test_every_shape_and_delay_needs_only_its_amplitude(key, name):
    declared = (SHAPES if key == "shape" else DELAYS)[name].parameters
    signal = {key: name} | {p.name: p.default[1] for p in declared if p.amplitude}
    signals = {"red_noise": signal} if key == "shape" else {"events": {"e": signal}}
    settings = load_settings({"data": {"simulate": ARRAY | signals}})
    assert load_settings(settings_to_mapping(settings)) == settings
    pulsars = simulated(signals)
    assert all(any(f"_{p.name}" in key for key in pulsars[0].injected) for p in declared)
    # A brief event can fall between one pulsar's epochs.
    assert any(not np.array_equal(a.residuals, b.residuals) for a, b in zip(pulsars, simulated({})))


def test_a_free_spectrum_takes_a_value_for_each_frequency():
    signals = {"gwb": {"shape": "free", "log10_rho": [-12, -12, -4]}, "years": 8, "sampling": "even"}
    pulsar = simulated(signals)[0]
    assert [pulsar.injected[f"gw_log10_rho_{k}"] for k in range(3)] == [-12, -12, -4]
    assert np.abs(np.fft.rfft(pulsar.residuals[:-4:4])).argmax() == 3


def test_a_signal_in_one_pulsar_leaves_all_other_draws_alone():
    base = {"red_noise": LAW, "chromatic_noise": LAW}
    before = simulated(base)
    after = simulated(base | {"by_pulsar": {before[1].name: event("annual", log10_Amp=-12)}})
    changes = [np.abs(a.residuals - b.residuals).max() for a, b in zip(after, before)]
    assert changes[0] == changes[2] == changes[3] == 0
    assert 1e-13 < changes[1] < 1e-11


def test_pulsars_have_their_own_spans():
    years = sorted(np.ptp(pulsar.toas) / (365.25 * 86400) for pulsar in simulated({}))
    assert 3.5 < years[0] < years[2] < years[3] == pytest.approx(8)


@pytest.mark.parametrize(
    ("signals", "cause"),
    [
        ({"chromatic_noise": "on"}, "chromatic_noise.log10_A.*required"),
        (process(frequencies="noise"), "red_noise.frequencies.*no noise values"),
        (process(frequencies={"cadence_days": 4000}), "red_noise: its cadence gives 0"),
        ({"gwb": {"shape": "free", "log10_rho": [-7] * 3, "frequencies": 4}}, "3 values, for 4"),
        (process(span="pulsar") | {"spectrum": "continuous"}, "red_noise.*spectrum: fourier"),
        ({"extra_noise": {"x": LAW | {"toas": {"mhz": [1, 2]}}}}, "extra_noise.x: its toas select no TOA"),
        ({"extra_noise": {"dm_gp": LAW}}, "name that dm_noise uses"),
        ({"extra_ecorr": {"x": {"log10_ecorr": -7}}, "toas_per_epoch": 1}, "extra_ecorr.x.*toas_per_epoch"),
        ({"by_pulsar": {"nobody": {}}}, "by_pulsar: 'nobody'"),
    ],
)
def test_what_cannot_be_injected_is_named(signals, cause):
    with pytest.raises(InputError, match=cause):
        simulated(signals)
