"""`abcmc sweep`: one run for each compression level, from one set-up."""

import logging
from collections.abc import Sequence
from pathlib import Path

from pydantic import ValidationError

from abcmc.config.settings import Compression, Settings
from abcmc.errors import InputError
from abcmc.posterior.run import Run
from abcmc.progress import Report, silent
from abcmc.setup.definition import Setup, set_up
from abcmc.setup.workspace import Workspace
from abcmc.tasks.clock import Clock
from abcmc.tasks.run.task import finished_run, run

log = logging.getLogger(__name__)


def levels_of(settings: Settings, key: str, words: Sequence[str]) -> dict[str, Settings]:
    """Settings by folder name, for values of `per_pulsar` or `fidelity`. The remainder and design stay."""
    base, levels = settings.compression or Compression(), {}
    for word in words:
        name, compression = "none", None
        if word.strip().lower() != "none":
            value = _level(key, word)
            name, compression = (
                str(value),
                base.model_copy(update={"fidelity": None, "per_pulsar": None, key: value}),
            )
        levels[name] = settings.model_copy(update={"compression": compression})
    return levels


def _level(key: str, word: str) -> float:
    try:
        value = getattr(Compression.model_validate({key: word}), key)
    except ValidationError as error:
        reason = error.errors()[0]["msg"].removeprefix("Value error, ")
        raise InputError(f"--{key.replace('_', '-')}: {word!r} is not a level, nor none: {reason}.") from None
    return 1 if value == 1 else value


def sweep(
    levels: dict[str, Settings], folder: Path, force: bool = False, report: Report = silent
) -> list[Run]:
    """Finished levels are left as they are, and unfinished ones go on."""
    runs, clock = [], Clock(next(iter(levels.values())).sampler.max_minutes)
    setup: Setup | None = None
    for name, settings in levels.items():
        setup = (
            setup.with_settings(settings)
            if setup
            else set_up(settings, Workspace.of(settings, clock.watching(report)))
        )
        if not force and (earlier := finished_run(folder / name, setup)):
            log.info("Level %s is finished already.", name)
            runs.append(earlier)
            continue

        def labelled(stage: str, fraction: float | None, detail: str, name: str = name) -> None:
            report(f"Level {name}: {stage}", fraction, detail)

        runs.append(
            run(
                settings,
                folder / name,
                resume=not force,
                force=force,
                report=labelled,
                setup=setup,
                clock_start=clock.began,
            )
        )
        if runs[-1].stored.status == "time limit":
            log.warning("The time limit came at level %s. The same command goes on from there.", name)
            break
    return runs
