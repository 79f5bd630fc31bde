"""A model as something to integrate over its prior, and which of its noise is better held at a chain's draws."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from abcmc.conventions import Array
from abcmc.integration.candidates import Integrand, Pulsars
from abcmc.integration.leave_one_out import DenseGains, FourierGains
from abcmc.model.model import Block, Model
from abcmc.model.pulsar_input import FAINTEST
from abcmc.numerics.fronts import Shared
from abcmc.sampling.importance import Part
from abcmc.setup.definition import Setup
from abcmc.setup.normalisation import normalisation
from abcmc.setup.uncorrelated import dense_solver, own_likelihoods, uncorrelated_solver
from abcmc.solvers.base import Conditional, Solver
from abcmc.solvers.gibbs.nested import Nested
from abcmc.solvers.gibbs.solver import Gibbs

MOST_INTEGRATED = 4  # parameters of one pulsar. With more, too few candidates would come near its posterior


def integrand_of(setup: Setup, solver: Solver | None, held: Sequence[Block] = ()) -> Integrand:
    """`solver` has the correlations. Without it the integrand has none."""
    model = setup.model
    noise = Part(model, [block for block in model.blocks if block.pulsar is not None and block not in held])
    constant = normalisation(setup) - model.priors.log_allowed_share
    return Integrand(
        model, uncorrelated_solver(setup).conditional(), Part.common(model), noise, solver, constant
    )


def has_large_noise(model: Model) -> bool:
    counts = Counter(
        block.pulsar for block in model.blocks if block.pulsar is not None for _ in block.parameters
    )
    return model.free_white or max(counts.values(), default=0) > MOST_INTEGRATED


def holdable(model: Model) -> list[Block]:
    """The blocks of noise that cannot stand in for a common process: all but those of achromatic processes."""
    red = model.parameters_of([p for pulsar in model.pulsars for p in pulsar.noise if p.achromatic])
    return [b for b in model.blocks if b.pulsar is not None and not np.any(red[list(b.parameters)])]


@dataclass(frozen=True)
class _NoCommon:
    solver: Conditional

    def noise(self, values: Array) -> Any:
        return self.solver.noise(values)

    def uncorrelated_log_likelihoods(self, values: Array, noise: Any) -> Array:
        if isinstance(self.solver, Gibbs):
            fronts, none = self.solver.nested.fronts, self.solver.nested.no_means
            shared = Shared(np.zeros((1, fronts.common)), none[0])
            return fronts.log_likelihoods(noise.fronts, shared, none[:, 0], none)
        values = values.copy()
        for common in self.solver.model.common:  # of the continuous spectrum, and so power laws
            values[common.process.amplitude] = FAINTEST
        return self.solver.uncorrelated_log_likelihoods(values, noise)


def without_common(setup: Setup) -> Pulsars:
    """Each pulsar's ln L with no common process, for a set-up that loses nothing."""
    return _NoCommon(uncorrelated_solver(setup).conditional())


def correlation_gains(setup: Setup) -> FourierGains | DenseGains:
    own = own_likelihoods(setup)
    return FourierGains(setup.model, own) if isinstance(own, Nested) else DenseGains(dense_solver(setup))
