"""Whether a pulsar's errors describe its scatter."""

import numpy as np

from abcmc.compression.design import GWB_INDEX, design_for_law
from abcmc.compression.reduced import Reduced
from abcmc.conventions import Array
from abcmc.model.model import Model

ENOUGH_RESIDUALS = 100
FLATTEST_RED = 2.0


def reduced_chi_squared(model: Model, a: int, reduced: Reduced, values: Array) -> tuple[float, int]:
    """χ² per degree of freedom after the timing model and the slow signals are fitted, and those degrees.

    Directions that no slow signal reaches are the clean measure. Where they are few, the quieter half
    of the others is added, with no credit to a red process so flat that it may stand in for white noise.
    """
    pulsar, reduced = model.pulsars[a], reduced.at(model, a, values)
    chi_squared, freedom = reduced.rest, reduced.residuals - reduced.size
    if freedom < ENOUGH_RESIDUALS:
        processes = [
            process
            for process in pulsar.processes
            if not process.achromatic
            or all(values[slot] >= FLATTEST_RED for slot in process.slots_of("gamma"))
        ]
        covariance = reduced.covariance(model, a, processes, values)
        steep = design_for_law(model, a, reduced, -13.0, GWB_INDEX)
        quiet = steep.eigenbasis()[1][:, reduced.size // 2 :]
        data = reduced.data @ quiet
        chi_squared += float(data @ np.linalg.solve(quiet.T @ covariance @ quiet, data))
        freedom += len(data)
    return chi_squared / freedom, freedom


def far_from_one(reduced: float, freedom: int) -> bool:
    """Both large, and beyond chance."""
    return abs(np.log(max(reduced, 1e-300))) > max(np.log(1.5), 5 * np.sqrt(2 / freedom))
