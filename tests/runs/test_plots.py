import numpy as np
import pytest
from scipy.stats import chi2
from support import refused

from abcmc.plots.density import CREDIBLE, regions


@pytest.mark.parametrize("folded", [False, True])
def test_regions_have_the_areas_of_a_gaussians_ellipses_also_at_a_prior_edge(folded):
    x, y = np.random.default_rng(0).standard_normal((2, 20_000))
    bounds = [(0 if folded else -50, 50), (-50, 50)]
    for share, (across, up, density, level) in zip(CREDIBLE, regions(np.abs(x) if folded else x, y, bounds)):
        area = np.mean(density > level) * np.ptp(across) * np.ptp(up)
        assert area == pytest.approx(np.pi * chi2.ppf(share, 2) / (1 + folded), rel=0.1)


def test_a_pattern_that_matches_nothing_is_named(finished_run):
    assert "Did you mean 'gw_gamma'" in refused("plot", finished_run, "--params", "gw_gama")


def test_no_region_reaches_far_past_a_sharp_cut_off():
    rng = np.random.default_rng(0)
    *_, (across, _, density, level) = regions(
        rng.uniform(-20, -14, 2000), rng.normal(size=2000), [(-20, -11), (-9, 9)]
    )
    assert across[(density > level).any(axis=0)].max() < -13.8
