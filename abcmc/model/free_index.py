"""A free chromatic index: over its prior, (1400 MHz / ν)^index is a sum of a few fixed functions of ν."""

from dataclasses import dataclass

import numpy as np

from abcmc.conventions import Array
from abcmc.errors import InputError
from abcmc.signals.chromatic import chromatic_scale

NODES = 64
CUT = 1e-11  # of the functions that are left out
TOLERANCE = 1e-8


@dataclass(frozen=True, eq=False)
class FreeIndex:
    name: str  # of the parameter
    slot: int
    columns: slice  # of its process
    radio: Array  # (m,) MHz of the TOAs that the process acts on
    functions: Array  # (m, terms) orthonormal

    def coefficients(self, values: Array) -> Array:
        """(terms,) of the scale at these values."""
        scale = chromatic_scale(self.radio, values[self.slot])
        coefficients = scale @ self.functions
        if not np.linalg.norm(scale - self.functions @ coefficients) <= TOLERANCE * np.linalg.norm(scale):
            raise InputError(
                f"{self.name} = {values[self.slot]:g} is outside its prior, for which the data were reduced."
            )
        return coefficients


def functions_for(radio: Array, low: float, high: float) -> tuple[Array, Array]:
    """The functions as columns, and the greatest share that each has in a scale between these indices."""
    indices = (low + high) / 2 + (high - low) / 2 * np.cos(np.linspace(0, np.pi, NODES))
    scales = chromatic_scale(radio[:, None], indices)
    scales /= np.maximum(np.linalg.norm(scales, axis=0), 1e-300)
    functions, strengths, right = np.linalg.svd(scales, full_matrices=False)
    shares = np.abs(strengths[:, None] * right).max(axis=1)
    terms = max(1, int(np.count_nonzero(shares > CUT)))
    return np.ascontiguousarray(functions[:, :terms]), np.maximum(shares[:terms], CUT)
