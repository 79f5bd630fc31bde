"""200 pulsars, in less memory than their joint matrix needs: by a ladder of correlations, and as two models."""

from math import hypot
from pathlib import Path

import abcmc
from abcmc.api.inputs import Overridden
from scripts.studies.common import CONFIGS
from scripts.studies.models.nanograv import timed

SETTINGS = ["resources.processes=1", "resources.memory_gb=0.2"]  # that matrix takes 0.25 GB


def check(output: Path) -> bool:
    config = Overridden(CONFIGS / "large-array.yaml", SETTINGS)
    timed("a run", lambda: abcmc.sample(config, output / "run", resume=True))
    run, other = (
        Overridden(output / "run", SETTINGS),
        Overridden(config.path, [*SETTINGS, "model.gwb.correlation=none"]),
    )
    ladder, _ = timed(
        "the ladder", lambda: abcmc.evidence(run, output / "ladder", against="none", force=True)
    )
    link, _ = timed("two models", lambda: abcmc.evidence(run, output / "models", against=other, force=True))
    print(ladder, link, sep="\n")
    apart = abs((ladder.ln_bayes_factor or 0) - (link.ln_bayes_factor or 0))
    return ladder.converged and link.converged and apart < 3 * hypot(ladder.error, link.error)
