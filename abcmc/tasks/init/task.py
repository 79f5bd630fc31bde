"""`abcmc init`: the starter config, or one that suits a folder of pulsars."""

import logging
import shlex
from importlib.resources import files
from pathlib import Path

from abcmc.disk.atomic import atomically
from abcmc.disk.outputs import make_folder, refuse_existing
from abcmc.errors import InputError
from abcmc.progress import Report, silent
from abcmc.tasks.init.compose import draft_for, written
from abcmc.tasks.init.paths import tidy

log = logging.getLogger(__name__)


def init(config: Path, data: Path | None, noise: Path | None, force: bool, report: Report = silent) -> str:
    """Gives what to tell the user."""
    if config.is_dir():
        raise InputError(
            f"{config} is a folder. CONFIG is the file to write; a folder of pulsars follows --data."
        )
    refuse_existing([config], force)
    if data:
        return _for_data(config, data, noise, report)
    if noise:
        raise InputError("--noise goes with --data, which names the folder of the pulsars.")
    make_folder(config.parent)
    with atomically(config) as partial:
        partial.write_bytes(files("abcmc").joinpath("config/starter.yaml").read_bytes())
    return f"Wrote {config}. Run it with: abcmc run {config}"


def _for_data(config: Path, folder: Path, noise: Path | None, report: Report) -> str:
    """The config's paths are relative, unless the folder is given by an absolute one and lies elsewhere."""
    folder, noise = folder.expanduser(), noise and noise.expanduser()
    if not folder.is_dir():
        cause = "is a file. Name the folder that holds the pulsars" if folder.exists() else "does not exist"
        raise InputError(f"--data: {folder} {cause}.")
    if noise and not noise.exists():
        raise InputError(f"--noise: {noise} does not exist.")
    draft = draft_for(folder.resolve(), noise and tidy(noise), report)
    make_folder(config.parent)
    text, sound = written(draft, config.parent, folder.is_absolute())
    with atomically(config) as partial:
        partial.write_text(text, encoding="utf-8")
    for doubt in draft.notes.doubts:
        log.warning("%s", doubt)
    first = "Read the comments marked CHECK" if draft.notes.doubts else "Read its comments"
    first += "" if sound else " and mend what stops a run"
    pulsars = f"{len(draft.overviews)} pulsar{'s' * (len(draft.overviews) != 1)}"
    return f"Wrote {config}, for {pulsars}. {first}. Then: abcmc analyse {shlex.quote(str(config))}"
