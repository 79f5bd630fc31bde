"""`abcmc sweep`: one run for each compression level, from one set-up."""

import logging
from collections.abc import Sequence

from pydantic import ValidationError

from abcmc.config.settings import Compression, Settings
from abcmc.errors import InputError
from abcmc.posterior.run import Run
from abcmc.setup.choice import require_compressible
from abcmc.tasks.job import Job
from abcmc.tasks.run.task import finished_run, run

log = logging.getLogger(__name__)


def levels_of(settings: Settings, key: str, words: Sequence[str]) -> dict[str, Settings]:
    """Settings by folder name, for values of `per_pulsar` or `fidelity`. The remainder and design stay."""
    base = (settings.compression or Compression()).model_copy(update={"fidelity": None, "per_pulsar": None})
    levels = {}
    for word in words:
        value = "none" if word.strip().lower() == "none" else _level(key, word)
        compression = None if value == "none" else base.model_copy(update={key: value})
        levels[str(value)] = settings.model_copy(update={"compression": compression})
    return levels


def _level(key: str, word: str) -> float:
    try:
        value = getattr(Compression.model_validate({key: word}), key)
    except ValidationError as error:
        reason = error.errors()[0]["msg"].removeprefix("Value error, ")
        raise InputError(f"--{key.replace('_', '-')}: {word!r} is not a level, nor none: {reason}.") from None
    return 1 if value == 1 else value


def sweep(job: Job, levels: dict[str, Settings]) -> list[Run]:
    """Finished levels are left as they are, and unfinished ones go on."""
    runs, setup = [], None
    for name, settings in levels.items():

        def labelled(stage: str, fraction: float | None, detail: str, name: str = name) -> None:
            job.report(f"Level {name}: {stage}", fraction, detail)

        setup = job.part(settings, name, shared=setup).set_up()
        if any(own.compression for own in levels.values()):
            require_compressible(setup, "abcmc run samples that model exactly, with `spectrum: fourier`.")
        if not job.force and (earlier := finished_run(job.folder / name, setup)):
            log.info("Level %s is finished already.", name)
            runs.append(earlier)
            continue
        runs.append(run(job.part(settings, name, report=labelled, shared=setup)))
        if runs[-1].stored.status == "time limit":
            log.warning("The time limit came at level %s. The same command goes on from there.", name)
            break
    return runs
