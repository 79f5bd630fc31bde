"""Dropout factors against quadrature, and the command."""

import json
import shutil

import pytest
from evidences import array, ln_evidence, names_in, with_noise
from support import cli, merged, refused, sample_undrawn, write_pulsars

import abcmc
from abcmc.config import load_settings
from abcmc.simulation import simulate

pytestmark = pytest.mark.usefixtures("blank_figures")


def on_files(config, folder):
    """So that any of its pulsars can be left out. They all have the same span."""
    config["data"]["simulate"]["sampling"] = "even"
    write_pulsars(folder, simulate(load_settings(config).data.simulate))
    return config | {"data": {"files": str(folder / "*.feather")}}


def expected(config, name, points=None):
    """ln of the factor, from three evidences."""
    rest = [other for other in names_in(config) if other != name]
    alone = merged(config, {"data": {"pulsars": [name]}, "model": {"gwb": "off"}})
    return (
        ln_evidence(config, points)
        - ln_evidence(merged(config, {"data": {"pulsars": rest}}))
        - ln_evidence(alone)
    )


def assert_matches(found, ln_factor):
    assert found.reliable
    assert found.ln_factor == pytest.approx(ln_factor, abs=4 * found.ln_error + 0.02)


@pytest.fixture(scope="module")
def sampled(tmp_path_factory):
    folder = tmp_path_factory.mktemp("dropout")
    config = on_files(array(-14.5, 3), folder / "data")
    config = with_noise(config, names_in(config)[0])
    return config, sample_undrawn(config, folder / "run")


def test_they_match_quadrature_with_and_without_correlations(sampled, tmp_path):
    config, run = sampled
    found = abcmc.dropout(run, tmp_path)
    plain = merged(config, {"model": {"gwb": {"correlation": "none"}}})
    assert found.converged
    for name in names_in(config)[:2]:
        assert_matches(found.pulsars[name], expected(config, name))
        assert_matches(found.pulsars[name].uncorrelated, expected(plain, name))
    assert str(abcmc.summary(tmp_path)) == str(found)
    assert len(found.figure().axes[0].get_xticklabels()) == 3


@pytest.mark.parametrize(
    "model",
    [{"gwb": {"correlation": "monopole"}}, {"spectrum": "continuous", "gwb": {"frequencies": 14}}, None],
)
def test_other_models_match_too(model, tmp_path):
    config = on_files(array(-14.7, 3, **(model or {})), tmp_path / "data")
    name = names_in(config)[0]
    config = config if model else with_noise(config, name, white_noise={"efac": [0.5, 2]})
    found = abcmc.dropout(sample_undrawn(config, tmp_path / "run"))
    assert_matches(found.pulsars[name], expected(config, name, None if model else (40, 12)))


def test_it_goes_on_from_any_state_and_follows_the_run(sampled, tmp_path, monkeypatch, undrawn_runs):
    folder = shutil.copytree(sampled[1].path, tmp_path / "run")

    def stored(place):
        return json.loads((place / "dropout.json").read_text())["pulsars"]

    assert cli("dropout", folder, "-o", tmp_path / "whole", "--set", "resources.processes=2").status == 0
    with monkeypatch.context() as patch:
        looks = iter(range(10**6))
        patch.setattr("abcmc.tasks.job.Clock.over", property(lambda self: next(looks) % 12 == 11))
        patch.setattr("abcmc.tasks.job.Clock.watching", lambda self, report: report)
        stops = 0
        while (status := cli("dropout", folder).status) == 3:
            stops += 1
    assert (status, stops > 1) == (0, True)
    assert stored(folder) == stored(tmp_path / "whole")
    assert all(own["factor"] > 0 < own["error"] for own in stored(folder).values())
    assert (
        cli("run", folder / "config.yaml", "-o", folder, "--resume", "--set", "sampler.ess=600").status == 0
    )
    assert not (folder / "dropout.json").exists()


def test_bad_input_is_refused(sampled, tmp_path):
    config, run = sampled
    assert "--error must be" in refused("dropout", run.path, "--error", 0)
    assert "not a run folder" in refused("dropout", tmp_path)
    quiet = sample_undrawn(merged(config, {"model": {"gwb": "off"}}), tmp_path / "quiet")
    assert "no common process" in refused("dropout", quiet.path)
