"""Where abcmc keeps what it can make again. It loads before numba does, so it imports nothing heavy."""

import atexit
import os
import shutil
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

from platformdirs import user_cache_path

NUMBA_CACHE = "NUMBA_CACHE_DIR"


def _user_cache(name: str) -> Path:
    try:
        return user_cache_path(name, appauthor=False).expanduser()
    except RuntimeError:  # a container's user may have no home at all
        return Path(os.devnull) / name


def cache_folder() -> Path:
    """$ABCMC_CACHE, or else the user's cache folder. It may not exist yet."""
    return Path(os.environ.get("ABCMC_CACHE") or _user_cache("abcmc")).expanduser()


def _writable(folder: Path) -> bool:
    """Whether the folder can be written to, or else be made."""
    folder = folder.absolute()
    nearest = next(path for path in (folder, *folder.parents) if os.path.lexists(path))
    return os.access(nearest, os.W_OK | os.X_OK) and nearest.is_dir()


def make_room_for_kernels() -> None:
    """numba refuses to load a cached kernel unless it can write to $NUMBA_CACHE_DIR, beside the code, or at home.

    Where it has none of them, it gets a folder in abcmc's cache, or else one that ends with this process.
    """
    if _writable(_user_cache("numba")) or ((given := os.environ.get(NUMBA_CACHE)) and _writable(Path(given))):
        return
    if all(_writable(path.with_name("__pycache__")) for path in Path(__file__).parent.rglob("__init__.py")):
        return
    with suppress(OSError, RuntimeError):  # with nowhere at all to write, numba's own error follows
        folder = cache_folder() / "kernels"
        if not _writable(folder):
            folder = Path(tempfile.mkdtemp(prefix="abcmc-kernels-"))
            atexit.register(shutil.rmtree, folder, ignore_errors=True)
        os.environ[NUMBA_CACHE] = str(folder.absolute())
        if config := sys.modules.get("numba.core.config"):
            config.reload_config()
