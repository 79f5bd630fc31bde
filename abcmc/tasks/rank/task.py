"""`abcmc rank`: compare the models, sampling only those that need it, and draw the result."""

from collections.abc import Sequence

from abcmc.tasks.evidence.between import compare_models
from abcmc.tasks.evidence.models import Named
from abcmc.tasks.evidence.result import Compared
from abcmc.tasks.job import Job
from abcmc.tasks.rank.result import FOLDER


def rank(job: Job, models: Sequence[Named], error: float) -> Compared:
    """The job has the first model's settings."""

    def draw(record: Compared) -> None:
        from abcmc.tasks.rank.figure import plot_ranking

        job.report("Drawing", None, "")
        plot_ranking(record, job.folder / FOLDER.command)

    return compare_models(job, models, error, FOLDER, lambda fields: Compared(**fields), draw)
