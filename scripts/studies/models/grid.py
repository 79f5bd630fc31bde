"""A small model's evidence on a grid, with none of abcmc's likelihood. It is up to a constant of the data alone."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy.linalg import null_space
from scipy.special import logsumexp, xlogy

from abcmc.conventions import YEAR, Array
from abcmc.data.pulsar import Pulsar

FREQUENCIES = 6  # no process may have more
POINTS = {0: 1, 1: 200, 2: 80, 3: 32}  # a side, by the number of parameters
ROUGH_POINTS, CLOSER_LOOKS, DEPTH = 14, 3, 16.0

Section = Mapping[str, Any]


class Grid:
    def __init__(self, pulsars: Sequence[Pulsar], span: float | None = None) -> None:
        self._pulsars, self._span = (
            pulsars,
            span or float(np.ptp(np.concatenate([own.toas for own in pulsars]))),
        )
        self._frequencies = np.arange(1, FREQUENCIES + 1) / self._span
        waves, data = zip(*map(self._whitened, pulsars), strict=True)
        self._owner = np.repeat(np.arange(len(pulsars)), list(map(len, data)))
        stacked, self._data = np.concatenate(waves), np.concatenate(data)
        self._products = np.einsum("ifk,jfk->fij", stacked, stacked)

    def _whitened(self, pulsar: Pulsar) -> tuple[Array, Array]:
        design = pulsar.design_matrix / pulsar.errors[:, None]
        projector = null_space((design / np.linalg.norm(design, axis=0)).T).T / pulsar.errors
        phases = 2 * np.pi * pulsar.toas[:, None] * self._frequencies
        q, r = np.linalg.qr(
            projector @ np.stack([np.sin(phases), np.cos(phases)], axis=2).reshape(len(phases), -1)
        )
        return r.reshape(len(r), -1, 2), q.T @ projector @ pulsar.residuals

    def ln_evidence(self, model: Section) -> float:
        """Of a config's `model`, with at most three uniform priors. The grid closes in on the posterior."""
        processes = self._processes(model)
        prior = np.array([own for _, section in processes for own in _ranges(section)], float).reshape(-1, 2)
        limits = prior
        for size in [ROUGH_POINTS] * CLOSER_LOOKS * bool(len(prior)) + [POINTS[len(prior)]]:
            points, steps = _points(limits, size), np.ptp(limits, axis=1) / size
            heights = self._heights(processes, points)
            near = points[heights > heights.max() - DEPTH]
            limits = np.transpose([near.min(axis=0) - 1.5 * steps, near.max(axis=0) + 1.5 * steps])
            limits = np.clip(limits, prior[:, :1], prior[:, 1:])
        return float(logsumexp(heights) + np.log(steps / np.ptp(prior, axis=1)).sum())

    def own_evidences(self, gwb: Section, red: Section) -> tuple[Array, Array]:
        """Without correlations: ln Z of each pulsar on a grid of the background (pulsars, points), and without one."""
        common, noise = (_points(np.array(_ranges(own), float), 44) for own in (gwb, red))
        spectra = np.vstack([self._variances(gwb, list(common.T)), np.zeros(FREQUENCIES)])
        own = self._variances(red, list(noise.T))
        grids = [Grid([pulsar], self._span) for pulsar in self._pulsars]
        found = [
            [logsumexp(g._at(own + row, g._products)) - np.log(len(own)) for row in spectra] for g in grids
        ]
        return np.array(found)[:, :-1], np.array(found)[:, -1]

    def _processes(self, model: Section) -> list[tuple[Array, Section]]:
        """Each one's correlation between the rows, and its settings."""
        places = np.array([pulsar.position for pulsar in self._pulsars])[self._owner]
        cosines, same = places @ places.T, self._owner[:, None] == self._owner
        x = np.maximum(1 - cosines, 0) / 2
        kinds = {"hd": 1.5 * xlogy(x, x) - x / 4 + 0.5, "none": 0, "monopole": 1, "dipole": cosines}
        common = [own for own in (model["gwb"], *model.get("common", {}).values()) if own != "off"]
        found = [(np.where(same, 1, kinds[own.get("correlation", "hd")]), own) for own in common]
        for a, pulsar in enumerate(self._pulsars):
            if own := model.get("pulsars", {}).get(pulsar.name):
                found.append((same & (self._owner == a), own["red_noise"]))
        return found

    def _variances(self, section: Section, free: list[Array]) -> Array:
        """(points, FREQUENCIES). It takes its parameters off `free`."""
        f, count = self._frequencies, section["frequencies"]
        if section.get("shape") == "free":
            return np.pad(
                100 ** np.transpose([free.pop(0) for _ in range(count)]), ((0, 0), (0, FREQUENCIES - count))
            )
        log10_A, gamma = (
            np.reshape(free.pop(0) if isinstance(section[key], list) else section[key], (-1, 1))
            for key in ("log10_A", "gamma")
        )
        return (
            100**log10_A
            / (12 * np.pi**2)
            * (f * YEAR) ** -gamma
            * YEAR**3
            * f[0]
            * (np.arange(FREQUENCIES) < count)
        )

    def _heights(self, processes: list[tuple[Array, Section]], points: Array) -> Array:
        free = list(points.T)
        spectra = [
            np.broadcast_to(self._variances(own, free), (len(points), FREQUENCIES)) for _, own in processes
        ]
        terms = np.concatenate([self._products[:0], *(mask * self._products for mask, _ in processes)])
        rows = np.hstack([np.empty((len(points), 0)), *spectra])
        return np.concatenate([self._at(part, terms) for part in np.split(rows, range(500, len(rows), 500))])

    def _at(self, variances: Array, terms: Array) -> Array:
        """With the data as a border, one Cholesky factor gives both the determinant and chi-squared."""
        data = self._data
        matrices = np.tile(
            np.block([[np.eye(len(data)), data[:, None]], [data, 1 + 2 * data @ data]]),
            (len(variances), 1, 1),
        )
        matrices[:, :-1, :-1] += np.tensordot(variances, terms, 1)
        factors = np.linalg.cholesky(matrices)
        pivots = np.diagonal(factors, axis1=1, axis2=2)[:, :-1]
        return -0.5 * np.sum(factors[:, -1, :-1] ** 2, axis=1) - np.log(pivots).sum(axis=1)


def _ranges(section: Section) -> list[list[float]]:
    if section.get("shape") == "free":
        return [section["log10_rho"]] * section["frequencies"]
    return [section[key] for key in ("log10_A", "gamma") if isinstance(section[key], list)]


def _points(limits: Array, size: int) -> Array:
    """(points, parameters) the middles of the cells."""
    shares = (np.indices((size,) * len(limits)).reshape(len(limits), size ** len(limits)).T + 0.5) / size
    return limits[:, 0] + shares * np.ptp(limits, axis=1)
