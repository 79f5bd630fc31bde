"""What the warm-up learns, and which of its steps are kept."""

import numpy as np
import pytest
from support import analysis_of

from abcmc.parallel.base import Serial
from abcmc.sampling.driver import Plan, drive
from abcmc.sampling.moves import Moves, bins_of
from abcmc.sampling.presence import resampled
from abcmc.sampling.start import start_chain
from abcmc.sampling.tuning import LEAST_EFFORT, MOST_EFFORT, coupled_blocks, efforts_after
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


def _free_spectrum(**noise):
    return analysis_of(
        CONFIG | {"model": CONFIG["model"] | {"gwb": {"shape": "free", "frequencies": 3}} | noise}
    )


def test_effort_goes_to_the_bins_and_the_noise_that_lag():
    model = _free_spectrum().model
    draws = np.random.default_rng(0).normal(size=(800, 4, len(model.names)))
    for block, lag in ((0, 4), (3, 80)):
        mine = model.blocks[block].parameters[0]
        draws[:, :, mine] = draws[::lag, :, mine].repeat(lag, axis=0)
    everything, efforts = np.ones(len(model.names), bool), np.ones(1)
    for _ in range(5):
        efforts = efforts_after(model, everything, efforts, draws)
    assert efforts.tolist() == [MOST_EFFORT, LEAST_EFFORT, LEAST_EFFORT, MOST_EFFORT, 1, 1]
    assert bins_of(model).sum() == 3 and not bins_of(analysis_of(CONFIG).model).any()


@pytest.mark.usefixtures("short_pilot")
def test_effort_sets_how_often_a_block_is_proposed():
    setup = _free_spectrum(dm_noise={"frequencies": 60})
    model, pilot, moves = setup.model, pilot_run(setup), Moves(choose_solver(setup).solver)
    dm = [n for n, block in enumerate(model.blocks) if "dm_gp" in model.names[block.parameters[0]]]
    efforts = np.ones(len(model.blocks))
    efforts[:3] = efforts[dm] = LEAST_EFFORT, 2, MOST_EFFORT
    moves.start(pilot.typical, pilot.tuning(model)._replace(efforts=efforts, coupled=np.zeros(1, bool)))
    proposed = np.concatenate([blocks for turns in moves.expensive_turns for blocks, _ in turns])
    assert np.bincount(proposed)[dm].tolist() == [1, 2, 4]
    assert moves.proposals[:3].tolist() == [1, 6, 12]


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
