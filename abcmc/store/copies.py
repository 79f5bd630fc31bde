"""Copies of the user's files that a stored config rests on, in a folder beside it."""

from pathlib import Path

from abcmc.config.dump import users_files
from abcmc.config.settings import Settings
from abcmc.disk.ledger import LEDGER
from abcmc.disk.outputs import make_folder, replacing
from abcmc.signals.origin import COPIES


def save_copies(folder: Path, settings: Settings) -> None:
    for name, content in users_files(settings).items():
        make_folder((folder / name).parent)
        with replacing(folder / name) as partial:
            partial.write_bytes(content)


def copies_in(folder: Path) -> list[Path]:
    """What may be such a copy. The ledger tells which of them abcmc wrote."""
    versions = (folder / COPIES).glob("[0-9a-f]" * 12)
    return [
        path for version in versions for path in version.rglob("*") if path.is_file() and path.name != LEDGER
    ]
