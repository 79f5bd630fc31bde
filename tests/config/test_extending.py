"""The examples of docs/extending.md, and files that are written as its first release said."""

import re
import sys
from pathlib import Path

import numpy as np
import pytest
import yaml
from support import changes_of, tiny, write_config

import abcmc
from abcmc.posterior.captions import caption
from abcmc.signals import delays, shapes

PAGE = (Path(__file__).parents[2] / "docs" / "extending.md").read_text("utf-8")
RELEASED = {
    "bump": """
import numpy as np

from abcmc.signals.parameter import Parameter

PARAMETERS = (
    Parameter("log10_rms", limits=(-20, -1), default=(-9, -5), amplitude=True),
    Parameter("log10_f", limits=(-10, -5), default=(-8.2, -7.2)),
)


def variances(frequencies, widths, log10_rms, log10_f):
    return 100.0**log10_rms * np.exp(-0.5 * np.log(frequencies / 10.0**log10_f) ** 2) * widths / frequencies
""",
    "step": """
from abcmc.conventions import DAY
from abcmc.signals.parameter import Parameter

PARAMETERS = (
    Parameter("log10_Amp", limits=(-20, 0), default=(-8, -5), amplitude=True),
    Parameter("t0", limits=(0, 100_000), default="span"),
)


def delay(toas, log10_Amp, t0):
    return 10.0**log10_Amp * (toas >= t0 * DAY)
""",
}


@pytest.fixture
def extended(tmp_path, monkeypatch):
    """As in a clone that has the two files."""
    kinds = {"bump": (shapes, shapes.SHAPES, shapes.find_shapes)}
    kinds["step"] = delays, delays.DELAYS, delays.find_delays
    for name, (package, known, find) in kinds.items():
        (tmp_path / name).mkdir()
        (tmp_path / name / f"{name}.py").write_text(RELEASED[name])
        monkeypatch.setattr(package, "__path__", [*package.__path__, str(tmp_path / name)])
        monkeypatch.setitem(known, name, find()[name])
    yield
    for name, (package, _, _) in kinds.items():
        del sys.modules[f"{package.__name__}.{name}"]


def test_a_released_file_serves_in_a_clone_and_by_its_path(tmp_path, extended, blank_figures):
    def config_of(shape, kind):
        bump = {"shape": shape, "log10_f": -7.7, "frequencies": 12}
        step = {"kind": kind, "index": 0, "t0": 54000}
        simulate = {"pulsars": 3, "toas": 80, "spectrum": "fourier", "gwb": bump | {"log10_rms": -6.5}}
        simulate["events"] = {"jump": step | {"log10_Amp": -5.7}}
        model = {"spectrum": "fourier", "gwb": bump, "events": {"jump": step}}
        return tiny() | {"data": {"simulate": simulate}, "model": model}

    configs = config_of("bump", "step"), config_of(tmp_path / "bump/bump.py", tmp_path / "step/step.py")
    found = abcmc.sample(configs[0], tmp_path / "run").summary["parameters"]
    assert len(found) == 4
    for name, entry in found.items():
        truth = -6.5 if name == "gw_log10_rms" else -5.7
        assert abs(entry["mean"] - truth) < 4 * entry["sd"] < 0.6
    points = np.random.default_rng(0).uniform(-7, -5.5, (3, 4))
    np.testing.assert_allclose(*(changes_of(abcmc.load_likelihood(own).exact, points) for own in configs))


def test_the_examples_are_simulated_and_recovered(tmp_path, undrawn_runs, short_pilot):
    for name, code in re.findall(r"Save this as\s+`(\w+\.py)`.*?```python\n(.*?)```", PAGE, re.DOTALL):
        (tmp_path / name).write_text(code, encoding="utf-8")
    config = tiny() | yaml.safe_load(re.findall(r"```yaml\n(.*?)```", PAGE, re.DOTALL)[0])
    step = {"kind": "step.py", "index": 0, "t0": 54000, "log10_Amp": -5.7}
    for section in (config["model"], config["data"]["simulate"]):
        section["gwb"]["correlation"] = {"kind": "quadrupole.py", "strength": 1}
        section["events"] = {"jump": step}
    run = abcmc.sample(write_config(tmp_path / "config.yaml", config), tmp_path / "run")
    assert len(run.summary["injected"]) == 2
    for name, truth in run.summary["injected"].items():
        assert abs(run.samples[name].mean() - truth) < 4 * run.samples[name].std() < 0.6
    assert "quadrupole correlations" in caption(run)[0]
    assert run.summary["verify"]["bayes_factor"] is not None
