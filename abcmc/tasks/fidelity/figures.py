"""Fidelity against compression, and the first basis vectors against time."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from abcmc.compression.waveforms import Waveforms
from abcmc.conventions import DAY
from abcmc.plots.style import figure, line, literal
from abcmc.tasks.fidelity.result import FidelityStudy, PulsarFidelity


def draw_curve(axes: Any, pulsar: PulsarFidelity, low_signal: bool = False, **style: Any) -> None:
    fidelity = pulsar.curve(low_signal)
    axes.plot([*(pulsar.toas / np.arange(1, len(fidelity) + 1)), 1], [*fidelity, 1], **style)


def finish_curves(axes: Any, pulsar: PulsarFidelity, most: float) -> None:
    """The incompressible line, on which every residual is worth the same, and the axes up to `most`."""
    factors = np.geomspace(1, most, 400)
    incompressible = np.minimum(1, pulsar.toas / factors / pulsar.residuals)
    axes.plot(factors, incompressible, color="black", linestyle=":", label="incompressible")
    axes.set(xscale="log", xlim=(1, most), ylim=(0, 1.02), ylabel="fidelity")
    axes.set_xlabel("compression (TOAs / generalised residuals)")
    axes.xaxis.set_major_formatter("{x:g}")


def plot_fidelity(study: FidelityStudy, stem: Path | None) -> Figure:
    array = study.array
    with figure(stem, 9.5, 4.4) as drawing:
        whole, top = drawing.subplots(1, 2)
        for axes in (whole, top):
            for number, pulsar in enumerate(study.pulsars):
                draw_curve(axes, pulsar, color="0.72", linewidth=0.6, label="" if number else "each pulsar")
            draw_curve(axes, array, label="array", linewidth=2.2, **line(0))
            draw_curve(
                axes, array, low_signal=True, label="array, low-signal limit", linewidth=1.8, **line(1)
            )
            finish_curves(axes, array, max(pulsar.toas for pulsar in study.pulsars))
        top.set(yscale="logit", ylim=(0.5, 0.9999), ylabel="fidelity, stretched near 1")
        top.set_yticks([0.5, 0.9, 0.99, 0.999, 0.9999], ["0.5", "0.9", "0.99", "0.999", "0.9999"])
        top.set_yticks([], minor=True)
        top.grid(axis="y", color="0.9")
        drawing.suptitle(study.design[0].upper() + study.design[1:], fontsize=10)
        drawing.legend(*whole.get_legend_handles_labels(), loc="outside lower center", ncols=4)
    return drawing


def plot_basis(pulsars: Sequence[Waveforms], stem: Path | None) -> Figure:
    columns = 1 if len(pulsars) < 3 else 2
    rows = -(-len(pulsars) // columns)
    with figure(stem, 2 + 4 * columns, 0.9 + 2.2 * rows) as drawing:
        for number, pulsar in enumerate(pulsars):
            axes = drawing.add_subplot(rows, columns, number + 1)
            for k, vector in enumerate(pulsar.vectors.T):
                axes.plot(pulsar.times / DAY, vector, label=f"vector {k + 1}", linewidth=1.3, **line(k))
            axes.set_title(literal(pulsar.name), fontsize=10)
        drawing.supxlabel("time (MJD)", fontsize=10)
        drawing.supylabel("basis vector (unit rms)", fontsize=10)
        drawing.legend(*drawing.axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
    return drawing
