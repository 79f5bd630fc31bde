import numpy as np
import pytest
from scipy import stats
from support import sample_undrawn, tiny

import abcmc

JOINT = {"log10_A": {"normal": [-19, 0.2]}, "gamma": {"normal": [3, 0.3], "correlated": {"log10_A": -0.9}}}
NORMAL = stats.multivariate_normal([-19, 3], [[0.04, -0.054], [-0.054, 0.09]])


def config_of(process, **model):
    model = {"spectrum": "fourier", "gwb": process | {"frequencies": 2}, "red_noise": "off"} | model
    return tiny(
        {"pulsars": 2, "toas": 20, "gwb": {"log10_A": -20}, "red_noise": "off"},
        model=model,
        compression="none",
        sampler={"ess": 300},
    )


def test_its_density_and_its_draws():
    like, rng = abcmc.load_likelihood(config_of(JOINT)), np.random.default_rng(0)
    assert like.log_prior([-19.1, 3.3]) == pytest.approx(NORMAL.logpdf([-19.1, 3.3]))
    draws = [like.draw_prior(rng) for _ in range(300)]
    assert np.corrcoef(np.transpose(draws))[0, 1] == pytest.approx(-0.9, abs=0.04)


def test_a_range_keeps_it_normalised():
    cut = JOINT | {"gamma": JOINT["gamma"] | {"range": [3, 7]}}
    like = abcmc.load_likelihood(config_of(cut))
    assert like.log_prior([-19.1, 3.3]) == pytest.approx(NORMAL.logpdf([-19.1, 3.3]) + np.log(2))
    assert like.log_prior([-19.1, 2.9]) == -np.inf


def test_a_chain_that_the_data_say_nothing_to_has_it(tmp_path):
    run = sample_undrawn(config_of(JOINT, red_noise=JOINT | {"frequencies": 2}), tmp_path)
    pairs = np.array(list(run.samples.values())).reshape(3, 2, -1)
    for pair in pairs:
        assert pair.mean(axis=1) == pytest.approx(NORMAL.mean, abs=0.06)
        assert np.cov(pair) == pytest.approx(NORMAL.cov, rel=0.25)


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"log10_A": [-18, -11]}, "with a normal prior"),
        ({"gamma": {"normal": [3, 1], "correlated": {"log10_A": 1}}}, "between -1 and 1"),
        ({"log10_A": {"normal": [-15, 1], "correlated": {"gamma": 0.2}}}, "twice"),
    ],
)
def test_one_that_cannot_be_is_refused(changes, said):
    with pytest.raises(abcmc.InputError, match=said):
        abcmc.load_likelihood(config_of(JOINT | changes))
