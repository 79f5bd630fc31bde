"""Drawing one signal's parameters, and the covariance that they give."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from abcmc.config.signals import Background, Cadence, Process, Signal
from abcmc.config.values import Prior
from abcmc.conventions import DAY, Array
from abcmc.errors import InputError
from abcmc.signals.frequencies import MOST_FREQUENCIES, count_for_cadence, frequency_grid, sines_and_cosines
from abcmc.signals.kernel import kernel, log_lags
from abcmc.signals.shapes import SHAPES


def stream(seed: int, *key: int) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=key))


def root(covariance: Array) -> Array:
    """The symmetric square root, which does not depend on the signs that LAPACK gives eigenvectors."""
    eigenvalues, vectors = np.linalg.eigh(covariance)
    return vectors * np.sqrt(np.maximum(eigenvalues, 0.0)) @ vectors.T


def frequencies_of(process: Background | Process, span: float) -> int:
    given: Any = process.frequencies
    return count_for_cadence(span, given.cadence_days) if isinstance(given, Cadence) else given


@dataclass(frozen=True)
class Draws:
    key: str  # under data.simulate, for messages
    prefix: str  # of the names of its parameters
    rng: np.random.Generator
    truth: dict[str, float] = field(default_factory=dict)  # what has been drawn, by name

    def fault(self, cause: str) -> InputError:
        return InputError(f"data.simulate.{self.key}: {cause}.")

    def value(self, name: str, given: Any) -> float:
        value = self.rng.uniform(given.low, given.high) if isinstance(given, Prior) else given
        self.truth[f"{self.prefix}_{name}"] = value
        return value

    def parameters(self, signal: Signal, times: Array, frequencies: int = 0) -> list[Any]:
        """In the order that its function takes them."""
        values: list[Any] = []
        for parameter, given in signal.parameters.items():
            if parameter.per_frequency:
                each = given if isinstance(given, tuple) else (given,) * frequencies
                if len(each) != frequencies:
                    raise self.fault(
                        f"{parameter.name} has {len(each)} values, for {frequencies} frequencies"
                    )
                values.append(np.array([self.value(f"{parameter.name}_{k}", v) for k, v in enumerate(each)]))
            else:
                span = Prior(low=times[0] / DAY, high=times[-1] / DAY) if given == "span" else None
                values.append(self.value(parameter.name, span or given))
        return values

    def process(self, process: Background | Process, spectrum: str, times: Array, span: float) -> Array:
        """A root (times, k) of its covariance. The times are sorted, and the last is the array's."""
        elapsed = times - (times[-1] - span)
        if spectrum == "continuous":
            log10_A, gamma = self.parameters(process, times)
            factor, matrix = kernel(log_lags(times, times), gamma)
            quadratics = np.linalg.qr(np.vander(elapsed / span, 3))[0]
            projector = np.eye(len(times)) - quadratics @ quadratics.T
            return 10**log10_A * root(factor * (projector @ matrix @ projector))
        count = frequencies_of(process, span)
        if not 1 <= count <= MOST_FREQUENCIES:
            raise self.fault(f"its cadence gives {count} frequencies, and must give 1 to {MOST_FREQUENCIES}")
        frequencies, widths = frequency_grid(span, count, process.spacing)
        variances = SHAPES[process.shape].variances(
            frequencies, widths, *self.parameters(process, times, count)
        )
        basis = sines_and_cosines(elapsed, frequencies)
        # A seed's draws go first to the sines, and then to the cosines.
        return np.hstack([basis[:, 0::2], basis[:, 1::2]]) * np.tile(np.sqrt(variances), 2)
