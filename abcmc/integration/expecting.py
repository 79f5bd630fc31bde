"""Each pulsar's own likelihood, with the mean that the others give to its common processes at a typical point.

It follows the correlated likelihood's dependence on that pulsar's noise to first order. So candidates that are picked
by it leave less for the last factor of the weight to put right (see `weights`). Any mean gives the same evidence.
"""

import numpy as np

from abcmc.conventions import Array
from abcmc.integration.leave_one_out import FourierGains
from abcmc.model.model import Model
from abcmc.solvers.gibbs.front import FrontVariances
from abcmc.solvers.gibbs.nested import Nested, Noise

# Of the mean. All of it would include the echo of the pulsar's own data, by way of the others.
SHARE = 0.85


def typical_means(model: Model, pulsars: Nested, thetas: Array) -> Array:
    """For `Expecting`, from some draws (draws, parameters) of the posterior."""
    gains = FourierGains(model, pulsars)
    return SHARE * np.nan_to_num(np.mean([gains.means(model.values(theta)) for theta in thetas], axis=0))


class Expecting:
    def __init__(self, model: Model, pulsars: Nested, means: Array) -> None:
        """`means` is (pulsars, common columns), in units of the coefficients' rms."""
        self._arguments, self._pulsars, fronts = (model, pulsars, means), pulsars, pulsars.fronts
        shared = [number for number, common in enumerate(model.common) if not common.own_spans]
        self._variances = FrontVariances(model, fronts, [shared])
        self._shares, self._means = fronts.by_lane(np.ones((1, len(means)))), pulsars.no_means.copy()
        self._means[0, : fronts.common] = fronts.by_lane(means.T)

    def __reduce__(self) -> tuple[type, tuple[Model, Nested, Array]]:
        return Expecting, self._arguments  # another rank's processor may have other lanes

    def noise(self, values: Array) -> Noise:
        return self._pulsars.noise(values)

    def uncorrelated_log_likelihoods(self, values: Array, noise: Noise) -> Array:
        return self._pulsars.fronts.log_likelihoods(
            noise.fronts, self._variances(values), self._shares, self._means
        )
