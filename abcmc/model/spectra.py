"""The variances of many processes at once."""

from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from abcmc.conventions import Array
from abcmc.model.process import Process


class Spectra:
    """One call of each shape for all the processes that have it and as many frequencies."""

    def __init__(self, processes: Mapping[int, Process]) -> None:
        """Each process comes under the number of its row."""
        alike = defaultdict(list)
        for row, process in processes.items():
            alike[process.shape, len(process.frequencies)].append(row)
        self._groups = []
        for (shape, count), rows in alike.items():
            members = list(dict.fromkeys(processes[row] for row in rows))
            members = members if len(members) == 1 else [processes[row] for row in rows]  # the GWB is one
            grid = np.array([p.frequencies for p in members]), np.array([p.widths for p in members])
            slots = [np.array(slots) for slots in zip(*(p.slots for p in members), strict=True)]
            self._groups.append((np.array(rows), count, shape.variances, grid, slots))

    def fill(self, values: Array, rows: Array) -> None:
        """Put each one's variance at each frequency at the start of its row."""
        for numbers, count, variances, grid, slots in self._groups:
            rows[numbers, :count] = variances(*grid, *(values[mine] for mine in slots))
