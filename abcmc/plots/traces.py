"""The walkers' paths, warm-up included."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from abcmc.plots.style import BINARIES_LINE, COLOURS, Heading, figure
from abcmc.posterior.draws import Posterior
from abcmc.posterior.run import Run, checkpoint_of
from abcmc.posterior.spectrum import BINARIES
from abcmc.posterior.tables import shown

MOST_TRACED = 6  # walkers
TRACE_POINTS = 2000


def plot_traces(
    run: Run, posterior: Posterior, labels: Sequence[str], heading: Heading, stem: Path | None
) -> Figure:
    chain, names = checkpoint_of(run).chain, list(posterior.samples)
    series = [*(chain.coords[:, :, chain.names.index(name)] for name in names), chain.log_prob]
    last = "ln " + run.stored.sampling.log_prob.replace(" without", "\nwithout")
    steps = np.arange(0, len(chain.coords), -(-len(chain.coords) // TRACE_POINTS))
    warmup, walkers = run.stored.sampling.warmup, chain.coords.shape[1]
    with figure(stem, 7.5, 0.9 + 1.55 * len(series), heading=heading) as drawing:
        panels = drawing.subplots(len(series), sharex=True)
        for axes, text, values in zip(panels, [*labels, last], series, strict=True):
            for walker, trace in enumerate(values[steps].T[:MOST_TRACED]):
                name = f"walker {walker + 1}" + f" of {walkers}" * (walkers > MOST_TRACED)
                axes.plot(steps, trace, color=COLOURS[walker], linewidth=0.5, label=name)
            axes.axvspan(0, warmup, color="0.88", zorder=0, label="warm-up")
            axes.set_xlim(0, steps[-1])
            axes.set_ylabel(text, fontsize=10 if "\n" not in text else 8.5)
        for axes, name in zip(panels, names, strict=False):
            _annotate(axes, run, posterior, name)
        panels[-1].set_xlabel("step")
        drawing.align_ylabels()
        entries = {
            text: handle
            for axes in panels
            for handle, text in zip(*axes.get_legend_handles_labels(), strict=True)
        }
        columns = len(entries) if len(entries) < 7 else -(-len(entries) // 2)
        legend = drawing.legend(entries.values(), entries.keys(), loc="outside lower center", ncols=columns)
        for sample in legend.get_lines()[: min(walkers, MOST_TRACED)]:
            sample.set_linewidth(2)
    return drawing


def _annotate(axes: Any, run: Run, posterior: Posterior, name: str) -> None:
    entry = run.stored.parameters[name]
    axes.set_title(",  ".join(posterior.statements(name, maths=True)), loc="left", fontsize=9)
    axes.set_title(f"ESS {entry.ess:.0f}, R-hat {shown(entry.rhat, '.3f')}", loc="right", fontsize=9)
    if name in run.stored.injected:
        axes.axhline(run.stored.injected[name], color="black", linewidth=1, label="injected")
    if posterior.common_key(name) == "gamma":
        axes.axhline(BINARIES, **BINARIES_LINE)
    if (limit := posterior.limit(name)) is not None:
        axes.axhline(limit, color="black", linestyle=":", linewidth=1.3, label="95% limit")
