"""Paths as a config has to spell them, so that it finds exactly the files that were chosen."""

import os
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

from pydantic import ValidationError

from abcmc.config.settings import Data

MOST_UP = 2


class Speller:
    """`home` is the config's folder, which exists.

    A path outside it is absolute if `absolute` is set, or if it is far away. Any other is relative.
    """

    def __init__(self, home: Path, absolute: bool) -> None:
        self._home, self._most_up = home.resolve(), 0 if absolute else MOST_UP

    def path(self, path: Path) -> str:
        relative = os.path.relpath(path, self._home)
        return str(path) if Path(relative).parts.count("..") > self._most_up else relative

    def files(self, paths: Sequence[Path]) -> str | list[str]:
        """As few patterns as match these files and no other."""
        by_suffix: dict[str, list[Path]] = defaultdict(list)
        for path in paths:
            by_suffix[path.suffix].append(path)
        patterns = [pattern for group in by_suffix.values() for pattern in self._patterns(group)]
        return patterns[0] if len(patterns) == 1 else patterns

    def _patterns(self, paths: list[Path]) -> list[str]:
        top = Path(os.path.commonpath([path.parent for path in paths]))
        folders = top.joinpath(*["*"] * (len(paths[0].parent.parts) - len(top.parts)))
        shared = os.path.commonprefix([path.name[::-1] for path in paths])[::-1]
        for ending in (paths[0].suffix, shared):
            if self._matches(pattern := self.path(folders / f"*{ending}")) == set(map(tidy, paths)):
                return [pattern]
        return list(map(self.path, paths))

    def _matches(self, pattern: str) -> set[Path]:
        try:
            return set(Data.model_validate({"files": pattern}, context={"folder": self._home}).files)
        except (ValidationError, UnicodeError):
            return set()


def tidy(path: Path) -> Path:
    """As a run sees it: a link to a folder is followed, but one to a file keeps its name."""
    return path.parent.resolve() / path.name
