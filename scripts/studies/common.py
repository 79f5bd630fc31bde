"""What the studies share: the example configs, timing, and the paper's likelihood term by term."""

import time
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np
from scipy.linalg import cho_factor, null_space, solve_triangular

from abcmc.config import load_settings
from abcmc.config.settings import Settings
from abcmc.conventions import YEAR, Array
from abcmc.parallel.base import Serial
from abcmc.parallel.team import local_workers
from abcmc.setup.definition import Setup, set_up
from abcmc.setup.workspace import Workspace
from abcmc.signals.kernel import kernel, log_lags

GWB = ("gw_log10_A", "gw_gamma")

CONFIGS = Path(__file__).parents[2] / "configs"
INJECTED = {"open1": np.log10(5e-14), "open2": np.log10(5e-14), "open3": -14.0}


def settings_of(name: str, *overrides: str) -> Settings:
    return load_settings(CONFIGS / f"{name}.yaml", overrides)


def analysis_of(name: str, *overrides: str) -> Setup:
    settings = settings_of(name, *overrides)
    return set_up(settings, Workspace.of(settings, workers=local_workers(None)))


def serial_setup(settings: Settings) -> Setup:
    return set_up(settings, Workspace.of(settings, workers=Serial()))


def as_in_paper(challenge: str) -> list[str]:
    """Overrides for the paper's compression of a mock set: built for the injected signal, the rest discarded."""
    return ["compression.remainder=discard", f"compression.design.log10_A={INJECTED[challenge]}"]


def median_seconds(call: Callable[[Any], object], arguments: Iterable[Any]) -> float:
    """The first call is left out: it loads compiled code and fills caches."""
    times = []
    for argument in arguments:
        before = time.perf_counter()
        call(argument)
        times.append(time.perf_counter() - before)
    return float(np.median(times[1:]))


class PlainLikelihood:
    """The paper's likelihood with no shortcut: C is built at every TOA, projected with H, and factorised."""

    def __init__(self, analysis: Setup, keep: int | None = None) -> None:
        """H is the paper's G, or `keep` of its columns: which ones does not matter to the cost."""
        self._model = analysis.model
        self._pulsars = pulsars = [source.load() for source in analysis.sources]
        designs = [np.hstack([p.design_matrix, np.vander((p.toas - p.toas[0]) / YEAR, 3)]) for p in pulsars]
        self._bases = [null_space((m / np.linalg.norm(m, axis=0)).T, 1e-12)[:, :keep] for m in designs]
        self._data = np.concatenate([h.T @ p.residuals for h, p in zip(self._bases, pulsars, strict=True)])
        self._edges = np.cumsum([0, *(h.shape[1] for h in self._bases)])

    def covariance(self, values: Array) -> dict[tuple[int, int], Array]:
        """The blocks of the lower triangle."""
        blocks = {}
        for a, (pulsar, signals) in enumerate(zip(self._pulsars, self._model.pulsars, strict=True)):
            for b in range(a + 1):
                lags = log_lags(pulsar.toas, self._pulsars[b].toas)
                block = np.diag(pulsar.errors**2) if a == b else np.zeros_like(lags)
                for signal in signals.processes if a == b else signals.common:
                    factor, matrix = kernel(lags, values[signal.index])
                    block += (
                        self._model.sole_common.correlation[a, b]
                        * 100.0 ** values[signal.amplitude]
                        * factor
                        * matrix
                    )
                blocks[a, b] = block
        return blocks

    def project(self, blocks: dict[tuple[int, int], Array]) -> Array:
        matrix, edges = np.zeros((len(self._data),) * 2, order="F"), self._edges
        for (a, b), block in blocks.items():
            matrix[edges[a] : edges[a + 1], edges[b] : edges[b + 1]] = (
                self._bases[a].T @ block @ self._bases[b]
            )
        return matrix

    def factorise(self, matrix: Array) -> float:
        factor = cho_factor(matrix, lower=True, overwrite_a=True, check_finite=False)[0]
        whitened = solve_triangular(factor, self._data, lower=True, check_finite=False)
        return float(-0.5 * whitened @ whitened - np.log(factor.diagonal()).sum())

    def __call__(self, values: Array) -> float:
        return self.factorise(self.project(self.covariance(values)))
