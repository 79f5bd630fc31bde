"""Calling a user's function: with its arguments by name, and with any fault laid at a line and at the values."""

import inspect
import re
import sys
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from types import FrameType
from typing import Any

import numpy as np

from abcmc.conventions import Array
from abcmc.errors import InputError
from abcmc.signals.user.code import Code, described
from abcmc.signals.user.elementwise import is_elementwise
from abcmc.text import shortened, suggestion

# What NumPy says when `math.exp` or `if` is given an array.
_WANTS_A_NUMBER = re.compile("truth value of an array|arrays can be converted to Python scalars")
_UNITS = {"frequencies": "Hz", "toas": "s"}


@dataclass(eq=False)
class Call:
    """Call it with the inputs and then the parameters, in the order in which they are listed here."""

    code: Code
    name: str  # of the function in the code
    inputs: tuple[str, ...]  # what abcmc gives it, as ("frequencies", "widths")
    parameters: tuple[str, ...]
    signed: bool = False  # whether its values may be negative
    # Arguments that take several parameters as one array, with their places among the parameters.
    vectors: dict[str, tuple[int, ...]] = field(default_factory=dict)
    ignores_diagonal: bool = False  # of a matrix, where x ln x is NaN

    def __post_init__(self) -> None:
        grouped = {place for places in self.vectors.values() for place in places}
        first = len(self.inputs)
        self._named = {name: first + i for i, name in enumerate(self.parameters) if i not in grouped}
        self._positional: list[int] = []
        self._bind(arguments_of(self.code, self.name))

    def _bind(self, arguments: Sequence[inspect.Parameter]) -> None:
        """An input goes to the argument of its name, or else to the one in its place."""
        names, declared = [a.name for a in arguments], [*self._named, *self.vectors]
        takes_any = any(a.kind is a.VAR_KEYWORD for a in arguments)
        for name in declared:
            if name not in names and not takes_any:
                raise self.refusal(f"has no argument {name}, which is declared.{suggestion(name, names)}")
        for place, argument in enumerate(arguments):
            name = argument.name
            if name in declared or argument.kind in (argument.VAR_KEYWORD, argument.VAR_POSITIONAL):
                continue
            if name in self.inputs:
                given = self.inputs.index(name)
            elif (
                place < len(self.inputs)
                and self.inputs[place] not in names
                and (not place or argument.default is argument.empty)
            ):
                given = place
            elif argument.default is argument.empty:
                raise self.refusal(f"has the argument {name}, which is not among its declared parameters.")
            else:
                continue
            if place == len(self._positional) and argument.kind is not argument.KEYWORD_ONLY:
                self._positional.append(given)
            else:
                self._named[name] = given
        if 0 not in (*self._positional, *self._named.values()):
            raise self.refusal(f"must take the {self.inputs[0]} as its first argument.")

    def refusal(self, text: str) -> InputError:
        return InputError(f"{self.code.place}: the function {self.name} {text}")

    def unchecked(self, *given: Any) -> Any:
        named = {name: given[place] for name, place in self._named.items()}
        for name, places in self.vectors.items():
            named[name] = np.array([given[len(self.inputs) + place] for place in places])
        return self.code.contents[self.name](*[given[place] for place in self._positional], **named)

    def __call__(self, shape: tuple[int, ...], *given: Any) -> Array:
        """Finite values of this shape. Arrays are copied, since the function may change them."""
        try:
            with np.errstate(all="ignore"):
                result = self._served(shape, given)
        except (Exception, SystemExit) as error:
            raise InputError(f"{self.code.located(error)}: {described(error)}{self._at(given)}.") from error
        values = np.asarray(result) if _is_regular(result) else np.asarray(None)
        if values.dtype.kind not in "fiub":
            what = "complex numbers" if values.dtype.kind == "c" else shortened(result)
            raise self._fault(shape, given, f"{what}, where real numbers are needed")
        if values.shape not in (shape, ()):
            raise self._fault(shape, given, f"an array of shape {values.shape}, where {shape} is needed")
        values = np.broadcast_to(values, shape).astype(float)
        if self.ignores_diagonal:
            np.fill_diagonal(values, 1.0)
        if not self.allows(values):
            where = np.argmin(np.isfinite(values) & (self.signed | (values >= 0)))
            unit = _UNITS.get(self.inputs[0])
            place = f" at {given[0][where]:.6g} {unit}" if unit else ""
            raise self._fault(shape, given, f"{values.flat[where]:g}{place}".replace("nan", "NaN"))
        return values

    def allows(self, values: Array) -> bool:
        least = values.min()
        return bool((least > -np.inf if self.signed else least >= 0) and values.max() < np.inf)

    def _served(self, shape: tuple[int, ...], given: Sequence[Any]) -> Any:
        """With arrays or, where the function takes only numbers, one frequency or TOA at a time."""
        try:
            return self.unchecked(*[item.copy() if item.ndim else item for item in given])
        except (TypeError, ValueError) as error:
            if len(shape) != 1 or not _WANTS_A_NUMBER.search(str(error)):
                raise
        rows = ([item[k] if item.shape == shape else item for item in given] for k in range(shape[0]))
        return [self.unchecked(*row) for row in rows]

    def _fault(self, shape: tuple[int, ...], given: Sequence[Any], what: str) -> InputError:
        line = (what.startswith("NaN") and self._invalid_line(shape, given)) or self._return_line(
            shape, given
        )
        return InputError(f"{line}: {self.name} gives {what}{self._at(given)}.")

    def _invalid_line(self, shape: tuple[int, ...], given: Sequence[Any]) -> str:
        """Where NumPy first makes a NaN, if it does."""
        try:
            with np.errstate(all="ignore", invalid="raise"):
                self._served(shape, given)
        except FloatingPointError as error:
            return self.code.located(error)
        return ""

    def _return_line(self, shape: tuple[int, ...], given: Sequence[Any]) -> str:
        """That by which the function returns the values at fault."""
        returns: list[tuple[bool, str, int]] = []

        def note(frame: FrameType, event: str, value: Any) -> None:
            if event == "return" and self.code.owns(frame.f_code.co_filename):
                outermost = frame.f_back is None or not self.code.owns(frame.f_back.f_code.co_filename)
                bad = outermost and isinstance(value, float | int) and not self.allows(np.array(value))
                returns.append((bad, frame.f_code.co_filename, frame.f_lineno))

        before = sys.getprofile()
        sys.setprofile(note)
        try:
            with np.errstate(all="ignore"):
                self._served(shape, given)
        finally:
            sys.setprofile(before)
        worst = next((entry for entry in returns if entry[0]), returns[-1] if returns else None)
        return self.code.line(*worst[1:]) if worst else self.code.place

    def _at(self, given: Sequence[Any]) -> str:
        values = zip(self.parameters, given[len(self.inputs) :], strict=True)
        text = ", ".join(
            f"{name} = {np.round(value, 8).tolist() if np.ndim(value) else format(value, '.8g')}"
            for name, value in values
        )
        return f", with {text}" if text else ""

    @cached_property
    def elementwise(self) -> bool:
        return is_elementwise(self.unchecked, len(self.inputs) + len(self.parameters))


def arguments_of(code: Code, name: str) -> list[inspect.Parameter]:
    try:
        return list(inspect.signature(code.contents[name]).parameters.values())
    except (TypeError, ValueError):
        raise InputError(f"{code.place}: {name} must be a function with named arguments.") from None


def _is_regular(result: Any) -> bool:
    """Whether it makes an array."""
    try:
        np.shape(result)
    except ValueError:
        return False
    return True
