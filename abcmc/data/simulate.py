"""A seeded mock array: white noise, red noise, DM noise and a correlated GWB.

Every epoch lies on one lattice of times, so the signals are exact draws from their covariances. With
uneven sampling the lattice is finer, and each pulsar has a random subset of it.
"""

from collections.abc import Iterator

import numpy as np

from abcmc.config.simulation import InjectedPowerLaw, Simulation
from abcmc.conventions import (
    DAY,
    DM_REFERENCE_MHZ,
    YEAR,
    Array,
    Indices,
    backend_prefix,
    correlation_matrix,
    power_law,
)
from abcmc.data.pulsar import Pulsar
from abcmc.signals.kernel import kernel, log_lags

START = 53000 * DAY
BANDS_MHZ = np.array([1400.0, 820.0, 2300.0, 430.0, 1100.0])
LATTICE_PER_EPOCH = 6
LARGEST_LATTICE = 3000


def simulate(settings: Simulation) -> Iterator[Pulsar]:
    """Each part has its own random stream, so that switching one on leaves the others as they were."""
    sky, sampling, common, *own = np.random.default_rng(settings.seed).spawn(3 + settings.pulsars)
    positions = sky.standard_normal((settings.pulsars, 3))
    positions /= np.linalg.norm(positions, axis=1, keepdims=True)
    lattice, epochs = _schedule(settings, sampling)
    background = np.zeros((settings.pulsars, len(lattice)))
    truth: dict[str, float] = {}
    if settings.gwb:
        root, truth = _signal(settings, settings.gwb, "gw", lattice, common)
        mixing = _root(correlation_matrix(settings.gwb.correlation, positions))
        background = mixing @ common.standard_normal((settings.pulsars, root.shape[1])) @ root.T
    names = _names(positions)
    for a, chosen in enumerate(epochs):
        yield _pulsar(settings, names[a], positions[a], lattice[chosen], background[a, chosen], truth, own[a])


def _schedule(settings: Simulation, rng: np.random.Generator) -> tuple[Array, list[Indices]]:
    epochs = settings.epochs
    size = epochs if settings.sampling == "even" else min(LATTICE_PER_EPOCH * epochs, LARGEST_LATTICE)
    inner = [1 + rng.choice(size - 2, epochs - 2, replace=False) for _ in range(settings.pulsars)]
    lattice = START + np.linspace(0, settings.years * YEAR, size)
    return lattice, [np.array([0, *np.sort(chosen), size - 1]) for chosen in inner]


def _names(positions: Array) -> list[str]:
    names: list[str] = []
    for x, y, z in positions:
        minutes, arcminutes = (
            int(np.arctan2(y, x) % (2 * np.pi) * 720 / np.pi),
            int(abs(np.arcsin(z)) * 10800 / np.pi),
        )
        name = f"J{minutes // 60:02}{minutes % 60:02}{'+' if z >= 0 else '-'}{arcminutes // 60:02}{arcminutes % 60:02}"
        while name in names:
            name += "A"
        names.append(name)
    return names


def _root(covariance: Array) -> Array:
    """The symmetric square root, which does not depend on the signs that LAPACK gives eigenvectors."""
    eigenvalues, vectors = np.linalg.eigh(covariance)
    return vectors * np.sqrt(np.maximum(eigenvalues, 0.0)) @ vectors.T


def _drawn(value: float | tuple[float, float], rng: np.random.Generator) -> float:
    return rng.uniform(*value) if isinstance(value, tuple) else value


def _signal(
    settings: Simulation, law: InjectedPowerLaw, prefix: str, times: Array, rng: np.random.Generator
) -> tuple[Array, dict[str, float]]:
    """A root (times, k) of a power law's covariance, and its parameters by name."""
    log10_A, gamma = _drawn(law.log10_A, rng), _drawn(law.gamma, rng)
    truth, span = {f"{prefix}_log10_A": log10_A, f"{prefix}_gamma": gamma}, settings.years * YEAR
    if settings.spectrum == "fourier":
        frequencies = np.arange(1, law.frequencies + 1) / span
        phases = 2 * np.pi * np.outer(times - START, frequencies)
        sd = np.sqrt(power_law(frequencies, log10_A, gamma) / span)
        return np.hstack([sd * np.sin(phases), sd * np.cos(phases)]), truth
    factor, matrix = kernel(log_lags(times, times), gamma)
    quadratics = np.linalg.qr(np.vander((times - START) / span, 3))[0]
    projector = np.eye(len(times)) - quadratics @ quadratics.T
    return 10**log10_A * _root(factor * (projector @ matrix @ projector)), truth


def _pulsar(
    settings: Simulation,
    name: str,
    position: Array,
    times: Array,
    background: Array,
    truth: dict[str, float],
    rng: np.random.Generator,
) -> Pulsar:
    red, dm, white = rng.spawn(3)
    epoch = np.arange(settings.toas) // settings.toas_per_epoch
    radio = BANDS_MHZ[np.arange(settings.toas) % len(BANDS_MHZ)]
    dispersion = (DM_REFERENCE_MHZ / radio) ** 2
    labels = [f"backend{b + 1}" for b in range(settings.backends)] if settings.backends > 1 else [""]
    backends = np.array(labels)[epoch % len(labels)]
    errors, residuals = _white_noise(settings, epoch, white)
    residuals += background[epoch]
    noise = {
        f"{backend_prefix(name, label)}_{kind}": value
        for label in labels
        for kind, value in settings.white_noise
        if value is not None
    }
    processes = (settings.red_noise, "red_noise", 1.0, red), (settings.dm_noise, "dm_gp", dispersion, dm)
    for law, process, scale, stream in processes:
        if law:
            root, values = _signal(settings, law, f"{name}_{process}", times, stream)
            residuals += scale * (root @ stream.standard_normal(root.shape[1]))[epoch]
            noise |= values
    design = _design_matrix(times[epoch], dispersion if settings.dm_noise else None)
    residuals -= design @ np.linalg.lstsq(design, residuals)[0]
    return Pulsar(
        name, position, times[epoch], residuals, errors, radio, backends, design, noise, truth | noise
    )


def _white_noise(settings: Simulation, epoch: Indices, rng: np.random.Generator) -> tuple[Array, Array]:
    """The stated errors, and a draw."""
    white, error = settings.white_noise, settings.toa_error
    error = np.exp(rng.uniform(*np.log(error))) if isinstance(error, tuple) else error
    t2, tn, jitter = (
        0.0 if value is None else 10**value
        for value in (white.log10_t2equad, white.log10_tnequad, white.log10_ecorr)
    )
    draw = np.sqrt(white.efac**2 * (error**2 + t2**2) + tn**2) * rng.standard_normal(len(epoch))
    counts = np.bincount(epoch)
    return np.full(len(epoch), error), draw + (jitter * (counts > 1) * rng.standard_normal(len(counts)))[
        epoch
    ]


def _design_matrix(toas: Array, dispersion: Array | None) -> Array:
    """Spin, position, proper motion and parallax; with DM noise, also DM and two derivatives."""
    t, phase = (toas - toas.mean()) / np.ptp(toas), 2 * np.pi * toas / YEAR
    columns = [
        t**0,
        t,
        t**2,
        np.sin(phase),
        np.cos(phase),
        t * np.sin(phase),
        t * np.cos(phase),
        np.cos(2 * phase),
    ]
    if dispersion is not None:
        columns += [dispersion * t**power for power in range(3)]
    return np.column_stack(columns)
