"""Events and frequencies that the TOAs cannot hold."""

import numpy as np
import pytest
from support import analysis_of, mock_pulsars, refused, sources_of, tiny, write_config

from abcmc.conventions import DAY
from abcmc.errors import InputError
from abcmc.signals.delays import DELAYS, Delay
from abcmc.signals.parameter import Parameter

AMPLITUDE = Parameter("log10_Amp", limits=(-20, 0), default=(-8, -5), amplitude=True)
NAMES = [pulsar.name for pulsar in mock_pulsars()]  # their TOAs are from MJD 53000 to 54826


@pytest.fixture(autouse=True)
def own_delays(monkeypatch):
    """As a user might write them: neither says which of its parameters is a date."""
    days = {"limits": (0, 100_000), "default": (100, 200)}
    step = Delay("step", (AMPLITUDE, Parameter("at", **days)), lambda t, a, at: 10**a * (t >= at * DAY))
    wave = Delay("wave", (AMPLITUDE, Parameter("days", **days)), lambda t, a, p: 10**a * np.sin(t / DAY / p))
    for kind in (step, wave):
        monkeypatch.setitem(DELAYS, kind.name, kind)


def with_event(event, own=False, **simulate):
    events = {"events": {"e": event}}
    return tiny(simulate, model={"pulsars": {NAMES[1]: events}} if own else events)


@pytest.mark.parametrize("own", [False, True])
@pytest.mark.parametrize(
    "event",
    [
        {"kind": "dip", "t0": [57490, 57530]},
        {"kind": "dip", "t0": 54830},
        {"kind": "dip", "t0": [2005, 2006]},
        {"kind": "dip", "t0": {"normal": [55000, 30]}},
        {"kind": "dip", "t0": 52900, "log10_tau": 1, "log10_Amp": -6},
        {"kind": "gaussian", "epoch": [45000, 46000]},
        {"kind": "step", "at": 52999},
        {"kind": "step", "at": [55000, 56000]},
    ],
)
def test_an_event_that_no_toa_feels_is_refused(event, own):
    with pytest.raises(InputError, match=r"events\.e: no TOA of J.* outside the TOAs' 53000 to 54826"):
        analysis_of(with_event(event, own))


@pytest.mark.parametrize(
    ("event", "warned"),
    [
        ({"kind": "dip", "t0": [52950, 52990]}, True),
        ({"kind": "dip", "t0": [5350, 53600]}, True),
        ({"kind": "gaussian", "epoch": 54900}, True),
        ({"kind": "dip", "t0": [52900, 53100]}, False),
        ({"kind": "dip"}, False),
        ({"kind": "annual"}, False),
        ({"kind": "step", "at": 54000}, False),
        ({"kind": "wave"}, False),
    ],
)
def test_an_event_that_the_toas_feel_runs(caplog, event, warned):
    assert f"{NAMES[1]}_e_log10_Amp" in analysis_of(with_event(event, own=True)).model.names
    assert (f"check their dates: {NAMES[1]}_e" in caplog.text) == warned


def test_an_event_for_all_pulsars_may_miss_the_late_ones(caplog):
    analysis_of(with_event({"kind": "dip", "t0": 53010, "log10_tau": 0}, years=[1, 5]))
    assert "No TOA feels these events" in caplog.text


@pytest.mark.parametrize(("t0", "warned"), [(57500, True), (54000, False)])
def test_an_injected_event_outside_the_toas_gets_a_warning(caplog, t0, warned):
    sources_of(tiny({"events": {"e": {"kind": "dip", "log10_Amp": -6, "t0": t0}}}))
    assert ("t0 is MJD 57500, outside" in caplog.text) == bool(caplog.text) == warned


def with_frequencies(key, count, sampling="uneven", **process):
    model = {"spectrum": "fourier", "red_noise": "off", key: {"frequencies": count, **process}}
    return tiny({"toas": 60, "sampling": sampling}, model=model)


@pytest.mark.parametrize("key", ["gwb", "red_noise", "dm_noise"])
@pytest.mark.parametrize("spacing", ["linear", "log"])
@pytest.mark.parametrize(("sampling", "resolved"), [("even", 30), ("uneven", 60)])
def test_frequencies_beyond_the_toas_get_a_warning(caplog, key, spacing, sampling, resolved):
    most = 90 if sampling == "uneven" and key != "gwb" else resolved
    analysis_of(with_frequencies(key, most, sampling, spacing=spacing))
    assert "Nyquist" not in caplog.text
    analysis_of(with_frequencies(key, most + 1, sampling, spacing=spacing))
    assert f"model.{key}.frequencies: these pass the Nyquist limit" in caplog.text
    assert f"it resolves {resolved})" in caplog.text


def test_the_toas_of_one_epoch_count_once(caplog):
    analysis_of(
        tiny({"toas": 400, "toas_per_epoch": 10}, model={"spectrum": "fourier", "gwb": {"frequencies": 50}})
    )
    assert "it resolves 40)" in caplog.text


@pytest.mark.parametrize(("command", "key"), [("run", "gwb"), ("run", "dm_noise"), ("noise", "red_noise")])
def test_a_model_that_would_never_end_is_refused(tmp_path, key, command):
    config = write_config(tmp_path / "c.yaml", with_frequencies(key, 2000))
    assert f"model.{key}.frequencies: 2000 is far past" in refused(command, config, "-o", tmp_path / "out")
