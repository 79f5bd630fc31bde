"""The exact likelihood of the fourier spectrum, in a form that the sampler never has to factorise whole.

The GWB's coefficients are √φ (L ξ + √s η), with ξ and η unit normals, L Lᵀ = Γ - s I, and s the least eigenvalue of Γ.
η is always marginalised, as more noise in each pulsar. Given ξ the pulsars are independent, in their noise and in the
GWB's parameters too. It is ξ that is held, not √φ L ξ, so the amplitude moves freely.
"""

import numpy as np

from abcmc.conventions import Array
from abcmc.model.model import Model
from abcmc.numerics import bordered, conjugate
from abcmc.numerics.white_sweep import Sums
from abcmc.signals.spectra import Fourier
from abcmc.solvers.base import Conditional, Solver, several_common
from abcmc.solvers.gibbs.nested import Nested, Noise

# `marginal_log_likelihood` marginalises the ξ of the leading pulsars: as many as give a matrix of this side, and at
# least so many.
LEADING_SIDE, FEWEST_LEADERS = 170, 4
# With a smaller s, as for a monopole or a dipole, ξ would pin the amplitude down.
LEAST_SHARE = 0.3
# Within a step ξ is overrelaxed (Adler 1981): it keeps this much of its distance from its conditional mean.
MEMORY = -0.8
RANK_CUT = 1e-12


class Gibbs(Solver, Conditional):
    """Its `log_likelihood` has ξ marginalised. It is its own conditional, given ξ."""

    rounds, sweeps, proposals = 4, 2, 3
    exact = cheap_common = True

    @staticmethod
    def declines(model: Model) -> str | None:
        return several_common(model) if isinstance(model.spectrum, Fourier) else "the continuous spectrum"

    def __init__(self, model: Model, pulsars: Nested) -> None:
        super().__init__(model)
        self.nested, self._fronts, self.stores_correlations = pulsars, pulsars.fronts, not model.correlated
        self.white = pulsars.white
        # Red noise is the last outer stage, and has to keep up with the GWB.
        red = [
            s
            for pulsar in model.pulsars
            for p in pulsar.noise
            if p.achromatic
            for own in p.slots
            for s in own
        ]
        self.expensive = np.isin(model.free_slots, np.setdiff1d(pulsars.outer_slots, red))
        eigenvalues, vectors = np.linalg.eigh(model.sole_common.correlation)
        self._share = max(float(eigenvalues[0]), 0.0)
        modes = eigenvalues - self._share > RANK_CUT * eigenvalues[-1]
        mixing = vectors[:, modes] * np.sqrt(eigenvalues[modes] - self._share)
        self._mixing = np.ascontiguousarray(self._fronts.by_lane(mixing.T).T)
        self._shares = self._fronts.by_lane(np.full(len(mixing), self._share))
        self._conjugate = conjugate.Conjugate(self._mixing) if modes.any() else None
        self.joint_side = int(modes.sum()) * model.sole_common.process.count
        self._choose_leaders()
        self._collapsed = self._whole and self._share < LEAST_SHARE
        self._means = self._followers = pulsars.no_means

    def __reduce__(self) -> tuple[type, tuple[Model, Nested]]:
        return Gibbs, (self.model, self.nested)  # another rank's processor may have other lanes

    def _choose_leaders(self) -> None:
        """L is split as [L₁ L₂], with L₂ zero for the leaders: the first steps of a Cholesky factorisation."""
        mixing, size = self._mixing, self._fronts.common
        most = max(FEWEST_LEADERS, LEADING_SIDE // size)
        self._whole, self._leading = mixing.shape[1] <= most, mixing
        if not self._whole:
            heard = [np.sum(pulsar.response[:, :size] ** 2) for pulsar in self.nested.reduced]
            self._leaders = self._fronts.lanes[np.argsort(heard, kind="stable")[::-1][:most]]
            rotation, strengths, right = np.linalg.svd(mixing[self._leaders].T, full_matrices=False)
            real = strengths > 1e-6 * strengths[0]
            self._leading = mixing @ rotation[:, real]
            self._regression = (right[real].T / strengths[real]) @ self._leading.T
        self._wider_shares = self._shares + np.sum(self._leading**2, axis=1)

    def conditional(self) -> Conditional:
        return self

    def log_likelihood(self, values: Array) -> float:
        return self._marginalised(values, self.noise(values), self._mixing, self.nested.no_means)

    def noise(self, values: Array, earlier: Noise | None = None) -> Noise:
        return self.nested.noise(values, earlier)

    def merged(self, old: Noise, new: Noise, accepted: np.ndarray) -> Noise:
        return self.nested.merged(old, new, accepted)

    def draw_common_coefficients(
        self, values: Array, noise: Noise, rng: np.random.Generator, again: bool = False
    ) -> None:
        if self._conjugate is None:
            return
        matrices, vectors, _ = self._fronts.responses(noise.fronts, self.nested.shared(values), self._share)
        if again and not self._collapsed:
            means = self._conjugate.draw(matrices, vectors, rng, MEMORY) + MEMORY * self._means
        else:
            means = self._conjugate.draw(matrices, vectors, rng)
        self._means = means
        if not self._whole:
            self._followers = means - means[:, self._leaders] @ self._regression

    def conditional_white_noise(self, values: Array, noise: Noise, rng: np.random.Generator) -> list[Sums]:
        return self.nested.given(values, noise, self._share, self._means, rng)

    def conditional_log_likelihoods(self, values: Array, noise: Noise) -> Array:
        return self._fronts.log_likelihoods(
            noise.fronts, self.nested.shared(values), self._shares, self._means
        )

    def common_log_likelihood(self, values: Array, noise: Noise) -> float:
        if self._collapsed:
            return self.marginal_log_likelihood(values, noise)
        return float(self.conditional_log_likelihoods(values, noise).sum())

    def marginal_log_likelihood(self, values: Array, noise: Noise) -> float:
        return self._marginalised(values, noise, self._leading, self._followers)

    def uncorrelated_log_likelihoods(self, values: Array, noise: Noise) -> Array:
        shared = self.nested.shared(values)
        return self._fronts.log_likelihoods(noise.fronts, shared, self._wider_shares, self._followers)

    def stored_log_likelihood(self, values: Array, noise: Noise) -> float:
        """Without the correlations, which would take the joint factorisation."""
        return float(self.nested.alone(values, noise).sum())

    def _marginalised(self, values: Array, noise: Noise, mixing: Array, held: Array) -> float:
        """ln L when L ξ is `held` plus `mixing` times unit normals."""
        if not mixing.size:
            return self.stored_log_likelihood(values, noise)
        matrices, vectors, constants = self._fronts.responses(
            noise.fronts, self.nested.shared(values), self._share
        )
        conjugate.apply(matrices, held, pulled := np.empty_like(held))
        size, modes = self._fronts.common, mixing.shape[1]
        blocks, joint = conjugate.dense(matrices, size), bordered.bordered_matrix(modes * size)
        for i in range(modes):  # the blocks of one column, from the diagonal down
            below = (mixing[:, i:].T * mixing[:, i]) @ blocks.reshape(len(blocks), -1)
            joint[i * size : -1, i * size : (i + 1) * size] = below.reshape(-1, size)
        np.einsum("ii->i", joint)[:] += 1.0
        density = bordered.log_density(joint, ((vectors - pulled)[:size] @ mixing).T.ravel())
        # The exponent of a Gaussian integral has the other sign than that of a density.
        return float(
            constants.sum() + np.vdot(held, vectors - 0.5 * pulled) + density + np.sum(joint[-1, :-1] ** 2)
        )
