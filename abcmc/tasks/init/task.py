"""`abcmc init --data`: a config that suits a folder of pulsars."""

import logging
from dataclasses import dataclass
from pathlib import Path

from abcmc.disk.atomic import atomically
from abcmc.disk.outputs import make_folder
from abcmc.errors import InputError
from abcmc.progress import Report, silent
from abcmc.tasks.init.compose import draft_for, written
from abcmc.tasks.init.paths import tidy

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Written:
    pulsars: int
    doubts: int  # each is a comment in the config, and has been logged as a warning
    sound: bool  # its model can be built as it stands


def write_config(config: Path, folder: Path, noise: Path | None, report: Report = silent) -> Written:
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
    return Written(len(draft.overviews), len(draft.notes.doubts), sound)
