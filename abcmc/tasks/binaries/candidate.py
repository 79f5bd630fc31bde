"""The likeliest binary in a posterior, and the reasons to doubt that it is one."""

from collections.abc import Iterator

import numpy as np

from abcmc.conventions import YEAR, Array
from abcmc.model.model import Model
from abcmc.model.remarks import some
from abcmc.sampling.shared.proposals import FREQUENCY
from abcmc.solvers.shared.solver import SharedDelays
from abcmc.tasks.binaries.result import Candidate

HEARD = 3.0  # the gain in ln L of a draw that the data can hear
LEAST_SHARE = 0.2  # of the posterior, for a candidate
ONE_PULSAR = 0.6  # of the gain
ABSORBED = 0.3  # of a wave's weight in a pulsar, against that at the frequencies on either side
DRAWS = 50


def find_candidate(solver: SharedDelays, draws: Array, terms: Array) -> Candidate | None:
    """`draws` (n, parameters) are of the posterior, and `terms` (n, 3) are their (d|r) and (d|d)."""
    model, series = solver.model, solver.series
    binary, values = model.shared[0], np.array([model.values(theta) for theta in draws])
    span = np.max(series.middles + series.halves) - np.min(series.middles - series.halves)
    frequencies, heard = 10 ** values[:, binary.slots[FREQUENCY]], terms[:, 0] - terms[:, 1] / 2 > HEARD
    near = heard & (np.abs(frequencies - frequencies[:, None]) < 0.5 / span)
    (inside,) = np.nonzero(near[np.argmax(near.sum(axis=1))])
    if len(inside) < LEAST_SHARE * len(draws):
        return None
    chosen = values[inside[:: 1 + len(inside) // DRAWS]]
    each = [
        solver.gain_of(binary, solver.gain(at), at).by_pulsar(solver.coefficients(binary, at))
        for at in chosen
    ]
    names = (pulsar.name for pulsar in model.pulsars)
    gains = dict(sorted(zip(names, np.mean(each, axis=0).tolist(), strict=True), key=lambda item: -item[1]))
    frequency = float(np.median(frequencies[inside]))
    return Candidate(
        frequency=frequency,
        share=len(inside) / len(draws),
        snr=float(np.sqrt(np.median(terms[inside, 1]))),
        gains=gains,
        doubts=[
            *_one_pulsar(gains),
            *_beyond_noise(model, gains, frequency),
            *_periodic_terms(solver, frequency, span),
        ],
    )


def _one_pulsar(gains: dict[str, float]) -> Iterator[str]:
    (name, most), total = next(iter(gains.items())), sum(gains.values())
    if most > ONE_PULSAR * total:
        yield (
            f"It rests on one pulsar: {name} gains {most:.1f} in ln L, and all the others {total - most:.1f}. It "
            f"may be that pulsar's own noise. Search again without {name}."
        )


def _beyond_noise(model: Model, gains: dict[str, float], frequency: float) -> Iterator[str]:
    """A pulsar's term has a free phase, so it can fit whatever its noise model leaves there."""
    reaches = {
        own.name: max(process.frequencies.max() for process in own.processes if process.achromatic)
        for own in model.pulsars
        if own.red_noise
    }
    bare = [name for name, gain in gains.items() if gain > 0 and reaches.get(name, np.inf) < frequency]
    if sum(gains[name] for name in bare) > ONE_PULSAR * sum(gain for gain in gains.values() if gain > 0):
        least = 0.2 * max(gains[name] for name in bare)  # that is worth naming
        bare = [name for name in bare if gains[name] > least]
        yield (
            f"It lies above the frequencies of any red noise in the pulsars that it rests on: {some(bare)}. Noise that "
            "the model lacks can add up to a binary there. Search again with model.red_noise on more frequencies."
        )


def _periodic_terms(solver: SharedDelays, frequency: float, span: float) -> Iterator[str]:
    for cycles, what in ((1, "position and proper motion"), (2, "parallax")):
        if abs(frequency - cycles / YEAR) < 1 / span:
            yield (
                f"It lies at {cycles}/yr, where the fit of each pulsar's {what} absorbs a wave, and where errors of "
                "the ephemeris, the solar wind and the seasons show."
            )
            return
    if names := [
        own.name for a, own in enumerate(solver.model.pulsars) if _absorbs(solver, a, frequency, span)
    ]:
        yield (
            f"It lies at an orbital frequency of {some(names)}, or a harmonic of one: the timing model absorbs a wave "
            "there. An error in the orbit can look like a binary."
        )


def _absorbs(solver: SharedDelays, a: int, frequency: float, span: float) -> bool:
    """Files do not have a pulsar's orbital period, but its design matrix shows it, as a notch."""
    (times, transform), step = solver.series.sampled(a), 1 / (2 * solver.series.halves[a])

    def weight(hertz: float) -> float:
        wave = solver.responses[a] @ (transform @ np.exp(2j * np.pi * hertz * (times - times[0])))
        return float(np.vdot(wave, wave).real - abs(wave @ wave))  # at the phase that is absorbed most

    if frequency < 3 * step:  # the fit of the spin takes much of any slower wave
        return False
    notch, beside = (
        min(map(weight, frequency + np.array(offsets)))
        for offsets in (np.linspace(-0.5, 0.5, 5) / span, (-2 * step, 2 * step))
    )
    # A short pulsar's notch at 1/yr or 2/yr is wider than the array's.
    return notch < ABSORBED * beside and min(abs(frequency - n / YEAR) for n in (1, 2)) > step + 0.5 / span
