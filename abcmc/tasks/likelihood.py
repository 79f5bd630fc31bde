"""The likelihood as users call it."""

from collections.abc import Mapping
from difflib import get_close_matches

import numpy as np
from numpy.typing import ArrayLike

from abcmc.config.settings import Settings
from abcmc.conventions import Array
from abcmc.errors import InputError
from abcmc.optimal_statistic.pairs import Sky
from abcmc.optimal_statistic.whitened import require_pairs, squared_amplitude, whiten
from abcmc.parallel.spawned import keeping_workers
from abcmc.parallel.team import local_workers, single_threaded
from abcmc.setup.choice import choose_solver
from abcmc.setup.definition import set_up
from abcmc.setup.misfits import warn_of_misfits
from abcmc.setup.normalisation import normalisation
from abcmc.setup.shared import exact_solver
from abcmc.setup.uncorrelated import dense_solver
from abcmc.setup.workspace import Workspace
from abcmc.solvers.base import Solver
from abcmc.solvers.dense import Dense

Parameters = Mapping[str, float] | ArrayLike


class Likelihood:
    """ln L of a model's free parameters, with its priors: all that another sampler needs.

    Parameters are given as a mapping by name, or as an array in the order of `parameter_names`. ln L is -inf where the
    covariance cannot be factorised. It has the same normalisation for every model of the same data, so differences
    between models mean what they say. It reuses its memory, so it is not for several threads at once; it can be
    pickled for other processes.
    """

    def __init__(self, fast: Solver, exact: Dense, normalisation: float = 0.0) -> None:
        self._fast, self._exact, self._model, self._normalisation = fast, exact, fast.model, normalisation
        self._indices, self._sky = self._model.continuous_indices, Sky(self._model.positions)

    def __repr__(self) -> str:
        model, kind = self._model, "exact" if self._fast.exact else "compressed"
        return f"<abcmc likelihood: {len(model.pulsars)} pulsars, {len(model.names)} parameters, {kind}>"

    @property
    def parameter_names(self) -> list[str]:
        """The free parameters, in the order that arrays have them."""
        return list(self._model.names)

    @property
    def bounds(self) -> Array:
        """(parameters, 2) the least and the greatest value that each prior allows."""
        return np.column_stack([self._model.priors.low, self._model.priors.high])

    def log_prior(self, params: Parameters) -> float:
        """ln of the prior's density, which integrates to 1.

        It is -inf outside `bounds`, where a free correlation is not a covariance, and where a binary merges too soon.
        """
        return float(self._model.priors.log_densities(self._theta(params)).sum()) - self.log_allowed_share

    @property
    def log_allowed_share(self) -> float:
        """ln of the share of the priors in which every correlation is a covariance and no binary merges, to 0.02."""
        return self._model.priors.log_allowed_share

    def prior_transform(self, unit: ArrayLike) -> Array:
        """The parameters at these quantiles (..., parameters) of their priors, as nested samplers ask for.

        Where a free correlation is then no covariance, ln L is -inf. So subtract `log_allowed_share` from ln Z.
        """
        unit = np.asarray(unit, dtype=float)
        if unit.shape[-1:] != (count := len(self._model.names),) or not ((unit >= 0) & (unit <= 1)).all():
            raise InputError(f"Expected {count} numbers from 0 to 1, in the order of parameter_names.")
        return self._model.priors.quantiles(unit)

    def draw_prior(self, rng: np.random.Generator | int | None = None) -> Array:
        """(parameters,) one draw from the prior. `rng` is a generator or a seed."""
        return self._model.priors.draw(np.random.default_rng(rng), 1)[0]

    def __call__(self, params: Parameters) -> float:
        """The compressed ln L. With the continuous spectrum an index must lie within its prior."""
        theta = self._theta(params)
        priors, indices = self._model.priors, self._indices
        outside = (theta[indices] < priors.low[indices]) | (theta[indices] > priors.high[indices])
        self._refuse(theta, outside, "its prior, over which the covariances are tabulated")
        if not all(condition(theta) for condition in priors.conditions):
            return -np.inf
        with single_threaded():
            return _finite(self._fast(self._model.values(theta)) + self._normalisation)

    def exact(self, params: Parameters) -> float:
        """ln L of the same model with no lossy step and no interpolation in the index."""
        values = self._exact_values(params)
        with single_threaded():
            return _finite(self._exact(values) + self._normalisation)

    def optimal_statistic(self, params: Parameters) -> dict[str, float]:
        """`amplitude2`, `sigma` and `snr` for Hellings-Downs, with the noise and the spectrum of this point.

        There is no lossy step. `sigma` holds where there are no correlations. For a spectrum with no log10_A,
        it and `amplitude2` are multiples of the point's own spectrum.
        """
        require_pairs(self._model)
        values = self._exact_values(params)
        try:
            with single_threaded():
                pairs = whiten(self._model, self._exact.whitened, values).pairs(self._sky)
        except np.linalg.LinAlgError:
            raise InputError("A pulsar's covariance cannot be factorised at this point.") from None
        estimate, sigma = map(float, pairs.alone(self._sky.hd))
        scale = squared_amplitude(self._model, values) or 1.0
        return {"amplitude2": estimate * scale, "sigma": sigma * scale, "snr": estimate / sigma}

    def _exact_values(self, params: Parameters) -> Array:
        theta = self._theta(params)
        outside = np.abs(theta[self._indices] - 4) > 3
        self._refuse(theta, outside, "1 to 7, where the continuous spectrum exists")
        return self._model.values(theta)

    def _theta(self, params: Parameters) -> Array:
        names = self._model.names
        if isinstance(params, Mapping):
            if missing := [name for name in names if name not in params]:
                unknown = [key for key in map(str, params) if key not in names]
                close = get_close_matches(missing[0], unknown, 1)
                hint = f" Is {close[0]!r} meant for it?" if close else ""
                raise InputError(
                    f"No value for {missing[0]!r} ({len(missing)} of {len(names)} are missing).{hint}"
                )
            params = [params[name] for name in names]
        theta = np.asarray(params, dtype=float)
        if theta.shape != (len(names),):
            raise InputError(
                f"Expected {len(names)} values, in the order of parameter_names; got shape {theta.shape}."
            )
        if len(bad := np.flatnonzero(~np.isfinite(theta))):
            raise InputError(f"{names[bad[0]]} is {theta[bad[0]]}, not a finite number.")
        return theta

    def _refuse(self, theta: Array, outside: np.ndarray, limits: str) -> None:
        if outside.any():
            parameter = self._indices[np.argmax(outside)]
            raise InputError(f"{self._model.names[parameter]} = {theta[parameter]:g} is outside {limits}.")


def build_likelihood(settings: Settings) -> Likelihood:
    with single_threaded(), keeping_workers():
        setup = set_up(settings, Workspace.of(settings, workers=local_workers(settings.resources.processes)))
        level = choose_solver(setup, for_calls=True)
        if level.description.design == "fit":
            warn_of_misfits(setup)
        exact = exact_solver(setup) if setup.model.shared else dense_solver(setup, by_qr=True)
        return Likelihood(level.solver, exact, normalisation(setup))


def _finite(value: float) -> float:
    return float(value) if np.isfinite(value) else -np.inf
