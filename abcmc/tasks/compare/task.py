"""Writing a comparison's table and figure."""

from pathlib import Path

from abcmc.posterior.tables import write_csv
from abcmc.store.adoption import claim_study
from abcmc.tasks.compare.figures import plot_comparison
from abcmc.tasks.compare.result import Comparison


def claim_comparison(folder: Path, force: bool) -> None:
    claim_study(folder / "compare.csv", "run,reference,converged,", ["compare"], force)


def write_comparison(comparison: Comparison, folder: Path) -> None:
    plot_comparison(comparison, folder / "compare")
    write_csv(folder / "compare.csv", comparison.rows())
