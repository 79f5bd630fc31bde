"""Against values from independent code, on the public data."""

import json

import numpy as np
import pytest
from support import analysis_of, changes_of, cli, points_for

import abcmc
from abcmc.config import load_settings, settings_to_mapping
from abcmc.config.settings import DesignSignal
from abcmc.setup.bases import designs
from abcmc.setup.level import compressed_level
from abcmc.tasks.fidelity import pulsar_fidelities

pytestmark = pytest.mark.usefixtures("blank_figures")


@pytest.mark.parametrize(
    "name",
    [
        "ng15",
        "epta",
        "mdc1-open1-fourier",
        "epta-published",
        "epta-free",
        "shapes",
        "every-signal",
        "common-processes",
        "wave",
    ],
)
def test_exact_likelihood_matches_enterprise(reference_dir, name):
    reference = json.loads((reference_dir / f"{name}.json").read_text())
    without_pilot = [] if name == "common-processes" else ["compression={per_pulsar: 2, design: rms}"]
    settings = load_settings(reference_dir / f"{name}.yaml", without_pilot)
    like = abcmc.load_likelihood(settings_to_mapping(settings))
    assert set(like.parameter_names) == set(reference["points"][0])
    np.testing.assert_allclose(
        changes_of(like.exact, reference["points"]), reference["delta_lnl"][1:], rtol=0, atol=1e-4
    )


def test_feather_and_hdf5_give_the_same_likelihood(data_dir):
    model = {"spectrum": "fourier", "red_noise": "on"}
    feather = abcmc.load_likelihood({"data": {"files": data_dir / "ng15-feather/*.feather"}, "model": model})
    files = [data_dir / f"ng15/{name}.hdf5" for name in ("J0557+1551", "J0605+3757", "J1012-4235")]
    hdf5 = abcmc.load_likelihood(
        {"data": {"files": files, "noise": data_dir / "ng15/15yr_wn_dict.json"}, "model": model}
    )
    points = points_for(feather, 5)
    np.testing.assert_allclose(
        changes_of(feather.exact, points), changes_of(hdf5.exact, points), rtol=0, atol=1e-4
    )


@pytest.mark.parametrize(
    ("challenge", "amplitude", "fidelities", "needs", "array_needs"),
    [
        ("open1", 5e-14, (0.490, 0.741, 0.983), 25, 863),
        ("open2", 5e-14, (0.865, 0.975, 0.9996), 13, 511),
        ("open3", 1e-14, (0.998, 0.9998, 1.0000), 6, 238),
    ],
)
def test_fidelity_of_the_mock_challenge(data_dir, challenge, amplitude, fidelities, needs, array_needs):
    analysis = analysis_of({"data": {"files": data_dir / f"mdc1/{challenge}/*.feather"}})
    pulsars = list(pulsar_fidelities(analysis, designs(analysis, DesignSignal(log10_A=np.log10(amplitude)))))
    assert pulsars[0].name == "J0030+0451"
    assert pulsars[0].curve()[[5, 9, 21]] == pytest.approx(fidelities, abs=6e-4)
    assert pulsars[0].needs(0.99) == needs
    # The total moves by a few with the rank tolerance of the design matrix.
    assert sum(pulsar.needs(0.99) for pulsar in pulsars) == pytest.approx(array_needs, abs=4)


@pytest.mark.parametrize(
    ("kept", "means", "sds"), [(6, (-13.273, 4.24), (0.039, 0.17)), (10, (-13.292, 4.31), (0.023, 0.11))]
)
def test_the_papers_posteriors_on_a_grid(data_dir, kept, means, sds):
    compression = {"per_pulsar": kept, "remainder": "discard", "design": {"log10_A": np.log10(5e-14)}}
    analysis = analysis_of({"data": {"files": data_dir / "mdc1/open1/*.feather"}, "compression": compression})
    like = compressed_level(analysis, analysis.settings.compression).solver
    # The reference figures come out on a grid that ends at log10 A = -13.2, which cuts the tail at 6 residuals.
    axes = np.arange(-13.205, -13.5, -0.01), means[1] + sds[1] * np.linspace(-5, 5, 31)
    grid = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 2)
    heights = np.array([like(analysis.model.values(theta)) for theta in grid])
    weights = np.exp(heights - heights.max())
    assert (np.abs(np.average(grid, 0, weights) - means) < 0.1 * np.array(sds)).all()
    assert np.sqrt(np.cov(grid.T, aweights=weights, bias=True).diagonal()) == pytest.approx(sds, rel=0.05)


def test_nanograv_converges_to_the_reference_posterior(reference_dir, tmp_path):
    assert cli("run", reference_dir / "ng15.yaml", "-o", tmp_path).status == 0
    summary = abcmc.open_run(tmp_path).summary
    assert (summary["compression"]["toas"], len(summary["parameters"])) == (454076, 122)
    # The release stores B1950 positions for its two pulsars with B names.
    others = [warning for warning in summary["warnings"] if not warning.startswith("A prior cuts")]
    assert ["B1950" in warning for warning in others] == [True, True]
    # Many of the 122 are limits or unconstrained. Only a nearly white noise's index may be cut off, at 0.
    cuts = [cut for entry in summary["parameters"].values() if (cut := entry["cut_by_prior"])]
    assert len(cuts) <= 3 and all(cut == {"side": "lower", "edge": 0, "common": False} for cut in cuts)
    for name, mean, sd in (("gw_log10_A", -13.889, 0.150), ("gw_gamma", 2.74, 0.43)):
        assert summary["parameters"][name]["mean"] == pytest.approx(mean, abs=0.25 * sd)
        assert summary["parameters"][name]["sd"] == pytest.approx(sd, rel=0.15)
    assert summary["verify"]["efficiency"] > 0.9
    factor = summary["verify"]["bayes_factor"]
    assert factor["ln"] == pytest.approx(2.7, abs=3 * np.hypot(0.1, factor["error"]))
