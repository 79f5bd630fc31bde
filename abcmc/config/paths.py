"""Paths in a config: relative to its folder, with `~`, `$VARIABLES` and globs expanded.

A name that exists as it is written is taken literally, so brackets and dollars in folder names are safe.
"""

import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from pydantic import ValidationInfo

from abcmc.config.values import is_list
from abcmc.text import shortened

_VARIABLE = re.compile(r"\$(?:\{(\w+)\}|([A-Za-z_]\w*))")


def _expanded(value: object, info: ValidationInfo) -> Path:
    return _expanded_in(value, (info.context or {}).get("folder") or Path.cwd())


def path_from(value: object, folder: Path) -> Path:
    """Whether or not it exists."""
    return _tidy(_expanded_in(value, folder))


def _expanded_in(value: object, base: Path) -> Path:
    if not isinstance(value, str | os.PathLike) or not str(value).strip() or "\0" in str(value):
        raise ValueError(f"expected a path, not {shortened(value)}")
    text = os.fspath(value)

    def variable(match: re.Match[str]) -> str:
        name = match[1] or match[2]
        if not os.environ.get(name):
            raise ValueError(f"the variable ${name} in {text!r} is not set")
        return os.environ[name]

    try:
        literal = _literal_part(Path(text))
        if (base / text).exists() or (
            str(literal).count("$") == text.count("$") > 0 and (base / literal).exists()
        ):
            return base / text
        expanded = Path(_VARIABLE.sub(variable, text)).expanduser()
        # A variable was set in a shell, so a relative path in it may well start where that shell is.
        if text.startswith("$") and not (base / _literal_part(expanded)).exists():
            return Path.cwd() / expanded
        return base / expanded
    except (OSError, RuntimeError) as error:
        raise ValueError(f"{shortened(text)} cannot be used as a path ({error})") from None


def _literal_part(path: Path) -> Path:
    return next(part for part in (path, *path.parents) if not re.search(r"[*?]", str(part)))


def _tidy(path: Path) -> Path:
    """Absolute, but a link keeps its own name: its .tim file is beside it, and its suffix says what it is."""
    return path.parent.resolve() / path.name if path.name != ".." else path.resolve()


def existing_path(value: object, info: ValidationInfo) -> Path:
    path = _expanded(value, info)
    if not path.exists():
        raise ValueError(f"{path} does not exist")
    return _tidy(path)


def existing_paths(value: Any, info: ValidationInfo) -> tuple[Path, ...]:
    """One path or a list, in the order given. A pattern stands for its matches, by name."""
    found: list[Path] = []
    for item in value if is_list(value) else [value]:
        is_pattern = re.search(r"[*?]", str(item))
        found += matching_paths(item, info) if is_pattern else [existing_path(item, info)]
    return tuple(dict.fromkeys(found))


def one_or_more(value: Any, info: ValidationInfo) -> Path | tuple[Path, ...] | None:
    """As `existing_paths`, but a single path stands alone."""
    paths = existing_paths(value, info)
    return paths if len(paths) > 1 else next(iter(paths), None)


def as_paths(given: Path | Sequence[Path] | None) -> tuple[Path, ...]:
    return (given,) if isinstance(given, Path) else tuple(given or ())


def matching_files(value: Any, info: ValidationInfo) -> tuple[Path, ...]:
    return _matching(value, info, folders=False)


def matching_paths(value: Any, info: ValidationInfo) -> tuple[Path, ...]:
    """Files and folders alike."""
    return _matching(value, info, folders=True)


def _matching(value: Any, info: ValidationInfo, folders: bool) -> tuple[Path, ...]:
    files: set[Path] = set()
    for pattern in value if is_list(value) else [value]:
        path = _expanded(pattern, info)
        found = [Path(path.anchor)]
        for part in path.parts[1:]:
            found = [match for folder in found for match in _matches(folder, part)]
        if path.is_dir() and not folders:
            raise ValueError(f"{path} is a folder; name the files in it, as in {pattern}/*.feather")
        if not (found := [match for match in found if folders or not match.is_dir()]):
            raise ValueError(f"no file matches {str(pattern)!r} (looked for {path})")
        files.update(map(_tidy, found))
    return tuple(sorted(files))


def _matches(folder: Path, part: str) -> list[Path]:
    if (folder / part).exists():
        return [folder / part]
    # As in a shell, a pattern skips hidden files, such as the ._ copies that macOS leaves.
    return [match for match in folder.glob(part) if part[0] == "." or not match.name.startswith(".")]
