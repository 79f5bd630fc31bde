"""The variances that the common processes give to their columns, which are each pulsar's front."""

from collections.abc import Sequence

import numpy as np

from abcmc.conventions import Array, Indices
from abcmc.model.model import Model
from abcmc.model.process import CommonProcess
from abcmc.numerics.fronts import Fronts, Shared
from abcmc.solvers.variances import Variances, variances_of


class FrontVariances:
    """Each group of processes, which are given by their numbers, adds up to one row of `Shared.variances`.

    Processes on the pulsars' own spans are in no group.
    """

    def __init__(self, model: Model, fronts: Fronts, groups: Sequence[Sequence[int]]) -> None:
        def places(common: CommonProcess) -> Indices:
            first = np.searchsorted(model.pulsars[0].common_columns, common.process.first)
            return first + np.arange(common.process.count)

        self._shape = len(groups), fronts.common
        self._parts = [
            (row, slice(mine[0], mine[-1] + 1), variances_of(model.common[number].process))
            for row, group in enumerate(groups)
            for number in group
            for mine in [places(model.common[number])]
        ]
        self._none = np.zeros((4 * fronts.front, fronts.members.size))
        own = [
            (process, places(common) * fronts.members.size + lane)
            for common in model.common
            if common.own_spans
            for process, lane in zip(common.in_pulsars, fronts.lanes, strict=True)
        ]
        self._own = Variances(own, self._none.ravel()) if own else None
        slots = [slot for common in model.common for mine in common.process.slots for slot in mine]
        self._slots = np.array(slots, dtype=np.int64)
        self._key: bytes | None = None

    def __call__(self, values: Array) -> Shared:
        if (key := values[self._slots].tobytes()) != self._key:
            variances = np.zeros(self._shape)
            for row, columns, of_process in self._parts:
                variances[row, columns] += of_process(values)
            own = self._own(values).reshape(self._none.shape) if self._own else self._none
            self._key, self._last = key, Shared(variances, own)
        return self._last
