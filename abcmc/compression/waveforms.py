"""What the leading basis vectors look like in time, for pictures."""

from dataclasses import dataclass

import numpy as np

from abcmc.compression.basis import Design
from abcmc.compression.reduced import Reduced
from abcmc.compression.reduction import DESIGN_CUT, Columns
from abcmc.conventions import Array, group_starts

VECTORS = 3
MOST_TIMES, BINS = 300, 40


@dataclass(frozen=True)
class Waveforms:
    name: str
    times: Array  # (t,) seconds
    vectors: Array  # (t, VECTORS) of unit rms


def waveforms(columns: Columns, reduced: Reduced, design: Design) -> Waveforms:
    """The post-fit signal that each generalised residual answers to: with equal errors, the paper's GH.

    Many TOAs are averaged in bins, because a fit of DM scatters those of one day by their radio frequency.
    """
    responses = design.noise @ design.eigenbasis()[1][:, :VECTORS]
    rows, m = columns.rows(columns.toas.order), columns.design
    own = columns.modelled.columns
    amplitudes = np.linalg.lstsq(reduced.response * columns.weights[:own], responses, rcond=1e-9)[0]
    signals = (rows[:, m : m + own] * columns.weights[:own]) @ amplitudes
    norms = np.linalg.norm(rows[:, :m], axis=0)
    timing = rows[:, :m] / np.where(norms > 0, norms, 1.0)
    whitener = columns.toas.whitener(reduced.reference)
    signals -= timing @ np.linalg.lstsq(whitener.whiten(timing), whitener.whiten(signals), DESIGN_CUT)[0]

    toas = columns.toas.times
    order, weights = np.argsort(toas), whitener.filters(whitener.whiten(np.ones((len(toas), 1))))
    starts = group_starts(toas[order], np.ptp(toas) / BINS if len(toas) > MOST_TIMES else 0.0)
    sums = np.add.reduceat((weights * np.column_stack([toas, signals]))[order], starts)
    means = sums / np.add.reduceat(weights[order], starts)
    vectors = means[:, 1:] * np.where(means[0, 1:] < 0, -1, 1)
    return Waveforms(
        columns.pulsar.name, means[:, 0], vectors / np.sqrt(np.mean(vectors**2, axis=0) + 1e-300)
    )
