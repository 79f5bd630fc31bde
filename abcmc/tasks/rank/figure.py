"""The ranking as a figure: each model's ln BF, and what it would be without the widths of the priors."""

from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from abcmc.plots.style import ALERT, COLOURS, Heading, figure, wrapped
from abcmc.posterior.cuts import CUT_OFF
from abcmc.tasks.evidence.result import Compared, estimated, prior_part, ranked

NAME_LETTERS = 36


def plot_ranking(record: Compared, stem: Path | None) -> Figure:
    models, first = ranked(record), next(iter(record.models))
    pulsars = len(record.sources[first].inputs)
    alerts = ["NOT CONVERGED"] * (not record.converged)
    if cut := [name for name, own in models if own.cut_off]:
        alerts.append(f"{CUT_OFF}: {', '.join(cut)}")
    heading = Heading([f"{pulsars} pulsars. Bayes factors against {first}, with errors of one sd"], alerts)
    with figure(stem, 6.5, 1.3 + 0.32 * len(models), heading=heading) as drawing:
        axes, labels = drawing.subplots(), dict[str, Any]()
        axes.axvline(0, color="0.5", lw=0.8)
        for row, (name, own) in enumerate(models):
            if (value := own.ln_bayes_factor) is None:
                continue
            colour = COLOURS[0] if own.status == "converged" else ALERT
            mark = axes.errorbar(
                value, row, xerr=own.error, fmt="o", ms=5, color=colour, capsize=2.5, zorder=3
            )
            labels["ln BF" if own.status == "converged" else "not converged"] = mark
            if (part := prior_part(record, name)) is not None and name != first:
                axes.plot([value, value - part], [row, row], color="0.75", lw=1)
                (labels["fit alone, without the priors' widths"],) = axes.plot(
                    value - part, row, "D", ms=5, mfc="white", mec="0.35"
                )
        axes.set_yticks(range(len(models)), ["\n".join(wrapped([name], NAME_LETTERS)) for name, _ in models])
        axes.set(ylim=(len(models) - 0.5, -0.5), xlabel="ln Bayes factor")
        numbers = axes.secondary_yaxis("right")
        numbers.set_yticks(
            range(len(models)), ["0" if name == first else estimated(own) for name, own in models]
        )
        numbers.tick_params(length=0)
        axes.grid(axis="x", color="0.92")
        axes.set_axisbelow(True)
        if labels:
            drawing.legend(labels.values(), labels, loc="outside lower center", ncols=len(labels))
    return drawing
