"""200 pulsars: Hellings-Downs against no correlation, in less memory than their joint matrix needs."""

from pathlib import Path

import abcmc
from abcmc.api.inputs import Overridden
from scripts.studies.common import CONFIGS
from scripts.studies.models.nanograv import SERIAL, timed

SETTINGS = [SERIAL, "resources.memory_gb=0.2"]  # that matrix takes 0.25 GB


def check(output: Path) -> bool:
    models = {
        name: Overridden(CONFIGS / "large-array.yaml", [*SETTINGS, f"model.gwb.correlation={name}"])
        for name in ("none", "hd")
    }
    ranking, _ = timed("the ranking", lambda: abcmc.rank(models, output, force=True))
    print(ranking)
    return ranking.converged
