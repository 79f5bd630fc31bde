"""Figure 3: the cost of each term of a call, with splines and without, on one core."""

from pathlib import Path

import numpy as np
from matplotlib.ticker import NullFormatter

from abcmc.compression.tables import ArrayTable
from abcmc.config.settings import Compression, DesignSignal
from abcmc.numerics.bordered import bordered_matrix
from abcmc.plots.style import figure, line
from abcmc.posterior.tables import aligned
from abcmc.setup.bases import kept_bases
from abcmc.setup.definition import Setup
from abcmc.setup.pilot import narrowed, pilot_run
from abcmc.setup.reduction import reduced_pulsars
from abcmc.solvers.common_covariance import StoredCovariance
from scripts.studies.common import INJECTED, PlainLikelihood, analysis_of, median_seconds

LEVELS = (2, 4, 6, 10, 15, 22, 35, 50, 70, 90, 130)
TERMS = {
    "kernel": r"$C^\mathrm{GW}$",
    "projection": r"$H^T C H$",
    "interpolation": "interpolation",
    "factorisation": "factorisation",
}
PANELS = {
    "With splines": ("interpolation", "factorisation"),
    "Without": ("kernel", "projection", "factorisation"),
}
REPEATS = 4


def _terms(analysis: Setup, keep: int) -> dict[str, float]:
    points = [analysis.model.values(pilot_run(analysis).typical + 1e-3 * step) for step in range(REPEATS)]
    plain = PlainLikelihood(analysis, keep)
    blocks = plain.covariance(points[0])
    design = DesignSignal(log10_A=INJECTED["open1"])
    bases = kept_bases(analysis, Compression(per_pulsar=keep, design=design))[0]
    kept = [pulsar.project(basis) for pulsar, basis in zip(reduced_pulsars(analysis), bases, strict=True)]
    plan = ArrayTable(analysis.model, kept)
    stored = StoredCovariance(plan, plan.assemble(analysis.each_pulsar("", plan.piece)))
    matrix = bordered_matrix(sum(pulsar.size for pulsar in kept))
    return {
        "kernel": median_seconds(plain.covariance, points),
        "projection": median_seconds(plain.project, [blocks] * REPEATS),
        "interpolation": median_seconds(lambda values: stored.fill(values, matrix), points),
        "factorisation": median_seconds(plain.factorise, (plain.project(blocks) for _ in points)),
    }


def draw(stem: Path) -> None:
    # A call reads four rows of a table however many it has, so narrow priors spare the memory and change nothing.
    analysis = narrowed(analysis_of("mdc1-open1"))
    rows = [_terms(analysis, keep) for keep in LEVELS]
    seconds = {term: np.array([row[term] for row in rows]) for term in TERMS}
    uncompressed = sum(seconds[term][-1] for term in PANELS["Without"])
    with figure(stem, 9, 4.2) as drawing:
        for axes, (title, terms) in zip(drawing.subplots(1, 2, sharey=True), PANELS.items(), strict=True):
            axes.plot(LEVELS, sum(seconds[term] for term in terms), color="black", label="total")
            for term in terms:
                axes.plot(LEVELS, seconds[term], label=TERMS[term], **line(list(TERMS).index(term) + 1))
            axes.plot(130, uncompressed, "v", color="black", label="uncompressed")
            axes.set(xscale="log", yscale="log", xlabel="generalised residuals per pulsar", title=title)
            axes.set_xticks([2, 5, 10, 22, 50, 130], ["2", "5", "10", "22", "50", "130"])
            axes.xaxis.set_minor_formatter(NullFormatter())
            axes.legend(loc="lower right")
        drawing.axes[0].set_ylabel("time for one call (s)")
    table = [
        [str(keep), *(f"{1e3 * row[term]:.3f}" for term in TERMS)]
        for keep, row in zip(LEVELS, rows, strict=True)
    ]
    print(*aligned([["ms at", *TERMS], *table]), sep="\n")
