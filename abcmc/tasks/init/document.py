"""A config as YAML with comments. No name from a file can become more than one value, or leave its comment."""

import re
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import yaml

WIDTH = 110
_PLAIN = re.compile(r"[\w./][\w./*+=-]*")
_MAPPINGS = ("extra_noise", "extra_ecorr", "events", "pulsars")  # each of their entries takes a line


def comment(text: str, depth: int = 0) -> list[str]:
    safe = "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text.replace("\n", " "))
    start = "  " * depth + "# "
    return textwrap.wrap(
        safe,
        WIDTH,
        initial_indent=start,
        subsequent_indent=start,
        break_long_words=False,
        break_on_hyphens=False,
    )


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
    return yaml.safe_dump(value, default_style='"', width=2**30, allow_unicode=value.isprintable()).rstrip(
        "\n"
    )
