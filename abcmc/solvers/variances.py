"""The prior variances of many processes' coefficients, with one call for each shape."""

from collections.abc import Callable, Sequence

import numpy as np

from abcmc.conventions import Array, Indices
from abcmc.model.process import Process
from abcmc.numerics.target import compiled
from abcmc.signals.shapes import Shape


class Variances:
    """Each process comes with the place of each of its columns in the result, or -1 for a column that is not wanted.

    Processes that share a place add up, on top of `floor`.
    """

    def __init__(self, processes: Sequence[tuple[Process, Indices]], floor: Array) -> None:
        self._floor, self._batches = floor, []
        by_shape: dict[Shape, list[tuple[Process, Indices]]] = {}
        for process, places in processes:
            if (places >= 0).any():
                by_shape.setdefault(process.shape, []).append((process, places))
        for members in by_shape.values():
            mine = [process for process, _ in members]
            frequencies = _table([process.frequencies for process in mine])
            widths = _table([process.widths for process in mine])
            if (frequencies == frequencies[0]).all() and (widths == widths[0]).all():
                frequencies, widths = frequencies[:1], widths[:1]
            slots = [_table(list(own)) for own in zip(*(process.slots for process in mine), strict=True)]
            sources = [
                row * frequencies.shape[1]
                + np.arange(process.count) * len(process.frequencies) // process.count
                for row, process in enumerate(mine)
            ]
            pairs = np.column_stack(
                [np.concatenate(sources), np.concatenate([places for _, places in members])]
            )
            self._batches.append((mine[0].shape, frequencies, widths, slots, pairs[pairs[:, 1] >= 0]))

    def __call__(self, values: Array) -> Array:
        result = self._floor.copy()
        for shape, frequencies, widths, slots, pairs in self._batches:
            table = shape.variances(frequencies, widths, *[values[own] for own in slots])
            if table.shape != (wanted := (len(slots[0]), frequencies.shape[1])):
                table = np.broadcast_to(table, wanted).copy()
            _scatter(table.ravel(), pairs, result)
        return result


def variances_of(process: Process) -> Callable[[Array], Array]:
    """As `process.variances`, with all that does not depend on the values worked out once."""
    bins = np.arange(process.count) * len(process.frequencies) // process.count
    shape, frequencies, widths = process.shape.variances, process.frequencies[bins], process.widths[bins]
    pairs = zip(process.shape.parameters, process.slots, strict=True)
    slots = [np.array(own)[bins] if parameter.per_frequency else own[0] for parameter, own in pairs]
    return lambda values: shape(frequencies, widths, *[values[own] for own in slots])


def _table(rows: Sequence[Sequence[float] | Array]) -> np.ndarray:
    """Rows made equally long by repeating their last entries."""
    columns = np.arange(max(map(len, rows)))
    return np.array([np.asarray(row)[np.minimum(columns, len(row) - 1)] for row in rows])


@compiled(makes_arrays=False)
def _scatter(table: Array, pairs: Indices, result: Array) -> None:
    for i in range(len(pairs)):
        result[np.uint64(pairs[i, 1])] += table[np.uint64(pairs[i, 0])]
