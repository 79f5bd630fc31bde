"""The examples of docs/extending.md, each added as one file."""

import re
import sys
from pathlib import Path

import pytest
import yaml

import abcmc
from abcmc.signals import correlations, delays, shapes

pytestmark = pytest.mark.usefixtures("blank_figures")

PAGE = Path(__file__).parents[2] / "docs" / "extending.md"


@pytest.fixture
def extended(tmp_path, monkeypatch):
    kinds = {"shapes": (shapes, shapes.SHAPES, shapes.find_shapes)}
    kinds["delays"] = delays, delays.DELAYS, delays.find_delays
    kinds["correlations"] = correlations, correlations.CORRELATIONS, correlations.find_correlations
    examples = re.findall(
        r"`abcmc/signals/(\w+)/(\w+)\.py`:\s+```python\n(.*?)```", PAGE.read_text("utf-8"), re.DOTALL
    )
    for kind, name, code in examples:
        package, known, find = kinds[kind]
        (tmp_path / kind).mkdir()
        (tmp_path / kind / f"{name}.py").write_text(code)
        monkeypatch.setattr(package, "__path__", [*package.__path__, str(tmp_path / kind)])
        monkeypatch.setitem(known, name, find()[name])
    yield
    for kind, name, _ in examples:
        del sys.modules[f"abcmc.signals.{kind}.{name}"]


def test_one_file_is_enough_to_simulate_and_recover_a_signal(tmp_path, extended):
    bump = {"shape": "bump", "log10_f": -7.7, "frequencies": 12}
    step = {"kind": "step", "index": 0, "t0": 54000}
    simulate = {"pulsars": 3, "toas": 80, "spectrum": "fourier", "gwb": bump | {"log10_rms": -6.5}}
    simulate["events"] = {"jump": step | {"log10_Amp": -5.7}}
    model = {"spectrum": "fourier", "gwb": bump, "events": {"jump": step}}
    config = {"data": {"simulate": simulate}, "model": model}
    run = abcmc.sample(config | {"sampler": {"ess": 100}, "resources": {"processes": 1}}, tmp_path / "run")
    found = run.summary["parameters"]
    assert len(found) == 4
    for name, entry in found.items():
        truth = -6.5 if name == "gw_log10_rms" else -5.7
        assert abs(entry["mean"] - truth) < 4 * entry["sd"] < 0.6


def test_the_example_config_recovers_its_shape_under_its_correlation(tmp_path, extended, undrawn_runs):
    (text,) = re.findall(r"```yaml\n(.*?)```", PAGE.read_text("utf-8"), re.DOTALL)
    config = yaml.safe_load(text) | {"sampler": {"ess": 100}, "resources": {"processes": 1}}
    run = abcmc.sample(config, tmp_path / "run")
    for name, truth in {"gw_log10_rms": -6.5, "gw_log10_f": -7.7}.items():
        assert abs(run.samples[name].mean() - truth) < 4 * run.samples[name].std() < 0.6
    assert run.summary["verify"]["bayes_factor"] is not None
