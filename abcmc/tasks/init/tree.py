"""The files in and under a folder."""

from pathlib import Path

from abcmc.errors import InputError

MOST_LEVELS = 5
MOST_ENTRIES = 100_000


def files_under(folder: Path) -> list[Path]:
    """The shallowest first. Hidden files and run folders are passed over, and a linked folder is seen once.

    A link to nothing and a folder that cannot be read are listed too, so that they can be missed aloud.
    """
    files: list[Path] = []
    level, seen = [folder], {folder.resolve(), *folder.resolve().parents}
    for _ in range(MOST_LEVELS):
        entries = []
        for parent in level:
            try:
                if not (parent / "chain.h5").exists() or parent == folder:
                    entries += sorted(entry for entry in parent.iterdir() if not entry.name.startswith("."))
            except OSError as error:
                if parent == folder:
                    raise InputError(f"{folder}: cannot read this folder ({error.strerror}).") from None
                files.append(parent)
        level = []
        for entry in entries:
            if not entry.is_dir():
                files += [entry] * (entry.name != "chain.h5" and (entry.is_file() or not entry.exists()))
            elif (real := entry.resolve()) not in seen:
                seen.add(real)
                level.append(entry)
        if len(files) + len(seen) > MOST_ENTRIES:
            raise InputError(
                f"{folder} holds over {MOST_ENTRIES:,} files. Name the folder of the pulsars itself."
            )
    return files


def ending_in(files: list[Path], *endings: str) -> list[Path]:
    return [file for file in files if file.name.lower().endswith(endings)]


def tidy(path: Path) -> Path:
    """As a run sees it: a link to a folder is followed, but one to a file keeps its name."""
    return path.parent.resolve() / path.name
