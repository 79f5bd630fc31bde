import numpy as np

from abcmc.conventions import YEAR
from abcmc.signals.shapes import SHAPES

RUNNING, LAW = SHAPES["running_power_law"].variances, SHAPES["power_law"].variances
FREQUENCIES = np.arange(1, 15) / (16 * YEAR)


def test_without_running_it_is_a_power_law_with_its_amplitude_at_a_tenth_of_a_cycle_a_year():
    at_one_year = -14 + (3 - 4.2) / 2
    np.testing.assert_allclose(
        RUNNING(FREQUENCIES, 2e-9, -14, 4.2, 0), LAW(FREQUENCIES, 2e-9, at_one_year, 4.2)
    )


def test_the_local_index_grows_by_beta_in_each_factor_of_e():
    above, below = (np.log(RUNNING(FREQUENCIES * np.exp(step), 2e-9, -14, 3, 0.7)) for step in (0.5, -0.5))
    np.testing.assert_allclose(below - above, 3 + 0.7 * np.log(10 * YEAR * FREQUENCIES))
