"""Pairs of processes that can stand in for each other, and the exchange of their parameters."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from abcmc.compression.reduced import Reduced
from abcmc.conventions import Array, Indices
from abcmc.model.model import Model
from abcmc.model.process import Process
from abcmc.solvers.variances import variances_of


class Trades(NamedTuple):
    """An exchange is its own inverse and keeps volume, so only the posterior decides on it."""

    pulsars: Indices  # (trades,) -1 for one between two common processes
    pairs: Indices  # (trades, width, 2) parameters that change places, padded with -1
    offsets: Array  # (trades, width) the second of a pair is as loud as the first when it is this much higher
    chances: Array  # (trades,) of being tried, for those with a common process; 0 for those within a pulsar

    def exchanged(self, theta: Array, trades: Indices) -> Array:
        pairs = self.pairs[trades]
        real = pairs[:, :, 0] >= 0
        (first, second), offsets, result = pairs[real].T, self.offsets[trades][real], theta.copy()
        result[first], result[second] = theta[second] - offsets, theta[first] + offsets
        return result

    def one_in_each_pulsar(self, rng: np.random.Generator) -> Indices:
        shuffled = rng.permutation(np.flatnonzero(self.chances == 0))
        return shuffled[np.unique(self.pulsars[shuffled], return_index=True)[1]]


def find_trades(model: Model, pulsars: Sequence[Reduced]) -> Trades:
    numbers = {int(slot): number for number, slot in enumerate(model.free_slots)}
    found: list[tuple[int, list[tuple[int, int, float]]]] = []
    heard = []
    for a, (pulsar, reduced) in enumerate(zip(model.pulsars, pulsars, strict=True)):
        response = reduced.at(model, a, model.template).response
        for first, second in combinations(pulsar.processes, 2):
            if second in pulsar.common:
                continue
            alike = _alike(first, second)
            if pairs := [
                (numbers[i], numbers[j], flag) for i, j, flag in alike if i in numbers and j in numbers
            ]:
                loudness = [_loudness(model, a, process, first, response) for process in (first, second)]
                offset = 0.0 if first.achromatic and second.achromatic else loudness[0] - loudness[1]
                if np.isfinite(offset) and any(amplitude for _, _, amplitude in pairs):
                    found.append((a, [(i, j, offset * amplitude) for i, j, amplitude in pairs]))
                    shared = first in pulsar.common
                    heard.append(
                        shared * (1.0 if second.achromatic else 0.2) * np.array([1.0, 100 ** loudness[0]])
                    )
    # Half of the tries with a pulsar's noise go to the pulsars that hear the GWB best, and half to any.
    shares = np.reshape(heard, (-1, 2))
    chances = (shares / np.maximum(shares.sum(axis=0), 1e-300)).mean(axis=1)
    rivals = combinations([common.process for common in model.common], 2)
    between = [(-1, pairs) for both in rivals for pairs in _between_common(model, *both, numbers)]
    found, chances = found + between, np.append(chances, [1 / len(between) for _ in between])
    width = max((len(pairs) for _, pairs in found), default=1)
    table = np.array([pairs + [(-1, -1, 0.0)] * (width - len(pairs)) for _, pairs in found]).reshape(
        -1, width, 3
    )
    return Trades(
        np.array([a for a, _ in found], dtype=np.int64),
        table[..., :2].astype(np.int64),
        table[..., 2],
        chances,
    )


def _between_common(
    model: Model, first: Process, second: Process, numbers: Mapping[int, int]
) -> Iterator[list[tuple[int, int, float]]]:
    """Where the spectra differ, the data decide at which frequencies they must match. So there are a few offsets."""
    alike, values = (
        [pair for pair in _alike(first, second) if set(pair[:2]) <= numbers.keys()],
        model.template.copy(),
    )
    if not alike:
        return
    for i, j, _ in alike:
        values[j] = values[i]
    count = min(first.count, second.count)
    with np.errstate(divide="ignore", invalid="ignore"):
        louder = 0.5 * np.log10(variances_of(first)(values)[:count] / variances_of(second)(values)[:count])
        means = [louder[:2].mean(), louder[:6].mean(), louder.mean()]
    for offset in np.unique(np.nan_to_num(means, posinf=0, neginf=0).round(2)):
        yield [(numbers[i], numbers[j], offset * amplitude) for i, j, amplitude in alike]


def _alike(first: Process, second: Process) -> Iterator[tuple[int, int, bool]]:
    """The slots of parameters that mean the same in both shapes, and whether each is the logarithm of an amplitude."""
    for number, (parameter, mine) in enumerate(zip(first.shape.parameters, first.slots, strict=True)):
        standard = second.slots_of(parameter.name) if first.shape.is_standard(parameter) else ()
        for i, j in zip(
            mine, second.slots[number] if first.shape == second.shape else standard, strict=False
        ):
            yield i, j, parameter.amplitude


def _loudness(model: Model, a: int, process: Process, like: Process, response: Array) -> float:
    """log10 of its signal-to-noise ratio against white noise, with the first guesses of the process `like`."""
    values = model.template.copy()
    for mine, theirs, _ in _alike(process, like):
        values[mine] = model.template[theirs]
    with np.errstate(divide="ignore", invalid="ignore"):
        return 0.5 * float(np.log10(np.trace(model.covariance(a, process, response, values))))
