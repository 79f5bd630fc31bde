"""Free white noise in an array's run, through the commands."""

import pytest
from support import assert_same_chain, cli, merged, tiny, write_config

import abcmc

pytestmark = pytest.mark.usefixtures("blank_figures")

TRUTH = {"efac": 1.2, "log10_ecorr": -7}
CONFIG = tiny(
    {"pulsars": 2, "toas": 60, "toas_per_epoch": 3, "white_noise": TRUTH},
    model={
        "spectrum": "fourier",
        "gwb": {"frequencies": 4},
        "red_noise": "off",
        "white_noise": {"efac": [0.5, 2], "log10_ecorr": [-8, -6]},
    },
    sampler={"ess": 30},
)
SHORT = merged(CONFIG, {"sampler": {"max_steps": 50}})


def test_it_is_exact_and_resumes_to_the_same_chain(tmp_path):
    whole = abcmc.sample(CONFIG, tmp_path / "whole")
    assert (whole.summary["converged"], whole.summary["compression"]["exact"]) == (True, True)
    assert not abcmc.sample(SHORT, tmp_path / "parts").summary["converged"]
    abcmc.sample(CONFIG, tmp_path / "parts", resume=True)
    assert_same_chain(tmp_path / "whole", tmp_path / "parts")


def test_what_an_earlier_release_began_at_a_lossy_level_goes_on_at_it(tmp_path, monkeypatch):
    evidence = "evidence", write_config(tmp_path / "c.yaml", CONFIG), "-o", tmp_path / "evidence", "--resume"
    with monkeypatch.context() as patch:
        patch.setattr("abcmc.setup.definition.asks_for_no_loss", lambda settings, model: False)
        abcmc.sample(SHORT, tmp_path / "run")
        before = cli(*evidence, "--error", 0.5).out
    summary = abcmc.sample(CONFIG, tmp_path / "run", resume=True).summary
    assert (summary["converged"], summary["compression"]["level"]) == (True, "automatic")
    assert summary["verify"]["efficiency"] > 0.95
    assert cli(*evidence, "--error", 0.5).out == before
