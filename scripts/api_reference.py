"""The API reference, as Markdown, from the Google-style docstrings of the names in `abcmc.__all__`."""

import inspect
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import abcmc

PAGE = Path(__file__).parents[1] / "docs" / "api.md"
OPENING = """<!-- Written by scripts/api-reference. To change it, edit the docstrings. -->

# API reference

These names, and `abcmc.__version__`, are abcmc's public interface. [Python](python.md) shows how they go together.
An array's shape is in brackets, as in (n,)."""
SECTION = re.compile(r"^(Args|Attributes|Returns|Raises):\n((?: {4}.*\n?)+)", re.MULTILINE)


def markdown(docstring: str) -> str:
    """A section of `name: meaning` entries becomes a table."""

    def section(match: re.Match[str]) -> str:
        title, body = match.groups()
        if title == "Returns":
            return f"**Returns:** {' '.join(body.split())}\n"
        heading = {"Args": "argument", "Attributes": "attribute", "Raises": "raises"}[title]
        rows = [f"| {heading} | meaning |", "| --- | --- |"]
        for entry in re.split(r"\n(?= {4}\S)", body.replace("|", r"\|")):
            name, _, meaning = " ".join(entry.split()).partition(": ")
            rows.append(f"| `{name}` | {meaning} |")
        return "\n".join(rows) + "\n"

    return SECTION.sub(section, docstring).strip()


def usage(name: str, function: Callable[..., Any]) -> str:
    """The call with its defaults. The docstring says what an argument may be, better than its annotation does."""
    parameters = inspect.signature(function).parameters.values()
    bare = [p.replace(annotation=p.empty) for p in parameters if p.name != "self"]
    return f"{name}{inspect.Signature(bare)}"


def members(kind: type) -> Iterator[str]:
    """The methods and properties that have a docstring, inherited ones too."""
    found: dict[str, Any] = {}
    for base in kind.__mro__:
        if base.__module__.startswith("abcmc."):
            found |= {name: member for name, member in vars(base).items() if name not in found}
    instance = kind.__name__.lower()
    for name, member in found.items():
        public = name == "__call__" or not name.startswith("_")
        if public and (inspect.isroutine(member) or isinstance(member, property)) and member.__doc__:
            title = f"{instance}.{name}".removesuffix(".__call__")
            yield f"#### `{usage(title, member) if inspect.isfunction(member) else title}`"
            yield markdown(inspect.cleandoc(member.__doc__))


def entry(name: str, public: Any) -> Iterator[str]:
    yield f"### {name}" if inspect.isfunction(public) else f"### class {name}"
    if inspect.isfunction(public):
        # Annotations are not evaluated, so the result's is as it was written.
        yield f"```text\n{usage(f'abcmc.{name}', public)} -> {public.__annotations__['return']}\n```"
    yield markdown(inspect.cleandoc(public.__doc__))
    if inspect.isclass(public):
        yield from members(public)


def reference() -> str:
    names = {name: getattr(abcmc, name) for name in sorted(abcmc.__all__)}
    calls = {name: public for name, public in names.items() if inspect.isfunction(public)}
    classes = {name: public for name, public in names.items() if inspect.isclass(public)}
    parts = [
        OPENING,
        "Calls: " + ", ".join(f"[{name}](#{name})" for name in calls) + ".",
        "Classes: " + ", ".join(f"[{name}](#class-{name.lower()})" for name in classes) + ".",
    ]
    for heading, group in (("## Calls", calls), ("## Classes", classes)):
        parts += [heading, *(part for name, public in group.items() for part in entry(name, public))]
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    PAGE.write_text(reference(), "utf-8")
    print(f"Wrote {PAGE}.")
