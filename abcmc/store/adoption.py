"""Taking over the files of a release that kept no ledger, so that its work can go on and no edit is lost."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

import yaml

from abcmc.config.dump import HEADER
from abcmc.disk import ledger
from abcmc.disk.ledger import Standing, sha256, standing
from abcmc.disk.outputs import claim, with_figures
from abcmc.errors import InputError
from abcmc.text import read_text

# How those releases laid a config out.
STYLE: dict[str, Any] = {"sort_keys": False, "allow_unicode": True, "default_flow_style": None}


def adopt(paths: Iterable[Path], checked: bool = False) -> None:
    """Enter these in the ledger. They are `checked` if known to be as it wrote them.

    Of any other a copy is kept when it is replaced or removed. A figure that is not Matplotlib's is the user's.
    """
    for path in paths:
        if standing(path) is Standing.FOREIGN and path.is_file():
            if path.suffix in (".png", ".pdf") and b"Matplotlib" not in path.read_bytes():
                continue
            ledger.enter(path, sha256(path) if checked else ledger.UNCHECKED_PREFIX + sha256(path))


def claim_study(table: Path, header: str, figures: Iterable[str], force: bool) -> None:
    """`claim` a table and the figures beside it. The table's header shows those of a release that kept no ledger."""
    paths = [*(table.with_name(name) for name in with_figures(*figures)), table]
    if standing(table) is Standing.FOREIGN and table.is_file() and header.encode() in table.read_bytes()[:99]:
        adopt(paths)
    claim(paths, force)


def is_generated(config: Path) -> bool:
    """Whether a YAML file starts as those that abcmc writes do."""
    with suppress(InputError):
        return read_text(config, "config", 2**26).startswith(HEADER)
    return False


def adopt_log(path: Path) -> None:
    if standing(path) is Standing.FOREIGN:
        ledger.enter(path, ledger.GROWING)


def adopt_config(path: Path) -> None:
    """Unless it has a comment or a layout that only a user can have given it."""
    with suppress(InputError, yaml.YAMLError):
        first, _, body = read_text(path, "config", 2**26).partition("\n")
        if first.startswith(HEADER) and yaml.safe_dump(yaml.safe_load(body), **STYLE) == body:
            adopt([path])


def is_ours(path: Path, read: Callable[[Path], object] | None = None) -> bool:
    """Whether abcmc wrote this config or result, whatever has become of it since. `read` is a checkpoint's reader."""
    if standing(path) not in (Standing.FOREIGN, Standing.ABSENT):
        return True
    if path.suffix == ".yaml":
        return is_generated(path)
    with suppress(InputError):
        return bool(read(path)) if read else '"abcmc":' in read_text(path, "result", 2**26)
    return False
