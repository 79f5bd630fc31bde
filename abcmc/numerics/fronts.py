"""A batch of Gaussian linear models, each reduced to the columns that they all have in common: its front.

A member is ln L(c) = constant + bᵀc - cᵀGc / 2, and its coefficients c have independent Gaussian priors. Members stand
side by side in SIMD lanes (see `lanes`), and a group of them is one run of rows: G, then b, then the constant. A front
has the prior variances of its own coefficients after that. Arrays "by lane" end in an axis of groups x LANES.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from abcmc.conventions import Array, Indices
from abcmc.numerics.lanes import aligned_empty, factorise, multiply, plan_groups, position, solve, strip_start
from abcmc.numerics.simd import load, minus_product, plus, plus_product, splat, store, times
from abcmc.numerics.target import LANES, compiled, inlined
from abcmc.parallel.crew import spread

# Stands in for a variance of zero, whose reciprocal is needed.
LEAST_VARIANCE = 1e-100


class Shared(NamedTuple):
    """Variances of the front's coefficients, beyond those that a member came with."""

    variances: Array  # (rows, common), of which each member has a share
    own: Array  # (4 · front, by lane)


class Fronts:
    """The plan for members with some columns of their own, which come first, and `common` more."""

    def __init__(self, own: Sequence[int], common: int) -> None:
        self._own, self.common = np.array(own), common
        self.members, own_strips = plan_groups(self._own, range(len(own)))
        self.front = -(-common // 4)
        self._strips = own_strips + self.front
        self._starts = np.concatenate([[0], np.cumsum(_rows.py_func(self._strips))])
        self._columns = np.concatenate([[0], np.cumsum(4 * self._strips)])
        self.lanes = np.argsort(self.members.ravel())[-len(own) :]  # of each member
        self._costs = (
            float(np.sum((4.0 * self._strips) ** 3) / 6),
            len(self.members) * (4 * self.front) ** 3 / 6,
        )

    def by_lane(self, by_member: Array) -> Array:
        """Reorder the last axis, with zeros in idle lanes."""
        result = np.zeros((*by_member.shape[:-1], self.members.size), by_member.dtype)
        result[..., self.lanes] = by_member
        return result

    def _places(self, member: int) -> Indices:
        """The rows of its group's matrix that a member's columns take."""
        first = 4 * (self._strips[self.lanes[member] // LANES] - self.front)
        return np.concatenate([np.arange(self._own[member]), first + np.arange(self.common)])

    def lookup(self, columns: Sequence[Indices], padding: int) -> Indices:
        """The index that `reduce` needs, from where each member's variances are, and where there is a 1."""
        index = np.full((self._columns[-1], LANES), padding)
        for member, mine in enumerate(columns):
            group, lane = divmod(self.lanes[member], LANES)
            index[self._columns[group] + self._places(member), lane] = mine
        return index

    def batch(self, like: Array | None = None) -> Array:
        """Members that are all zero, or a copy of some."""
        batch = aligned_empty(self._starts[-1])
        batch[:] = 0.0 if like is None else like
        return batch

    def put(self, batch: Array, member: int, bordered: Array) -> None:
        """Set a member from the [column, row] lower triangle of [[G, b], [bᵀ, -2 constant]]."""
        group, lane = divmod(self.lanes[member], LANES)
        _put(batch[self._starts[group] :], lane, self._strips[group], self.front, self._own[member], bordered)

    def reduce(self, batch: Array, variances: Array, index: Indices) -> Array:
        """The fronts, with each member's own columns marginalised. In a crew, a rank has only its own groups'."""
        fronts = aligned_empty(len(self.members) * (_rows.py_func(self.front) + 4 * self.front))
        fronts = fronts.reshape(len(self.members), -1, LANES)
        plan = self._starts, self._columns, self._strips, self.front
        spread(_reduce, len(fronts), self._costs[0], batch, variances, index, *plan, fronts)
        return fronts

    def log_likelihoods(self, fronts: Array, shared: Shared, shares: Array, means: Array) -> Array:
        """By member, or NaN where a factorisation fails.

        From each row φ of the shared variances, the front's coefficients gain the variance shares · φ and the mean
        √φ · means. `shares` is (rows, by lane), and `means` (rows, 4 · front, by lane).
        """
        result = np.empty(self.members.shape)
        given = fronts, self.front, *shared, shares, means
        spread(_log_likelihoods, len(fronts), self._costs[1], *given, results=(result,))
        return result.ravel()[self.lanes]

    def responses(
        self, fronts: Array, shared: Shared, shares: Array, units: Array
    ) -> tuple[Array, Array, Array]:
        """`log_likelihoods` as a function of the whole mean, which is units · u for `units` (common,).

        Gives Y (groups, rows, LANES), x and c in c + xᵀu - uᵀYu / 2.
        """
        groups = len(fronts)
        matrices = aligned_empty(groups * strip_start.py_func(self.front)).reshape(groups, -1, LANES)
        vectors, constants = np.empty((4 * self.front, groups * LANES)), np.empty((groups, LANES))
        given = fronts, self.front, *shared, shares, np.append(units, np.zeros(-len(units) % 4))
        spread(_responses, groups, 7 * self._costs[1], *given, results=(matrices, vectors, constants))
        return matrices, vectors, constants.ravel()

    def restore(self, new: Array, old: Array, members: np.ndarray) -> None:
        """Put the old state of the members in this mask back, in a batch or in fronts."""
        starts = self._starts if new.ndim == 2 else np.arange(len(new) + 1) * new.shape[1]
        chosen = members[self.members] & (self.members >= 0)
        _restore(new.reshape(-1, LANES), old.reshape(-1, LANES), starts, chosen, chosen.any(axis=1))


@inlined
def _rows(strips: Any) -> Any:
    return 8 * strips * (strips + 1) + 4 * strips + 1


@compiled(makes_arrays=False)
def _put(group: Array, lane: int, strips: int, front: int, own: int, bordered: Array) -> None:
    last, gap = len(bordered) - 1, 4 * (strips - front) - own
    for j in range(last):
        column = j + gap * (j >= own)
        for i in range(j, last):
            group[position(i + gap * (i >= own), column), lane] = bordered[j, i]
        group[strip_start(strips) + column, lane] = bordered[j, last]
    group[_rows(strips) - 1, lane] = -0.5 * bordered[last, last]


@compiled(makes_arrays=False)
def _restore(new: Array, old: Array, starts: Indices, chosen: np.ndarray, needed: np.ndarray) -> None:
    for group in range(len(chosen)):
        mine, theirs = new[starts[group] : starts[group + 1]], old[starts[group] : starts[group + 1]]
        for row in range(len(mine) * needed[group]):
            for lane in range(LANES):
                mine[row, lane] = theirs[row, lane] if chosen[group, lane] else mine[row, lane]


@compiled()
def _reduce(
    first: int,
    stop: int,
    batch: Array,
    variances: Array,
    index: Indices,
    starts: Indices,
    columns: Indices,
    strips: Indices,
    front: int,
    fronts: Array,
) -> None:
    work, inverse = aligned_empty(strip_start(strips[first])), aligned_empty(4 * strips[first])
    vector, prior = aligned_empty(4 * strips[first]), aligned_empty(4 * strips[first])
    for group in range(first, stop):
        source, out, size, own = batch[starts[group] :], fronts[group], strips[group], strips[group] - front
        for i in range(4 * size):
            store(vector, i, load(source, strip_start(size) + i))
            for lane in range(LANES):
                prior[i, lane] = variances[index[columns[group] + i, lane]] + LEAST_VARIANCE
        store(out, _rows(front) - 1, load(source, _rows(size) - 1))
        factorise(source, prior, work, size, own, inverse)
        solve(work, prior, size, own, inverse, vector, out[_rows(front) - 1 :])
        for strip in range(front):
            at = strip_start(own + strip) + 16 * own
            for i in range(16 * (strip + 1)):
                store(out, strip_start(strip) + i, load(work, at + i))
        for i in range(4 * front):
            store(out, strip_start(front) + i, load(vector, 4 * own + i))
            store(out, _rows(front) + i, load(prior, 4 * own + i))


@compiled(makes_arrays=False)
def _add_variances(fronts: Array, group: int, shared: Array, own: Array, shares: Array, prior: Array) -> None:
    """All the variances of one group's fronts, into `prior`."""
    groups, mine = len(fronts), fronts[group]
    for i in range(len(prior)):
        store(prior, i, plus(load(mine, len(mine) - len(prior) + i), load(own, i * groups + group)))
    for row in range(len(shared)):
        share = load(shares, row * groups + group)
        for i in range(shared.shape[1]):
            store(prior, i, plus_product(load(prior, i), share, splat(shared[row, i])))


@compiled()
def _log_likelihoods(
    first: int,
    stop: int,
    fronts: Array,
    front: int,
    shared: Array,
    own: Array,
    shares: Array,
    means: Array,
    result: Array,
) -> None:
    size, groups = 4 * front, len(fronts)
    room = aligned_empty(strip_start(front) + 4 * size)
    inverse, vector, prior, mean = (
        room[:size],
        room[size : 2 * size],
        room[2 * size : 3 * size],
        room[3 * size :],
    )
    work = room[4 * size :]
    for group in range(first, stop):
        mine, total = fronts[group], load(fronts[group], _rows(front) - 1)
        _add_variances(fronts, group, shared, own, shares, prior)
        for i in range(size):
            store(mean, i, splat(0.0))
        for row in range(len(shared)):
            for i in range(shared.shape[1]):
                unit = load(means, (row * size + i) * groups + group)
                store(mean, i, plus_product(load(mean, i), unit, splat(np.sqrt(shared[row, i]))))
        multiply(mine, front, mean, vector)
        for i in range(size):
            data, pulled = load(mine, strip_start(front) + i), load(vector, i)
            total = plus_product(total, load(mean, i), minus_product(data, splat(0.5), pulled))
            store(vector, i, minus_product(data, splat(1.0), pulled))
        store(result, group, total)
        factorise(mine, prior, work, front, front, inverse)
        solve(work, prior, front, front, inverse, vector, result[group:])


@compiled()
def _responses(
    first: int,
    stop: int,
    fronts: Array,
    front: int,
    shared: Array,
    own: Array,
    shares: Array,
    roots: Array,
    matrices: Array,
    vectors: Array,
    constants: Array,
) -> None:
    """u is one more set of columns, the front's scaled by its units, so Y is a Schur complement as well."""
    size, groups = 4 * front, len(fronts)
    work, inverse = aligned_empty(strip_start(2 * front)), aligned_empty(size)
    vector, prior = aligned_empty(2 * size), aligned_empty(size)
    for group in range(first, stop):
        mine = fronts[group]
        for i in range(strip_start(front)):
            store(work, i, load(mine, i))
        for i in range(size):
            root, row = splat(roots[i]), position(size + i, 0)
            for j in range(size):
                scaled = times(load(mine, position(max(i, j), min(i, j))), root)
                store(work, row + 4 * j, scaled)
                if j <= i | 3:
                    store(work, row + 4 * (size + j), times(scaled, splat(roots[j])))
            store(vector, i, load(mine, strip_start(front) + i))
            store(vector, size + i, times(load(vector, i), root))
        _add_variances(fronts, group, shared, own, shares, prior)
        store(constants, group, load(mine, _rows(front) - 1))
        factorise(work, prior, work, 2 * front, front, inverse)
        solve(work, prior, 2 * front, front, inverse, vector, constants[group:])
        for strip in range(front):
            at = strip_start(front + strip) + 16 * front
            for i in range(16 * (strip + 1)):
                store(matrices[group], strip_start(strip) + i, load(work, at + i))
        for i in range(size):
            store(vectors, i * groups + group, load(vector, size + i))
