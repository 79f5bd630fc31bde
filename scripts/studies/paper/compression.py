"""Figures 1 and 2: the basis vectors, and fidelity against compression."""

from pathlib import Path

from abcmc.config.settings import DesignSignal
from abcmc.plots.style import figure, line
from abcmc.setup.bases import designs
from abcmc.tasks.fidelity import (
    PulsarFidelity,
    basis_waveforms,
    draw_curve,
    finish_curves,
    plot_basis,
    pulsar_fidelities,
)
from scripts.studies.common import INJECTED, analysis_of


def _pulsars(challenge: str) -> dict[str, PulsarFidelity]:
    analysis = analysis_of(f"mdc1-{challenge}")
    found = pulsar_fidelities(analysis, designs(analysis, DesignSignal(log10_A=INJECTED[challenge])))
    return {pulsar.name: pulsar for pulsar in found}


def basis(stem: Path) -> None:
    analysis, design = analysis_of("mdc1-open1"), DesignSignal(log10_A=INJECTED["open1"])
    plot_basis(basis_waveforms(analysis, designs(analysis, design), ["J0030+0451", "J0437-4715"]), stem)


def fidelity(stem: Path) -> None:
    with figure(stem, 6, 4.4) as drawing:
        axes = drawing.subplots()
        for number, challenge in enumerate(INJECTED):
            pulsars = _pulsars(challenge)
            pulsar, kept = pulsars["J0030+0451"], sum(each.needs(0.99) for each in pulsars.values())
            draw_curve(axes, pulsar, label=f"open {number + 1}", **line(number))
            print(
                f"{challenge}: J0030+0451 has {pulsar.curve()[[5, 9, 21]].round(4)} at 6, 10 and 22, and needs "
                f"{pulsar.needs(0.99)} for 0.99; the array needs {kept}, a compression of {4680 / kept:.1f}"
            )
        draw_curve(axes, pulsar, low_signal=True, label="open 3, low-signal limit", **line(4))
        finish_curves(axes, pulsar, pulsar.toas)
        axes.set_title(pulsar.name, fontsize=10)
        drawing.legend(loc="outside lower center", ncols=3)
