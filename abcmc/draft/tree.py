"""The files in and under a folder."""

from pathlib import Path

from abcmc.errors import InputError

MOST_LEVELS = 5
MOST_ENTRIES = 100_000


def files_under(folder: Path) -> list[Path]:
    """The shallowest first. Hidden files and run folders are passed over, and a linked folder is seen once."""
    files: list[Path] = []
    level, seen = [folder], {folder.resolve()}
    for _ in range(MOST_LEVELS):
        entries = [entry for parent in level for entry in _entries(parent, parent == folder)]
        level = []
        for entry in entries:
            if not entry.is_dir():
                # A link to nothing is kept, so that a pulsar whose data was never fetched is missed aloud.
                files += [entry] if entry.is_file() or not entry.exists() else []
            elif (real := entry.resolve()) not in seen and real not in folder.resolve().parents:
                seen.add(real)
                level.append(entry)
        if len(files) + len(seen) > MOST_ENTRIES:
            raise InputError(
                f"{folder} holds over {MOST_ENTRIES:,} files. Name the folder of the pulsars itself."
            )
    return files


def _entries(folder: Path, required: bool) -> list[Path]:
    try:
        entries = sorted(entry for entry in folder.iterdir() if not entry.name.startswith("."))
        is_run = (folder / "chain.h5").exists()
    except OSError as error:
        if required:
            raise InputError(f"{folder}: cannot read this folder ({error.strerror}).") from None
        return []
    return [] if is_run and not required else [entry for entry in entries if entry.name != "chain.h5"]


def ending_in(files: list[Path], *endings: str) -> list[Path]:
    return [file for file in files if file.name.lower().endswith(endings)]
