"""What the block move has learnt, and its place in a chain's state."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from abcmc.conventions import Array
from abcmc.model.model import Model
from abcmc.sampling.diagnostics import NOISE_ESS_SHARE, leading, measure
from abcmc.sampling.mixtures import Mixtures, members_of
from abcmc.sampling.trades import Trades

# The share of a common parameter's variance past which a block of noise has to keep up with it.
COUPLED = 0.07
# A block's effort grows while its ESS is under this many times its share of the worst leading parameter's.
MARGIN, LEAST_EFFORT, MOST_EFFORT = 1.5, 1 / 3, 4.0


class Tuning(NamedTuple):
    mixtures: Mixtures  # fitted to the posterior
    alone: Mixtures  # to the noise with no GWB; for the GWB, its prior
    trades: Trades
    expensive_every: int = 1  # rounds between proposals for the parameters that are expensive to change
    lags: Array = np.ones(1)  # each parameter's autocorrelation time, once measured and if any move needs it
    landmarks: Array = np.empty((0, 0))  # of the shared delays. Only a chain that has those keeps them
    coupled: np.ndarray = np.zeros(1, bool)  # the mask of the blocks that do not wait, however expensive
    efforts: Array = np.ones(1)  # by block, as a multiple of the usual. Only expensive noise and bins heed it

    def state(self) -> dict[str, np.ndarray]:
        parts = {"": self.mixtures._asdict(), "alone_": self.alone._asdict(), "trade_": self.trades._asdict()}
        arrays = {prefix + name: array for prefix, part in parts.items() for name, array in part.items()}
        return arrays | {
            "dear_every": np.array(self.expensive_every),
            "lags": self.lags,
            "coupled": self.coupled,
            "efforts": self.efforts,
        }

    @classmethod
    def of(cls, state: Mapping[str, np.ndarray]) -> "Tuning":
        mixtures, alone = (
            Mixtures(*(state[prefix + name] for name in Mixtures._fields)) for prefix in ("", "alone_")
        )
        return cls(
            mixtures,
            alone,
            Trades(*(state[f"trade_{name}"] for name in Trades._fields)),
            int(state["dear_every"]),
            state.get("lags", np.ones(1)),
            state.get("landmarks", np.empty((0, 0))),
            state.get("coupled", np.zeros(1, bool)),
            state.get("efforts", np.ones(1)),
        )


def coupled_blocks(model: Model, draws: Array) -> np.ndarray:
    """The mask of those that go with the common parameters, in draws (steps, walkers, parameters)."""
    ranks = draws.reshape(-1, draws.shape[2]).argsort(axis=0).argsort(axis=0)
    points = np.sqrt(3) * (2 * (ranks + 0.5) / len(ranks) - 1)  # of mean 0 and variance 1
    common = points[:, [model.roles[name].common for name in model.names]]

    def share(mine: Array) -> float:
        terms = np.hstack([mine, mine**2 - 1])
        explained = terms @ np.linalg.lstsq(terms, common, rcond=None)[0]
        by_chance = (terms.shape[1] + 2 * np.log(max(1, common.shape[1]))) / len(draws)
        return float(explained.var(axis=0).max(initial=0.0) - by_chance / 2)

    return np.array([share(points[:, block.parameters]) > COUPLED for block in model.blocks])


def efforts_after(model: Model, adapting: np.ndarray, efforts: Array, draws: Array) -> Array:
    """More for the blocks that lagged in these draws, and less for those that were ahead.

    `adapting` is the mask of the parameters whose blocks heed it. Noise never gets less than the usual: together,
    even weakly coupled blocks would hold the common parameters back.
    """
    lead, ess = leading([model.roles[name] for name in model.names]), np.full(len(adapting), np.inf)
    ess[lead | adapting] = np.maximum(measure(draws[:, :, lead | adapting])[0], 1.0)
    wanted = MARGIN * ess[lead].min() * np.where(lead, 1.0, NOISE_ESS_SHARE)
    lacking = np.append(wanted / ess, 0.0)[members_of(model.blocks)].max(axis=1)
    least = np.where(model.common_blocks, LEAST_EFFORT, 1.0)
    return np.clip(efforts * np.clip(lacking, 0.5, 2.0), least, MOST_EFFORT)


def pooled(draws: Array, earlier: Array | None) -> Array:
    """Draws (steps, walkers, parameters), and an earlier run's (draws, parameters) as further steps.

    Where those are NaN, for the parameters that it lacked, the first draws serve again.
    """
    if earlier is None:
        return draws
    shape = -(-len(earlier) // draws.shape[1]), *draws.shape[1:]
    more = np.resize(earlier, shape)
    return np.concatenate([np.where(np.isnan(more), np.resize(draws, shape), more), draws])
