"""The parameters that a user's code declares."""

import inspect
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from abcmc.errors import InputError
from abcmc.signals.parameter import Parameter
from abcmc.signals.user.call import arguments_of
from abcmc.signals.user.code import Code, plain_function
from abcmc.text import shortened

MOST_PARAMETERS = 100
_WIDTHS = ("widths", "width", "df")


def declared_in(code: Code, function: str, inputs: Sequence[str]) -> tuple[Parameter, ...]:
    """Those in `PARAMETERS`. Without that, the function's arguments after the inputs, with their own defaults."""
    arguments = [a for a in arguments_of(code, function) if a.kind not in (a.VAR_KEYWORD, a.VAR_POSITIONAL)]
    given = code.contents.get("PARAMETERS")
    if given is None:
        others = [a for a in arguments[1:] if a.name not in inputs]
        if others[:1] == arguments[1:2] and len(inputs) > 1 and others and others[0].name in _WIDTHS:
            others = others[1:]
        given = _beside(code.contents[function], others) or list(filter(None, map(_of_argument, others)))
    given = [given] if isinstance(given, Parameter) else given
    if not isinstance(given, list | tuple) or not all(isinstance(item, Parameter) for item in given):
        raise InputError(
            f"{code.place}: PARAMETERS must be a list of abcmc.Parameter, not {shortened(given)}."
        )
    return checked(code, given, inputs)


def _beside(function: Any, arguments: Sequence[inspect.Parameter]) -> Sequence[Parameter]:
    """The `PARAMETERS` of the function's own module, if they are its arguments."""
    found: Any = getattr(plain_function(function), "__globals__", {}).get("PARAMETERS")
    names = {getattr(item, "name", None) for item in found} if isinstance(found, list | tuple) else None
    return found if names == {argument.name for argument in arguments} else ()


def _of_argument(argument: inspect.Parameter) -> Parameter | None:
    """None for one whose default is neither a number nor a range, such as a table: it keeps that."""
    name = argument.name
    default: Any = argument.default
    if default is argument.empty:
        return Parameter(name)
    if isinstance(default, Parameter):
        return replace(default, name=name)
    if _is_pair(default) and not isinstance(default, np.ndarray):
        return Parameter(name, default=tuple(default))
    return Parameter(name, default=default) if type(default) is int or isinstance(default, float) else None


def _is_pair(value: Any) -> bool:
    return (
        isinstance(value, list | tuple | np.ndarray)
        and np.shape(np.array(value, dtype=object)) == (2,)
        and all(isinstance(end, Real) for end in value)
    )


def checked(code: Code, parameters: Sequence[Parameter], inputs: Sequence[str]) -> tuple[Parameter, ...]:
    """With pairs as tuples. A config's own checks see to the values."""
    if len(parameters) > MOST_PARAMETERS:
        raise InputError(
            f"{code.place}: its {len(parameters)} parameters pass the limit of {MOST_PARAMETERS}."
        )
    names, result = [parameter.name for parameter in parameters], []
    for parameter in parameters:
        name, limits, default, guess = parameter.name, parameter.limits, parameter.default, parameter.guess
        if not isinstance(name, str) or not re.fullmatch(r"[^\W\d_]\w{0,60}", name):
            fault = "needs a name of letters, digits and _, that starts with a letter"
        elif names.count(name) > 1:
            fault = "is declared twice"
        elif name in inputs:
            fault = "has the name of an argument that abcmc gives; rename it"
        elif not (_is_pair(limits) and limits[0] < limits[1]):
            fault = f"has the limits {shortened(limits)}, which are no (low, high)"
        elif not (default is None or _is_pair(default) or isinstance(default, Real | Mapping | str)):
            fault = f"has the default {shortened(default)}, which is no number, (low, high) or prior"
        elif not (guess is None or isinstance(guess, Real) and math.isfinite(guess)):
            fault = f"has the guess {shortened(guess)}, which is no number"
        else:
            pair: Any = tuple(map(float, default)) if _is_pair(default) else default  # type: ignore[arg-type]
            result.append(replace(parameter, limits=(float(limits[0]), float(limits[1])), default=pair))
            continue
        raise InputError(f"{code.place}: the parameter {shortened(name)} {fault}.")
    return tuple(result)
