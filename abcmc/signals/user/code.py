"""A user's code, from a file or from Python, in a form that can be hashed, sent to workers and blamed for a fault."""

import hashlib
import inspect
import linecache
import logging
import pickle
import sys
import traceback
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property, partial
from importlib import invalidate_caches
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from abcmc.errors import InputError
from abcmc.text import limited_bytes, printable

MOST_BYTES = 2**24
_IN_WORKER: dict[tuple[Path, bytes], "File"] = {}


def short_hash(*parts: bytes, digits: int = 12) -> str:
    return hashlib.sha256(b"\0".join(parts)).hexdigest()[:digits]


def read_bytes(path: Path) -> bytes:
    return limited_bytes(path, "file", MOST_BYTES)


class File:
    """Making one runs the text. `home` is the path that the code takes for its own, which a copy's is not."""

    key = "file"

    def __init__(self, path: Path, text: bytes, home: Path) -> None:
        self.path, self.home, self.place = path, home, str(home)
        self.files = {path.name: text}  # and the modules beside it that it imports
        module = ModuleType(f"abcmc_user_{short_hash(bytes(path), text)}")
        module.__file__, sys.modules[module.__name__] = str(home), module
        self.contents: Mapping[str, Any] = vars(module)
        try:
            with _logging_kept(), _importing_from(path.parent, self.files):
                exec(compile(text, path, "exec", dont_inherit=True), vars(module))
        except (Exception, SystemExit) as error:
            raise InputError(f"{self.located(error)}: {described(error)}") from error
        self.digest = short_hash(*(content.replace(b"\r\n", b"\n") for content in self.files.values()))

    def __reduce__(self) -> tuple[Any, ...]:
        """A worker runs the text that was read at the start, whatever has become of the file."""
        return _in_worker, (self.path, self.home, self.files)

    def located(self, error: BaseException) -> str:
        """The deepest line of the user's that an exception came through."""
        lines = [(frame.f_code.co_filename, line) for frame, line in traceback.walk_tb(error.__traceback__)]
        if isinstance(error, SyntaxError):
            lines.append((error.filename or "", error.lineno or 1))
        mine = [line for line in lines if self.owns(line[0])]
        return self.line(*mine[-1]) if mine else str(self.path)

    def owns(self, filename: str) -> bool:
        return any(Path(filename) == self.path.parent / name for name in self.files)

    def line(self, filename: str, number: int) -> str:
        lines = self.files[str(Path(filename).relative_to(self.path.parent))].splitlines()
        return _line(filename, number, b"".join(lines[number - 1 : number]).decode(errors="replace"))


def _in_worker(path: Path, home: Path, files: dict[str, bytes]) -> File:
    key = path, b"".join(files.values())
    if key not in _IN_WORKER:
        file = File(path, files[path.name], home)
        if changed := [name for name, content in file.files.items() if files.get(name, content) != content]:
            raise InputError(f"{path.parent / changed[0]} was edited while the job was using it.")
        _IN_WORKER[key] = file
    return _IN_WORKER[key]


@contextmanager
def _importing_from(folder: Path, files: dict[str, bytes]) -> Iterator[None]:
    """Modules in the folder can be imported. They join `files`, and are then forgotten, so that an edit is seen."""
    known, writes_none = set(sys.modules), sys.dont_write_bytecode
    sys.path.append(str(folder))
    sys.dont_write_bytecode = True
    invalidate_caches()
    try:
        yield
    finally:
        sys.dont_write_bytecode = writes_none
        for name in sorted(set(sys.modules) - known):
            path, stem = Path(getattr(sys.modules[name], "__file__", None) or ""), name.replace(".", "/")
            if path in (folder / f"{stem}.py", folder / stem / "__init__.py"):
                files[str(path.relative_to(folder))] = read_bytes(path)
                del sys.modules[name]
        sys.path.reverse()
        sys.path.remove(str(folder))
        sys.path.reverse()


@contextmanager
def _logging_kept() -> Iterator[None]:
    """Importing PTArcade sets up Python's logging to hide all warnings, which would hide abcmc's."""
    root = logging.getLogger()
    handlers, level = root.handlers[:], root.level
    try:
        yield
    finally:
        root.handlers[:] = handlers
        root.setLevel(level)


@dataclass(eq=False)
class Objects:
    """What a file would define, given from Python. `function` is the formula among them."""

    contents: Mapping[str, Any]
    function: Any
    key = "function"

    @property
    def files(self) -> dict[str, bytes]:
        return {}

    @property
    def place(self) -> str:
        return getattr(plain_function(self.function), "__name__", type(self.function).__name__)

    @property
    def digest(self) -> str:
        return short_hash(*_ingredients(self.function, set()))

    @cached_property
    def _pickled(self) -> bytes:
        import cloudpickle  # workers cannot import what a script or a notebook defines

        try:
            return cloudpickle.dumps((dict(self.contents), self.function))
        except Exception as error:
            raise InputError(
                f"{self.place}() cannot be sent to other processes ({described(error)}). Put it in a file, or set "
                "resources.processes to 1."
            ) from error

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickled, (self._pickled,)

    def located(self, error: BaseException) -> str:
        lines = [(frame.f_code.co_filename, line) for frame, line in traceback.walk_tb(error.__traceback__)]
        mine = [line for line in lines if self.owns(line[0])]
        return self.line(*mine[-1]) if mine else f"{self.place}()"

    def owns(self, filename: str) -> bool:
        code = getattr(plain_function(self.function), "__code__", None)
        return code is not None and filename == code.co_filename

    def line(self, filename: str, number: int) -> str:
        return _line(filename, number, linecache.getline(filename, number))


Code = File | Objects


def _unpickled(pickled: bytes) -> Objects:
    return Objects(*pickle.loads(pickled))


def plain_function(function: Any) -> Any:
    """What lies within a partial, a decorator, a method or a callable object."""
    while isinstance(function, partial):
        function = function.func
    function = inspect.unwrap(function)
    if not inspect.isroutine(function) and inspect.isfunction(type(function).__call__):
        return type(function).__call__
    return getattr(function, "__func__", function)


def _ingredients(thing: Any, seen: set[int]) -> Iterator[bytes]:
    """A function's instructions, and the numbers, arrays and functions of its own module that it refers to.

    A list or a dict may be the function's own cache, so a change in one is left to show in the values.
    """
    if isinstance(thing, np.ndarray | np.generic) and not thing.dtype.hasobject:
        yield thing.tobytes()
    elif isinstance(thing, int | float | complex | str):
        yield repr(thing).encode()
    elif isinstance(thing, tuple):
        for item in thing:
            yield from _ingredients(item, seen)
    elif isinstance(thing, partial):
        yield from _ingredients((thing.func, thing.args, tuple(thing.keywords.items())), seen)
    elif isinstance(thing, CodeType):
        yield thing.co_code
        yield from _ingredients((thing.co_names, thing.co_consts), seen)
    elif callable(thing) and isinstance(own := plain_function(thing), FunctionType) and id(own) not in seen:
        seen.add(id(own))
        found = inspect.getclosurevars(own)
        used = [value for _, value in sorted({**found.globals, **found.nonlocals}.items())]
        near = [v for v in used if not callable(v) or getattr(v, "__module__", None) == own.__module__]
        yield from _ingredients((own.__code__, own.__defaults__, *near), seen)


def _line(filename: str, number: int, text: str) -> str:
    return f"{filename}, line {number}" + (f" ({printable(text.strip()[:120])})" if text.strip() else "")


def described(error: BaseException) -> str:
    text = error.msg if isinstance(error, SyntaxError) else str(error)
    hint = ". Install it where abcmc runs" * isinstance(error, ModuleNotFoundError)
    return printable(f"{type(error).__name__}: {text.strip().rstrip('.')[:500]}".removesuffix(": ")) + hint
