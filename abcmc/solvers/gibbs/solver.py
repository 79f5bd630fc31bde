"""The exact likelihood of the fourier spectrum, in a form that the sampler never has to factorise whole.

A common process's coefficients are √φ (L ξ + √s η), with ξ and η unit normals, and Γ = diag(s) + L Lᵀ (see `split`).
η is always marginalised, as more noise in each pulsar. Given ξ the pulsars are independent, in their noise and in the
common parameters too. It is ξ that is held, not √φ L ξ, so amplitudes move freely.

Processes with the same Γ are one group, with the sum of their φ. Each group has its own ξ. A free correlation
changes only between draws of ξ, on a target of its own (see `loudest`).
"""

import zlib
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property

import numpy as np

from abcmc.conventions import Array
from abcmc.model.model import Model
from abcmc.numerics import bordered, conjugate, lanczos
from abcmc.numerics.fronts import LEAST_VARIANCE, Shared
from abcmc.numerics.white_sweep import Sums
from abcmc.signals.spectra import Fourier
from abcmc.solvers.base import Conditional, Group, Solver, Target
from abcmc.solvers.gibbs.front import FrontVariances
from abcmc.solvers.gibbs.loudest import Loudest, drawn_given
from abcmc.solvers.gibbs.nested import RESPONSE, Nested, Noise
from abcmc.solvers.gibbs.split import Split, split_of

# `marginal_log_likelihood` marginalises each group's ξ in the leading pulsars: as many as give a matrix of this side,
# and at least so many.
LEADING_SIDE, FEWEST_LEADERS = 170, 4
# With a smaller s, as for a monopole or a dipole, ξ pins the amplitude down.
LEAST_SHARE = 0.3
# Within a step ξ is overrelaxed (Adler 1981): it keeps this much of its distance from its conditional mean.
MEMORY = -0.8
FEW_PARAMETERS = 4
LARGEST_FACTORISED = 400  # the side past which an estimate of ln L is quicker than the joint matrix


class Gibbs(Solver, Conditional):
    """Its `log_likelihood` has ξ marginalised. It is its own conditional, given ξ."""

    rounds, sweeps, proposals = 2, 2, 3
    exact = cheap_common = True

    @staticmethod
    def declines(model: Model) -> str | None:
        return None if isinstance(model.spectrum, Fourier) else "the continuous spectrum"

    def __init__(self, model: Model, pulsars: Nested) -> None:
        super().__init__(model)
        self.nested, self._fronts, self.stores_correlations = pulsars, pulsars.fronts, not model.correlated
        self.white = pulsars.white
        self.expensive = np.isin(model.free_slots, pulsars.expensive_slots)
        self.swept = self._swept(self.expensive & ~model.red_parameters)
        groups = _groups(model)
        self._shared = FrontVariances(model, self._fronts, groups)
        self._splits = [self._split(group[0]) for group in groups]
        self._free = [model.common[group[0]].free_correlation for group in groups]
        self._free_slots = np.array(
            [slot for c in model.common if c.free_correlation for slot in c.free_correlation.slots],
            dtype=np.int64,
        )
        first = self._held_at(model.template)
        for group, split in zip(groups, first.splits, strict=True):  # a free Γ is judged at its first guess
            mine = model.parameters_of([model.common[number].process for number in group])
            # Beside expensive noise, a few calls of the marginal ln L cost little.
            affordable = split.mixing.size and self.expensive.any() and mine.sum() <= FEW_PARAMETERS
            if split.shares.max() < LEAST_SHARE or affordable:
                self.pinned |= mine
        self._held, self.joint_side = first, len(first.groups) * self._fronts.common
        self._conjugate: conjugate.Conjugate | None = None

    def __reduce__(self) -> tuple[type, tuple[Model, Nested]]:
        return Gibbs, (self.model, self.nested)  # another rank's processor may have other lanes

    def _swept(self, parameters: np.ndarray) -> dict[int, list[int]]:
        """With only one or two expensive signals in a pulsar, their own targets would cost more than they save.

        Beside a pulsar with more they cost little, and two that trade would otherwise lag behind all the rest.
        """
        chosen = []
        for number, block in enumerate(self.model.blocks):
            mine = list(block.parameters)
            reweighs = RESPONSE in map(self.nested.reach.get, self.model.free_slots[mine].tolist())
            if parameters[mine].all() and not reweighs:
                chosen.append(number)
        found = self.model.by_pulsar(chosen)
        if max(map(len, found.values()), default=0) <= 2:
            return {}
        return {a: blocks for a, blocks in found.items() if len(blocks) > 1}

    def _split(self, number: int) -> Split | Callable[[Array], Split]:
        common, order = self.model.common[number], np.arange(len(self.model.pulsars))
        if common.correlated:
            heard = [
                np.sum(common.response(a, own.response) ** 2) for a, own in enumerate(self.nested.reduced)
            ]
            order = np.argsort(heard, kind="stable")[::-1]
        leaders = max(FEWEST_LEADERS, LEADING_SIDE // self._fronts.common)
        if free := common.free_correlation:
            return lambda values: split_of(free(values), self._fronts, order, leaders)
        return split_of(common.correlation, self._fronts, order, leaders)

    def _held_at(self, values: Array) -> "_Held":
        splits = [split if isinstance(split, Split) else split(values) for split in self._splits]
        return _Held(values[self._free_slots].tobytes(), splits, None, self.nested.no_means.shape[1:])

    def _at(self, values: Array) -> "_Held":
        """The last draw of ξ. Other correlations than it was drawn for have a ξ of zero."""
        if len(self._free_slots) and values[self._free_slots].tobytes() != self._held.key:
            self._held, self._conjugate = self._held_at(values), None
        return self._held

    def conditional(self) -> Conditional:
        return self

    def log_likelihood(self, values: Array) -> float:
        held = self._at(values)
        mixings = [split.mixing for split in held.splits]
        return self._marginalised(values, self.noise(values), held, mixings, np.zeros_like(held.means))

    def estimated_log_likelihood(self, values: Array) -> float:
        if self.joint_side <= LARGEST_FACTORISED:
            return self.log_likelihood(values)
        held, size = self._at(values), self._fronts.common
        matrices, vectors, constants, weights = self._responses(
            self._shared(values), self.noise(values), held
        )
        groups = [(held.splits[row].mixing, weights[row, :size]) for row in held.correlated]
        rng = np.random.default_rng(zlib.crc32(values.tobytes()))
        blocks = conjugate.dense(matrices, size)
        return float(constants.sum()) + lanczos.log_integral(blocks, vectors[:size].T, groups, rng)

    def noise(self, values: Array, earlier: Noise | None = None) -> Noise:
        return self.nested.noise(values, earlier)

    def merged(self, old: Noise, new: Noise, accepted: np.ndarray) -> Noise:
        return self.nested.merged(old, new, accepted)

    def draw_common_coefficients(
        self, values: Array, noise: Noise, rng: np.random.Generator, again: bool = False
    ) -> None:
        if not len((held := self._at(values)).groups):
            return
        if self._conjugate is None:
            orthogonal = len(held.correlated) == 1
            self._conjugate = conjugate.Conjugate(np.hstack([s.mixing for s in held.splits]), orthogonal)
        matrices, vectors, _, weights = self._responses(self._shared(values), noise, held)
        normals = self._conjugate.draw(matrices, vectors, rng, MEMORY * again, weights[held.groups].T)
        normals = normals + MEMORY * held.normals if again else normals
        self._held = _Held(held.key, held.splits, normals, held.means.shape[1:])

    def conditional_white_noise(self, values: Array, noise: Noise, rng: np.random.Generator) -> list[Sums]:
        held = self._at(values)
        return self.nested.given(values, noise, (self._shared(values), held.shares, held.means), rng)

    def sweep(
        self,
        values: Array,
        noise: Noise,
        groups: Mapping[int, Sequence[Group]],
        update: Callable[[Group, Target], Array],
    ) -> Noise:
        held = self._at(values)
        return self.nested.sweep(
            values, noise, groups, (self._shared(values), held.shares, held.means), update
        )

    def conditional_log_likelihoods(self, values: Array, noise: Noise) -> Array:
        held = self._at(values)
        return self._fronts.log_likelihoods(noise.fronts, self._shared(values), held.shares, held.means)

    def common_log_likelihood(self, values: Array, noise: Noise) -> float:
        return float(self.conditional_log_likelihoods(values, noise).sum())

    def correlation_target(self, values: Array, noise: Noise, slot: int, rng: np.random.Generator) -> Target:
        rows = [row for row, free in enumerate(self._free) if free and slot in free.slots]
        if not rows:  # its process has no correlations here
            return lambda values: 0.0
        self.draw_common_coefficients(values, noise, rng)
        (row,), held, shared, size = rows, self._at(values), self._shared(values), self._fronts.common
        correlation, lanes, shares = self._free[row], self._fronts.lanes, held.shares.copy()
        assert correlation
        shares[row], roots = 0.0, np.sqrt(shared.variances + LEAST_VARIANCE)
        units = roots.max(axis=0)
        matrices, vectors, _ = self._fronts.responses(noise.fronts, shared, shares, units)
        means = held.means[:, :size, lanes].transpose(0, 2, 1)
        others = np.delete(means * (roots / units)[:, None], row, axis=0).sum(axis=0)
        precisions, mine = conjugate.dense(matrices, size)[lanes], roots[row] / units
        pulls = vectors[:size, lanes].T - np.einsum("aij,aj->ai", precisions, others)
        if not np.isfinite(pulls).all():
            return lambda values: np.nan
        precisions, pulls = precisions * np.outer(mine, mine), pulls * mine
        drawn = drawn_given(precisions, pulls, means[row], held.shares[row, lanes], rng)
        loudest = Loudest(precisions, pulls, drawn, correlation(values), rng)
        return lambda values: loudest(correlation(values))

    def marginal_log_likelihood(self, values: Array, noise: Noise) -> float:
        held = self._at(values)
        return self._marginalised(values, noise, held, [s.leading for s in held.splits], held.followers)

    def uncorrelated_log_likelihoods(self, values: Array, noise: Noise) -> Array:
        held = self._at(values)
        return self._fronts.log_likelihoods(
            noise.fronts, self._shared(values), held.wider_shares, held.followers
        )

    def stored_log_likelihood(self, values: Array, noise: Noise) -> float:
        """Without the correlations, which would take the joint factorisation."""
        return float(self.nested.alone(values, noise).sum())

    def _responses(self, shared: Shared, noise: Noise, held: "_Held") -> tuple[Array, Array, Array, Array]:
        """Y, x and c of `Fronts.responses` for u = Σ weights · L ξ, and those weights (groups, 4 · front).

        u is in units of the rms of the groups that have modes.
        """
        total = shared.variances[held.correlated].sum(axis=0)
        weights = np.ones(held.means.shape[:2])
        weights[:, : len(total)] = np.sqrt((shared.variances + LEAST_VARIANCE) / (total + LEAST_VARIANCE))
        return *self._fronts.responses(noise.fronts, shared, held.shares, np.sqrt(total)), weights

    def _marginalised(
        self, values: Array, noise: Noise, held: "_Held", mixings: Sequence[Array], means: Array
    ) -> float:
        """ln L when each group's L ξ is its `means` plus its mixing times unit normals."""
        if not len(held.groups):
            return self.stored_log_likelihood(values, noise)
        matrices, vectors, constants, weights = self._responses(self._shared(values), noise, held)
        mean = np.einsum("gi,gia->ia", weights, means)
        conjugate.apply(matrices, mean, pulled := np.empty_like(mean))
        mixing, size = np.hstack(mixings), self._fronts.common
        scale = np.repeat(weights[:, :size], [own.shape[1] for own in mixings], axis=0)  # (modes, size)
        blocks, joint = conjugate.dense(matrices, size), bordered.bordered_matrix(scale.size)
        columns = joint.T[:-1, :-1].reshape(*scale.shape, *scale.shape)  # a view
        for i in range(len(scale)):  # the blocks of one column, from the diagonal down
            below = (mixing[:, i:].T * mixing[:, i]) @ blocks.reshape(len(blocks), -1)
            columns[i, :, i:] = below.reshape(-1, size, size).swapaxes(0, 1)
        if len(held.correlated) > 1:  # else every weight is 1
            columns *= scale
            columns *= scale[:, :, None, None]
        np.einsum("ii->i", joint)[:] += 1.0
        density = bordered.log_density(joint, (((vectors - pulled)[:size] @ mixing).T * scale).ravel())
        # The exponent of a Gaussian integral has the other sign than that of a density.
        return float(
            constants.sum() + np.vdot(mean, vectors - 0.5 * pulled) + density + np.sum(joint[-1, :-1] ** 2)
        )


class _Held:
    """ξ (4 · front, all groups' modes) at one value of the correlations. Arrays have a row for each group."""

    def __init__(
        self, key: bytes, splits: list[Split], normals: Array | None, shape: tuple[int, ...]
    ) -> None:
        self.key, self.splits, counts = key, splits, [split.mixing.shape[1] for split in splits]
        self.groups, self.correlated = np.repeat(np.arange(len(splits)), counts), np.flatnonzero(counts)
        self.normals = np.zeros((shape[0], len(self.groups))) if normals is None else normals
        self.shares, self.means = np.empty((len(splits), shape[1])), np.empty((len(splits), *shape))
        self._own, first = [], 0
        for row, (split, count) in enumerate(zip(splits, counts, strict=True)):
            self._own.append(own := self.normals[:, first : (first := first + count)])
            self.shares[row] = split.shares
            np.matmul(own, split.mixing.T, out=self.means[row])

    @cached_property
    def followers(self) -> Array:
        """L ξ without the leading modes."""
        led = [
            own @ split.rotation @ split.leading.T for own, split in zip(self._own, self.splits, strict=True)
        ]
        return self.means - np.reshape(led, self.means.shape)

    @cached_property
    def wider_shares(self) -> Array:
        return np.reshape([split.wider_shares for split in self.splits], self.shares.shape)


def _groups(model: Model) -> list[list[int]]:
    """The numbers of the common processes, by their correlation. Those on the pulsars' own spans are left out."""
    groups: dict[object, list[int]] = {}
    for number, common in enumerate(model.common):
        if not common.own_spans:
            groups.setdefault(common.free_correlation or common.correlation.tobytes(), []).append(number)
    return list(groups.values())
