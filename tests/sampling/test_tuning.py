"""What the warm-up learns, and which of its steps are kept."""

import numpy as np
import pytest
from support import analysis_of

from abcmc.parallel.base import Serial
from abcmc.sampling.driver import Plan, drive
from abcmc.sampling.presence import resampled
from abcmc.sampling.start import start_chain
from abcmc.sampling.tuning import coupled_blocks
from abcmc.setup.choice import choose_solver
from abcmc.setup.pilot import pilot_run

CONFIG = {
    "data": {"simulate": {"seed": 1, "pulsars": 3, "toas": 30}},
    "model": {"spectrum": "fourier", "gwb": {"frequencies": 3}, "red_noise": {"frequencies": 3}},
}


def test_only_the_noise_that_goes_with_the_background_is_coupled():
    model = analysis_of(CONFIG).model
    draws = np.random.default_rng(0).normal(size=(100, 4, len(model.names)))
    first, second, _ = (block for block in model.blocks if block.pulsar is not None)
    common = model.names.index("gw_gamma")
    draws[..., common] += 0.7 * draws[..., first.parameters[0]] + 0.7 * draws[..., second.parameters[1]] ** 2
    found = coupled_blocks(model, draws)[~model.common_blocks]
    assert found.tolist() == [True, True, False]


@pytest.mark.usefixtures("short_pilot")
def test_the_half_of_the_warm_up_that_was_found_stable_counts():
    setup = analysis_of(CONFIG)
    like = choose_solver(setup).solver
    start = start_chain(like, pilot_run(setup), 4, 1)
    kept, left = (
        next(
            own.chain for own in drive(like, start, Plan("block", 1, ess, 999), Serial()) if own.chain.warmup
        )
        for ess in (1e6, np.inf)
    )
    np.testing.assert_array_equal(kept.coords, left.coords)
    assert (kept.warmup, left.warmup) == (len(kept.coords) // 2, len(kept.coords))


def test_resampled_draws_follow_their_weights_and_copies_stand_together():
    draws = np.arange(8.0).reshape(4, 2, 1)
    weights = np.array([[3, 0], [0, 2], [1, 0], [0, 2]])
    with np.errstate(divide="ignore"):
        found = resampled(draws, np.log(weights))
    assert found[..., 0].T.tolist() == [[0, 0, 0, 4], [3, 3, 7, 7]]
