import numpy as np
import pytest
from support import changes_of, cli, mock_pulsars, on_files, points_for, refused, tiny, write_config

import abcmc


def test_a_seed_gives_one_array_and_sampling_is_as_asked():
    first, again, other = mock_pulsars(), mock_pulsars(), mock_pulsars(seed=4)
    np.testing.assert_array_equal(first[0].residuals, again[0].residuals)
    assert not np.array_equal(first[0].residuals, other[0].residuals)
    assert np.diff(first[0].toas).std() > 86400
    assert np.diff(mock_pulsars(sampling="even")[0].toas).std() < 1e-3


@pytest.mark.parametrize("spectrum", ["continuous", "fourier"])
def test_a_large_mock_array_has_the_injected_background_and_correlation(spectrum):
    simulation = {
        "pulsars": 30,
        "spectrum": spectrum,
        "red_noise": "off",
        "gwb": {"log10_A": -13, "frequencies": 14},
    }

    def exact(correlation):
        model = {"spectrum": spectrum, "red_noise": "off", "gwb": {"correlation": correlation}}
        return abcmc.load_likelihood(
            tiny(simulation, model=model, compression={"per_pulsar": 1, "design": "rms"})
        ).exact

    hd, truth = exact("hd"), np.array([-13, 13 / 3])
    assert all(hd(truth) > hd(truth + step) for step in ([0.1, 0], [-0.1, 0], [0, 0.5], [0, -0.5]))
    assert hd(truth) > exact("none")(truth) + 10


def test_written_files_give_the_same_likelihood_and_are_not_overwritten(tmp_path):
    config, folder = write_config(tmp_path / "c.yaml", tiny()), tmp_path / "mock"
    assert cli("simulate", config, "-o", folder).status == 0
    direct, written = abcmc.load_likelihood(config), abcmc.load_likelihood(on_files(folder))
    points = points_for(direct, 3)
    np.testing.assert_allclose(changes_of(written.exact, points), changes_of(direct.exact, points), atol=1e-8)
    assert "--force" in refused("simulate", config, "-o", folder)
    assert "not of this array" in refused(
        "simulate", config, "-o", folder, "--set", "data.simulate.seed=9", "--force"
    )
