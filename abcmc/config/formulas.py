"""What a config's `shape`, `kind` or `correlation` stands for: a name of abcmc's, or a user's file, function or table.

A file is run only while a config that the user has named is being read. Any other config, such as the one in a run's
folder, may refer only to code that such a config has already brought into this process.
"""

import logging
import os
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Generic, Literal, TypeVar

from abcmc.config.paths import path_from
from abcmc.config.values import choice
from abcmc.signals.correlations import CORRELATIONS, Correlation
from abcmc.signals.delays import DELAYS, Delay
from abcmc.signals.origin import Origin
from abcmc.signals.parameter import Parameter
from abcmc.signals.quantities import TO_VARIANCES
from abcmc.signals.shapes import SHAPES, Shape
from abcmc.signals.user import formulas
from abcmc.signals.user.call import arguments_of
from abcmc.signals.user.code import Code, File, Objects, plain_function, read_bytes
from abcmc.text import shortened

log = logging.getLogger(__name__)

Formula = TypeVar("Formula", Shape, Delay, Correlation)
# "named" runs files. "stored" does not. "compared" looks at no file, and gives formulas that cannot be called.
Mode = Literal["named", "stored", "compared"]
_DEFINITIONS = ("PARAMETERS", "TITLE", "OWN_DIAGONAL", "parameters", "spectrum", "smbhb", "signal", "orf")
_LOADED: dict[str, Code] = {}  # by identity


@dataclass
class _Reading:
    mode: Mode = "stored"
    folder: Path = field(default_factory=Path.cwd)
    found: dict[Any, Any] = field(default_factory=dict)  # every pulsar's settings ask for the same ones


_READING: ContextVar[_Reading | None] = ContextVar("reading", default=None)


@contextmanager
def reading(mode: Mode, folder: Path) -> Iterator[None]:
    """Settings are validated within this. Paths are relative to `folder`."""
    token = _READING.set(_Reading(mode, folder))
    try:
        yield
    finally:
        _READING.reset(token)


def only_comparing() -> bool:
    return (now := _READING.get()) is not None and now.mode == "compared"


@dataclass(frozen=True)
class Formulas(Generic[Formula]):
    """The shapes, the delays or the correlations."""

    type: type[Formula]
    built_in: Mapping[str, Formula]
    functions: tuple[str, ...]  # what a user's function may be named
    of_code: Callable[[Code], Formula]

    def setting(self, given: Any) -> str | Formula:
        """As settings hold it: the name of one of abcmc's, or a user's formula itself. Raises ValueError."""
        if isinstance(given, self.type):
            return given if given.origin else given.name
        if given is None or isinstance(given, bool | int | float | list) or _is_word(given):
            try:
                return choice(given, self.built_in)
            except ValueError as error:
                raise ValueError(
                    f"{error} A file of your own is given by its path, as in my_model.py"
                ) from None
        now = _READING.get() or _Reading()
        if (key := (self.of_code, _key(given))) not in now.found:
            try:
                now.found[key] = self._users(given, now)
            except ValueError as error:
                now.found[key] = error
        if isinstance(found := now.found[key], ValueError):
            raise found
        return found

    def __getitem__(self, given: Any) -> Formula:
        setting = self.setting(given)
        return self.built_in[setting] if isinstance(setting, str) else setting

    def get(self, given: Any) -> Formula | None:
        """None for what will be refused in its own place."""
        try:
            return self[given]
        except ValueError:
            return None

    def _users(self, given: Any, now: _Reading) -> Formula:
        options = dict(given) if isinstance(given, Mapping) else {"file": given}
        version, declared = options.pop("version", None), options.pop("parameters", None)
        if len(options) != 1 or not options.keys() <= {"file", "function", *self.functions}:
            raise ValueError(
                f"give a name, a path, or one of the keys {', '.join(self.functions)}; not {shortened(given)}"
            )
        ((key, source),) = options.items()
        named = key if key in self.functions else None
        if not isinstance(source, str | os.PathLike):
            return self._of(self._objects(source, named, declared))
        if declared is not None:
            raise ValueError("`parameters` goes with a function. A file declares its own")
        stored = None if version is None else Origin(key, str(source), str(version))
        if stored and not re.fullmatch(r"[0-9a-f-]{1,40}", stored.version):
            raise ValueError(f"{shortened(version)} is no version that abcmc wrote. Leave it out")
        if stored and now.mode == "compared":
            return self._uncallable(stored)
        if stored and stored.identity in _LOADED and (now.mode == "stored" or key == "function"):
            return self._of(_LOADED[stored.identity])
        if key == "function":
            raise ValueError(
                f"{source}() was a function in Python, which a file cannot hold. Give the config from Python"
            )
        path, home = _located(source, stored, now.folder)
        if home.suffix.lower() != ".py":
            if self.type is not Shape:
                raise ValueError(f"{home} is no Python file")
            return formulas.shape_of_table(path, home, named)  # type: ignore[return-value]
        if named:
            raise ValueError(f"a Python file says for itself what it defines. Give only its path, {source}")
        if now.mode != "named":
            raise ValueError(
                f"{home.name} is a user's code, which abcmc runs only for a config that you name. If you trust it, "
                f"give {now.folder / 'config.yaml'} in place of its folder"
            )
        return self._of(File(path, read_bytes(path), home))

    def _of(self, code: Code) -> Formula:
        formula = self.of_code(code)
        assert formula.origin
        _LOADED[formula.origin.identity] = code
        return formula

    def _objects(self, source: Any, named: str | None, declared: Any) -> Objects:
        """Of a function, or of a module, a class or any other object with the names that a file would define."""
        names = (*self.functions, *_DEFINITIONS)
        contents = {name: getattr(source, name) for name in names if hasattr(source, name)}
        if declared is not None:
            contents["PARAMETERS"] = declared
        functions = [contents[name] for name in (*self.functions, "spectrum") if callable(contents.get(name))]
        if functions:
            return Objects(contents, functions[0])
        if not callable(source):
            raise ValueError(f"give a name, a path or a function, not {shortened(source)}")
        return Objects(contents | {named or self._name_for(source): source}, source)

    def _name_for(self, function: Any) -> str:
        name = getattr(plain_function(function), "__name__", "")
        if name in self.functions or len(self.functions) == 1:
            return name if name in self.functions else self.functions[0]
        if "widths" in [
            argument.name for argument in arguments_of(Objects({name: function}, function), name)
        ]:
            return "variances"
        raise ValueError(
            f"say what the function {name} gives, as in {{'omega': {name}}}. It is one of {', '.join(self.functions)}"
        )

    def _uncallable(self, origin: Origin) -> Formula:
        nothing: Any = None
        if self.type is Correlation:
            return Correlation(origin.name, origin.name, nothing, origin=origin)  # type: ignore[return-value]
        return self.type(origin.name, (), nothing, origin)  # type: ignore[arg-type, call-arg]


SHAPE = Formulas(Shape, SHAPES, tuple(TO_VARIANCES), formulas.shape_of)
DELAY = Formulas(Delay, DELAYS, ("delay",), formulas.delay_of)
SHARED_DELAY = Formulas(Delay, {}, ("delay",), formulas.shared_delay_of)
CORRELATION = Formulas(Correlation, CORRELATIONS, ("matrix",), formulas.correlation_of)


def parameters_of(
    formula: Shape | Delay | Correlation, section: Any, given: Mapping[str, Any]
) -> tuple[Parameter, ...]:
    """Those of a user's formula, as keys of a class of section that has been given these."""
    assert formula.origin
    if only_comparing():  # a stored config has them all
        return tuple(
            Parameter(key, default="span" if value == "span" else None, amplitude=True)
            for key, value in given.items()
            if key not in section.model_fields
        )
    for parameter in formula.parameters:
        if parameter.name in (*section.model_fields, "keys") or hasattr(section, parameter.name):
            raise ValueError(
                f"{formula.origin.place}: the parameter {parameter.name} has a name that the config uses for something "
                "else here. Rename it"
            )
    return formula.parameters


def _is_word(given: Any) -> bool:
    return isinstance(given, str) and not re.search(r"[./\\$]", given)


def _key(given: Any) -> Any:
    """The config keeps its objects alive while it is read."""
    if isinstance(given, Mapping):
        return tuple((key, _key(value)) for key, value in given.items())
    return os.fspath(given) if isinstance(given, str | os.PathLike) else id(given)


def _located(source: Any, stored: Origin | None, folder: Path) -> tuple[Path, Path]:
    """The file to read, and the one that it stands for. A stored config keeps to its copy, if the two differ."""
    home = path_from(source, folder)
    if stored and (copy := folder / stored.copies / home.name).is_file():
        originals = {
            own: home.parent / own.relative_to(copy.parent) for own in {copy, *copy.parent.rglob("*.py")}
        }
        if not all(
            theirs.is_file() and read_bytes(own) == read_bytes(theirs) for own, theirs in originals.items()
        ):
            if home.exists():
                log.warning(
                    "%s differs from the copy that this config was stored with. The copy, %s, is used.",
                    home,
                    copy,
                )
            return copy, home if home.parent.is_dir() else copy
    if not home.exists():
        raise ValueError(f"{home} does not exist")
    return home, home
