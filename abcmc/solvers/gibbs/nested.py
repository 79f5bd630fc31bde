"""The pulsars in Fourier space, as nested Schur complements, so that a change redoes only what it reaches.

A pulsar's columns are marginalised from the outside in:

1. each outer process in turn: fixed ones, then the others from the widest down, then red noise with many frequencies;
2. the inner columns, those of red noise or a lone process with few frequencies, for all pulsars side by side;
3. the front, which is the common processes' columns. A change of those touches nothing else.

Free white noise comes before them all, and is worked out from the TOAs (see `arranged`).
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import groupby
from typing import Any

import numpy as np

from abcmc.compression.reduced import Reduced
from abcmc.conventions import Array, Indices
from abcmc.model.model import Model
from abcmc.model.process import Process
from abcmc.numerics import panels
from abcmc.numerics.fronts import LEAST_VARIANCE, Fronts, Shared
from abcmc.numerics.target import LANES
from abcmc.numerics.white_sweep import Sums
from abcmc.parallel.crew import in_threads
from abcmc.signals.jitter import JITTER
from abcmc.solvers.arranged import Arranged, Moments, drawn_coefficients
from abcmc.solvers.base import Group, Target
from abcmc.solvers.gibbs.front import FrontVariances
from abcmc.solvers.gibbs.one_signal import Columns, delay_target, process_target
from abcmc.solvers.variances import Variances

# Past this, a group of matrices no longer fits the cache, and one wide pulsar would set the cost of its neighbours.
MOST_INNER = 96
MOST_INNER_ALONE = 64  # for a pulsar's only process, of whatever kind
SLIGHT = 0.06  # a pulsar that costs less than this share of the mean is never expensive
# Stages before the first: a parameter that changes the response, and one that changes the data.
RESPONSE, DATA = -2, -1

CommonPrior = tuple[Shared, Array, Array]  # variances, shares and means, as in `Fronts.log_likelihoods`


@dataclass(frozen=True)
class _Outer:
    """One pulsar at some values."""

    gram: Array  # in the layout of `panels`. States share it, so its last row is set before each use
    border: Array  # that last row: Rᵀz, and -2 ln L with no slow signal
    stages: tuple[Array, ...]  # what is left after each
    moments: Moments | None  # where the white noise is free

    def after(self, stages: int) -> Array:
        if not stages:
            panels.inside(self.gram)[:, -1] = self.border
        return self.stages[stages - 1] if stages else self.gram


@dataclass
class Noise:
    """All pulsars at some values."""

    values: Array
    outer: list[_Outer | None]  # None where nothing outer can change
    inner: Array
    fronts: Array


class _Order:
    """The order in which one pulsar's columns are marginalised."""

    def __init__(self, model: Model, a: int, arranged: bool) -> None:
        pulsar = model.pulsars[a]
        self.processes = noise = [
            process for process in pulsar.noise if not (arranged and process.shape == JITTER)
        ]
        self.front = pulsar.common_columns
        left = ~np.isin(np.arange(pulsar.columns), self.front)

        def take(processes: Sequence[Process]) -> Indices:
            mine = np.zeros_like(left)
            for process in processes:
                mine[process.columns] = left[process.columns]
            left[mine] = False
            return np.flatnonzero(mine)

        def turn(process: Process) -> tuple[bool, bool, int]:
            return bool(model.is_free[np.concatenate(process.slots)].any()), process is red, -process.count

        red = pulsar.red_noise
        inner = [p for p in noise if p.achromatic and p.count <= MOST_INNER]
        if len(noise) == 1 and noise[0].count <= MOST_INNER_ALONE and not pulsar.index_slots:
            inner = noise
        self.inner = take(inner)
        if len(self.inner) > MOST_INNER:
            left[self.inner], self.inner = True, self.inner[:0]
        # Columns that two processes share go with the later one, so that it reaches no earlier stage.
        stages = [take([process]) for process in sorted(noise, key=turn)[::-1]][::-1]
        self.stages = [
            np.append(columns, np.full(-len(columns) % 4, -1)) for columns in stages if len(columns)
        ]
        self.columns = np.concatenate([*self.stages, self.inner, self.front])  # -1 is padding


class Nested:
    def __init__(
        self, model: Model, pulsars: Sequence[Reduced], white: Mapping[int, Arranged] | None = None
    ) -> None:
        """`white` has the pulsars whose white noise is free, by number. Those need not be reduced."""
        self.model, self.reduced, self.white = model, pulsars, white or {}
        self._orders = orders = [_Order(model, a, a in self.white) for a in range(len(model.pulsars))]
        self._white_variances, self._white_starts = self._placed(
            [np.arange(self.white[a].columns if a in self.white else 0) for a in range(len(orders))]
        )
        self.fronts = Fronts([len(order.inner) for order in orders], len(orders[0].front))
        self._plan_inner()
        self._plan_outer()
        on_array_span = [number for number, common in enumerate(model.common) if not common.own_spans]
        self._shared = FrontVariances(model, self.fronts, [on_array_span])
        self._everything = self.fronts.by_lane(np.ones((1, len(orders))))
        self.no_means = np.zeros((1, 4 * self.fronts.front, self.fronts.members.size))
        self._last = self._first(model.template)

    def __reduce__(self) -> tuple[Any, ...]:
        return Nested, (self.model, self.reduced, self.white)  # a pickled copy would lose its alignment

    def _placed(self, columns: Sequence[Indices]) -> tuple[Variances, Indices]:
        """The variances of these columns of each pulsar, end to end and then a 1, and where each pulsar's start."""
        starts, processes = np.cumsum([0, *map(len, columns)]), []
        for pulsar, mine, start in zip(self.model.pulsars, columns, starts, strict=False):
            places = np.full(pulsar.columns + 1, -1)
            places[mine] = start + np.arange(len(mine))
            processes += [(process, places[process.columns]) for process in pulsar.noise]
        return Variances(
            processes, np.where(np.concatenate([*columns, [-1]]) < 0, 1.0, LEAST_VARIANCE)
        ), starts

    def _plan_inner(self) -> None:
        self._inner_variances, starts = self._placed([np.append(o.inner, o.front) for o in self._orders])
        self._index = self.fronts.lookup(list(map(np.arange, starts[:-1], starts[1:])), starts[-1])

    def _plan_outer(self) -> None:
        model, orders = self.model, self._orders
        self._outer_variances, starts = self._placed([o.columns[: sum(map(len, o.stages))] for o in orders])
        self._edges = [
            np.cumsum([start, *map(len, o.stages)]) for o, start in zip(orders, starts, strict=False)
        ]
        # For each slot: its pulsar (one more for the common ones), and the first outer stage that it reaches.
        self._owners = np.full(len(model.template), len(orders))
        reach: dict[int, int] = {}
        for a, (pulsar, order) in enumerate(zip(model.pulsars, orders, strict=True)):
            for process in pulsar.noise:
                self._owners[slots := np.concatenate(process.slots)] = a
                for stage, columns in reversed(list(enumerate(order.stages))):
                    if ((columns >= process.first) & (columns < process.first + process.count)).any():
                        reach |= dict.fromkeys(slots.tolist(), stage)
            weighing = [
                *pulsar.index_slots,
                *(self.white[a].slots.ravel().tolist() if a in self.white else ()),
            ]
            reach |= dict.fromkeys(pulsar.delay_slots, DATA) | dict.fromkeys(weighing, RESPONSE)
            self._owners[[*pulsar.delay_slots, *weighing]] = a
        ordered = sorted((slot for slot in reach if model.is_free[slot]), key=lambda slot: -reach[slot])
        self.outer_slots = np.array(ordered, dtype=np.int64)
        self._reach = np.array([(self._owners[slot], reach[slot]) for slot in ordered]).reshape(-1, 2)
        self.reach = dict(zip(ordered, self._reach[:, 1].tolist(), strict=True))
        costs = np.array([len(order.columns) ** 3 for order in orders])
        slight = SLIGHT * costs.mean()
        self.expensive_slots = self.outer_slots[costs[self._owners[self.outer_slots]] > slight]
        self._changing = np.unique(self._reach[:, 0]).astype(int)

    def take(self, pulsars: Sequence[Reduced], values: Array) -> None:
        """Go on with other residuals of the same pulsars, from these values. Any earlier `Noise` is out of date."""
        self.reduced = pulsars
        self._last = self._first(values)

    def _first(self, values: Array) -> Noise:
        inner = self.fronts.batch()
        variances, outer = self._outer_variances(values), []
        for a in range(len(self._orders)):
            state = self._redo(a, RESPONSE, None, values, variances, inner)
            outer.append(state if a in self._changing or a in self.white else None)
        return Noise(values, outer, inner, np.empty(0))

    def noise(self, values: Array, earlier: Noise | None = None) -> Noise:
        """The result does not depend on `earlier`, which only saves work."""
        start = earlier or self._last
        outer, inner = start.outer, start.inner
        if (
            len(self.outer_slots)
            and (changed := values[self.outer_slots] != start.values[self.outer_slots]).any()
        ):
            work = list(
                dict(self._reach[changed].tolist()).items()
            )  # each pulsar's earliest stage comes last
            variances, outer, inner = self._outer_variances(values), list(outer), self.fronts.batch(inner)

            def redo(first: int, stop: int) -> None:
                for a, stage in work[first:stop]:
                    outer[a] = self._redo(a, stage, outer[a], values, variances, inner)

            in_threads(redo, len(work), sum(len(self._orders[a].columns) ** 3 for a, _ in work) / (6 * LANES))
        noise = Noise(
            values, outer, inner, self.fronts.reduce(inner, self._inner_variances(values), self._index)
        )
        if earlier is None:
            self._last = Noise(values.copy(), outer, inner, np.empty(0))
        return noise

    def _redo(
        self, a: int, stage: int, old: _Outer | None, values: Array, variances: Array, inner: Array
    ) -> _Outer:
        new = self._redone(a, stage, len(self._orders[a].stages), old, values, variances)
        self.fronts.put(inner, a, panels.inside(new.after(len(new.stages))))
        return new

    def _redone(
        self, a: int, first: int, stop: int, old: _Outer | None, values: Array, variances: Array
    ) -> _Outer:
        """With its stages from `first` up to `stop` done again, and no later ones."""
        if old is None or first < 0:
            old, first = self._unfactorised(a, None if first == RESPONSE else old, values), 0
        stages, edges = list(old.stages[:first]), self._edges[a]
        for stage in range(first, stop):
            matrix = stages[-1] if stages else old.after(0)
            stages.append(panels.eliminate(matrix, variances[edges[stage] : edges[stage + 1]]))
        return _Outer(old.gram, old.border, tuple(stages), old.moments)

    def sweep(
        self,
        values: Array,
        noise: Noise,
        groups: Mapping[int, Sequence[Group]],
        common: CommonPrior,
        update: Callable[[Group, Target], Array],
    ) -> Noise:
        """Call `update` with each of these groups, which are by pulsar, and its target. It gives the values after it.

        The signals go from the outside in, so that each stage is done again only once.
        """
        outer, inner = list(noise.outer), self.fronts.batch(noise.inner)
        for a, mine in groups.items():
            order, state, prior = self._orders[a], outer[a], self._front_prior(a, *common)
            stale = len(order.stages)  # the first stage that is out of date
            for (stage, numbers), alike in groupby(sorted(mine, key=self._signals_of), self._signals_of):
                first = max(stage, 0)
                if stale < first or stale == DATA:
                    state = self._redone(a, stale, first, state, values, self._outer_variances(values))
                    stale = first
                assert state
                left = order.columns[sum(map(len, order.stages[:first])) :]
                columns = Columns(state.after(first), left, order.front, *prior)
                if stage == DATA:
                    border = partial(self._border, a, state)
                    target = delay_target(columns, order.processes, values, border)
                else:
                    moving = [order.processes[n] for n in numbers]
                    others = [process for n, process in enumerate(order.processes) if n not in numbers]
                    target = process_target(columns, moving, others, values)
                for group in alike:
                    values, before = update(group, target), values
                    stale = stale if values is before else min(stale, stage)
            outer[a] = self._redo(a, stale, state, values, self._outer_variances(values), inner)
        return self.noise(values, Noise(values, outer, inner, np.empty(0)))

    def _signals_of(self, group: Group) -> tuple[int, list[int]]:
        """The first stage that it reaches, and the numbers of its processes."""
        slots = {int(self.model.free_slots[self.model.blocks[block].parameters[0]]) for block in group}
        order = self._orders[self._owners[min(slots)]]
        numbers = [n for n, p in enumerate(order.processes) if any(slots & set(own) for own in p.slots)]
        return min(self.reach.get(slot, len(order.stages)) for slot in slots), numbers

    def _border(self, a: int, old: _Outer, values: Array) -> Array:
        return self._unfactorised(a, old, values).border

    def _front_prior(self, a: int, shared: Shared, shares: Array, means: Array) -> tuple[Array, Array]:
        """The means and variances (front,) that the common processes give to its front."""
        size, lane = self.fronts.common, self.fronts.lanes[a]
        centres = np.sum(np.sqrt(shared.variances) * means[:, :size, lane], axis=0)
        return centres, shares[:, lane] @ shared.variances + shared.own[:size, lane]

    def _unfactorised(self, a: int, old: _Outer | None, values: Array) -> _Outer:
        """With `old`, only the data have changed."""
        columns, moments = self._orders[a].columns, None
        real, gram = columns >= 0, old.gram if old else panels.room_for(len(columns) + 1)
        if a in self.white:
            moments = self.white[a].moments(values, old.moments.weighted if old and old.moments else None)
            border = np.append(moments.projection[columns] * real, moments.height)
            if old is None:
                block = panels.inside(gram)[:-1, :-1]
                block[:] = moments.weighted.gram.take(columns, 0).take(columns, 1)
                block[~real] = block[:, ~real] = 0.0
        else:
            reduced = self.reduced[a].at(self.model, a, values)
            border = np.append((reduced.data @ reduced.response)[columns] * real, reduced.data @ reduced.data)
            border[-1] -= 2 * reduced.constant
            if old is None:
                response = reduced.response[:, columns] * real
                panels.inside(gram)[:-1, :-1] = response.T @ response
        return _Outer(gram, border, (), moments)

    def given(self, values: Array, noise: Noise, common: CommonPrior, rng: np.random.Generator) -> list[Sums]:
        """For each of `white`, its white noise's likelihood given a draw of its slow signals."""
        everyone, found = self._white_variances(values), []
        for a, pulsar in self.white.items():
            state, variances = noise.outer[a], everyone[self._white_starts[a] : self._white_starts[a + 1]]
            assert state and state.moments
            centres, front = np.zeros(len(variances)), self._orders[a].front
            centres[front], added = self._front_prior(a, *common)
            variances[front] += added
            slow = drawn_coefficients(state.moments, centres, variances, rng)
            found.append(pulsar.given(values, state.moments, slow, rng))
        return found

    def merged(self, old: Noise, new: Noise, accepted: np.ndarray) -> Noise:
        """`new` for the pulsars in this mask, and `old` for the others. It uses `new` up."""
        rejected = ~accepted
        self.fronts.restore(new.fronts, old.fronts, rejected)
        if len(self.outer_slots):
            outer = [
                mine if taken else theirs
                for mine, theirs, taken in zip(new.outer, old.outer, accepted, strict=True)
            ]
            inner = new.inner
            if inner is not old.inner:
                self.fronts.restore(inner := self.fronts.batch(inner), old.inner, rejected)
            new = Noise(
                np.where(np.append(accepted, True)[self._owners], new.values, old.values),
                outer,
                inner,
                new.fronts,
            )
        return new

    def alone(self, values: Array, noise: Noise) -> Array:
        """Each pulsar's own ln L, with the common processes as more red noise."""
        return self.fronts.log_likelihoods(
            noise.fronts, self._shared(values), self._everything, self.no_means
        )

    def log_likelihoods(self, values: Array) -> Array:
        """(pulsars,) NaN where a factorisation fails."""
        return self.alone(values, self.noise(values))
