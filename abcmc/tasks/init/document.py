"""A config as YAML with comments. No name from a file can become more than one value, or leave its comment.

Paths are spelled so that the config finds exactly the files that were chosen.
"""

import os
import re
import textwrap
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import yaml
from pydantic import ValidationError

from abcmc.config.settings import Data
from abcmc.tasks.init.tree import tidy

WIDTH = 110
_PLAIN = re.compile(r"[\w./][\w./*+=-]*")
_MAPPINGS = ("extra_noise", "extra_ecorr", "events", "pulsars")  # each of their entries takes a line
MOST_UP = 2


def comment(text: str, depth: int = 0) -> list[str]:
    safe = "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text.replace("\n", " "))
    start = "  " * depth + "# "
    lines = textwrap.wrap(safe, WIDTH - len(start), break_long_words=False, break_on_hyphens=False)
    return [start + line for line in lines]


def section(
    name: str, values: Mapping[str, Any], order: Sequence[str], comments: Mapping[str, Sequence[str]]
) -> list[str]:
    """The comments of a key come before it, or where it would be."""
    lines = [line for text in comments.get(name, ()) for line in comment(text)] + [f"{name}:"]
    for key in order:
        said = [line for text in comments.get(key, ()) for line in comment(text, 1)]
        own = list(_entry(key, values[key], 1)) if values.get(key) else []
        lines += [""] * bool(said and lines[-1] != f"{name}:") + said + own
    return lines


def _entry(key: str, value: Any, depth: int, spread: bool = False) -> Iterator[str]:
    start = f"{'  ' * depth}{_flow(key)}:"
    line = f"{start} {_flow(value)}"
    if isinstance(value, Mapping) and (spread or key in _MAPPINGS or len(line) > WIDTH + 10):
        yield start
        for inner, item in value.items():
            yield from _entry(inner, item, depth + 1, key == "pulsars")
    elif isinstance(value, list) and len(line) > WIDTH:
        yield start
        yield from (f"{'  ' * (depth + 1)}- {_flow(item)}" for item in value)
    else:
        yield line


def _flow(value: Any) -> str:
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{_flow(key)}: {_flow(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return f"[{', '.join(map(_flow, value))}]"
    if not isinstance(value, str):
        return repr(value).removesuffix(".0")
    if _PLAIN.fullmatch(value) and value.lower() != "null":
        return value
    quoted = yaml.safe_dump(value, default_style='"', width=2**30, allow_unicode=value.isprintable())
    return quoted.rstrip("\n")


class Speller:
    """`home` is the config's folder, which exists.

    A path outside it is absolute if `absolute` is set, or if it is far away. Any other is relative.
    """

    def __init__(self, home: Path, absolute: bool) -> None:
        self._home, self._most_up = home.resolve(), 0 if absolute else MOST_UP

    def path(self, path: Path) -> str:
        relative = os.path.relpath(path, self._home)
        return str(path) if Path(relative).parts.count("..") > self._most_up else relative

    def spelled(self, value: Any) -> Any:
        """Any value of `data`. A list of files may become patterns, but a tuple keeps its order."""
        if isinstance(value, tuple):
            return list(map(self.path, value)) if len(value) > 1 else self.path(value[0])
        if isinstance(value, list):
            return self._files(value)
        return self.path(value) if isinstance(value, Path) else value

    def _files(self, paths: Sequence[Path]) -> str | list[str]:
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
