"""The optimal statistic frequency by frequency, and with each pulsar's phases shifted.

Here T_ab = W_a W_bᵀ, where the columns of W_a are the whitened sine and cosine of each of some sinusoids, times
their rms. The sinusoids fall into bands: one to a band for the fourier spectrum, several for the continuous one.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from abcmc.conventions import Array, Indices
from abcmc.optimal_statistic.pairs import Pairs, Sky, ratio
from abcmc.signals.correlations import CORRELATIONS

CACHED_NUMBERS, FEWEST_AT_ONCE = 2**15, 32  # for the shifts that are worked on together
# A band with less of the information is rounding error: the timing model has absorbed it, as it does 1/yr.
ABSORBED = 1e-34


@dataclass(frozen=True)
class Harmonics:
    projections: Array  # (pulsars, columns) Wᵀ y
    overlaps: Array  # (pulsars, columns, columns) Wᵀ W
    starts: Indices  # the first sinusoid of each band

    @classmethod
    def of(cls, data: Sequence[Array], waves: Sequence[Array], starts: Indices) -> "Harmonics":
        """From each pulsar's y and W."""
        projections = [y @ w for y, w in zip(data, waves, strict=True)]
        return cls(np.array(projections), np.array([w.T @ w for w in waves]), starts)

    def pairs(self, sky: Sky) -> Pairs:
        flat, which = self.overlaps.reshape(sky.count, -1), (sky.first, sky.second)
        return Pairs((self.projections @ self.projections.T)[which], np.maximum(flat @ flat.T, 0)[which])

    def by_band(self, sky: Sky, whole: float) -> dict[str, Array]:
        """The Hellings-Downs S/N of each band alone, and of all up to it, with what Hellings-Downs at this
        amplitude would give on average; and each band's part of an S/N whose 1/σ² is `whole`."""
        products = np.add.reduceat(_products(sky, self.projections).sum(axis=0), 2 * self.starts)
        means, alone, up_to = self._moments(sky, whole)
        return {
            "snr": ratio(products, alone),
            "expected_snr": ratio(means, alone),
            "snr_up_to": ratio(products.cumsum(), up_to),
            "expected_snr_up_to": ratio(means.cumsum(), up_to),
            "part": ratio(products, np.sqrt(whole)),
            "information": ratio(means, whole),
        }

    def _moments(self, sky: Sky, whole: float) -> tuple[Array, Array, Array]:
        """Each band's mean product with Hellings-Downs; and without, its sd and that of the sum up to it."""
        flat = self.overlaps.reshape(sky.count, -1)
        covariance = np.einsum("ai,ai->i", flat, sky.matrix(sky.hd) ** 2 @ flat) / 2
        covariance = _in_bands(covariance.reshape(self.overlaps.shape[1:]), 2 * self.starts)
        alone = np.sqrt(np.where(covariance.diagonal() > ABSORBED * whole, covariance.diagonal(), 0))
        up_to = np.sqrt(np.maximum(covariance.cumsum(axis=0).cumsum(axis=1).diagonal(), 0))
        return covariance.sum(axis=1), alone, up_to

    def scatter(
        self, sky: Sky, whole: float, kind: str, count: int, rng: np.random.Generator
    ) -> dict[str, Array]:
        """In data simulated with the correlation `kind`, how far from its mean each of these falls: the `snr` of
        each band and `snr_up_to` it, (count, bands), and each pulsar's `part` of the whole, (count, pulsars)."""
        products = _products(sky, self._simulated(CORRELATIONS[kind].matrix(sky.positions), count, rng))
        products -= products.mean(axis=0)
        bands = np.add.reduceat(products.sum(axis=1), 2 * self.starts, axis=1)
        _, alone, up_to = self._moments(sky, whole)
        return {
            "snr": ratio(bands, alone),
            "snr_up_to": ratio(bands.cumsum(axis=1), up_to),
            "part": ratio(products.sum(axis=2), np.sqrt(whole)),
        }

    def _simulated(self, correlation: Array, count: int, rng: np.random.Generator) -> Array:
        """Projections (count, pulsars, columns). With O = Wᵀ W they are O c + n, for coefficients c that have
        this correlation between pulsars, and noise n of covariance O - O²."""
        overlaps = self.overlaps
        first, second = rng.standard_normal((2, *self.projections.shape, count))
        coefficients = np.tensordot(_root(correlation), first, 1)
        # A steep spectrum's columns differ by many decades, which the root would lose to rounding.
        sizes = np.sqrt(np.maximum(np.einsum("aii->ai", overlaps), np.finfo(float).tiny))[:, :, None]
        noise = sizes * _root((overlaps - overlaps @ overlaps) / sizes / sizes.swapaxes(1, 2))
        return np.moveaxis(overlaps @ coefficients + noise @ second, 2, 0)

    def shifted(self, sky: Sky, phases: Array) -> Array:
        """The Hellings-Downs S/N with the templates turned by phases (shifts, pulsars, bands).

        A shift destroys the correlations and leaves each pulsar's own covariance alone (Taylor et al. 2017). The
        timing model treats sines and cosines differently, so σ changes too. With w = sine + i cosine,
        T_ab = Re Σ_f e_f w_af w_bfᴴ for e_f = exp i(θ_af - θ_bf), and |T_ab|² is a quadratic form in e.
        """
        hd, overlaps = sky.matrix(sky.hd), self.overlaps
        projections = self.projections[:, ::2] + 1j * self.projections[:, 1::2]
        ss, sc, cs, cc = (overlaps[:, i::2, j::2] for i in (0, 1) for j in (0, 1))
        hermitian, symmetric = ss + cc + 1j * (sc - cs), ss - cc + 1j * (sc + cs)  # wᴴ w and wᵀ w
        turns = np.exp(1j * phases).transpose(1, 0, 2).copy()
        backwards = turns.conj()
        products, information = np.zeros(len(phases)), np.zeros(len(phases))
        for a in range(1, sky.count):
            weights = hd[a, :a, None]
            # As real numbers, e is a cosine and a sine for each band.
            cross = np.add.reduceat(projections[a].conj() * projections[:a], self.starts, axis=1)
            linear = (weights * cross).view(float)[:, :, None]
            h, s = (_in_bands(each[a] * each[:a].conj(), self.starts) for each in (hermitian, symmetric))
            form = np.stack([(h + s).conj(), 1j * (h - s).conj()], axis=2).view(float)
            form = form.reshape(a, linear.shape[1], -1) * weights[:, :, None] ** 2 / 2
            step = max(CACHED_NUMBERS // linear.size, FEWEST_AT_ONCE)
            for low in range(0, len(phases), step):
                some = slice(low, low + step)
                e = (turns[a, some] * backwards[:a, some]).view(float)
                products[some] += (e @ linear).sum(axis=(0, 2))
                information[some] += np.einsum("bsf,bsf->s", e @ form, e)
        return ratio(products, np.sqrt(np.maximum(information, 0)))


def _products(sky: Sky, projections: Array) -> Array:
    """Each pulsar's and each column's part of Σ Γ_ab y_aᵀ T_ab y_b, with half of each pair."""
    return projections * (sky.matrix(sky.hd) @ projections) / 2


def _root(covariances: Array) -> Array:
    """R with R Rᵀ equal to each, which may be singular."""
    values, vectors = np.linalg.eigh(covariances)
    return vectors * np.sqrt(np.maximum(values, 0))[..., None, :]


def _in_bands(matrices: Array, starts: Indices) -> Array:
    """Sums over the blocks of the last two axes."""
    return np.add.reduceat(np.add.reduceat(matrices, starts, axis=-1), starts, axis=-2)
