"""`model.distances`: pulsars' distances or parallaxes, in the config or in a file. Settings hold the numbers."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Self

import yaml
from pydantic import PlainValidator, ValidationInfo, model_validator

from abcmc.config.paths import existing_path
from abcmc.config.section import Section
from abcmc.config.values import is_list, is_off
from abcmc.text import parse_number, read_text, shortened

FARTHEST = 100.0  # kpc
MAX_BYTES = 2**22
# A table's units, as the key that each stands for and its size in that key's own unit.
_UNITS = {"kpc": ("distance", 1.0), "pc": ("distance", 1e-3), "mas": ("parallax", 1.0)}


def _measured(given: Any) -> tuple[float, float]:
    if not is_list(given) or len(given) != 2:
        raise ValueError(f"give a value and its error, as [1.2, 0.1], not {shortened(given)}")
    value, error = map(parse_number, given)
    if value <= 0 or error <= 0:
        raise ValueError(f"the value and its error must be positive, not {value:g} and {error:g}")
    return value, error


class Measured(Section):
    """A normal distribution, in one of the two."""

    distance: Annotated[tuple[float, float] | None, PlainValidator(_measured)] = None  # kpc
    parallax: Annotated[tuple[float, float] | None, PlainValidator(_measured)] = None  # mas

    @model_validator(mode="after")
    def _is_one(self) -> Self:
        if bool(self.distance) == bool(self.parallax):
            raise ValueError("give either distance, in kpc, or parallax, in mas")
        kpc = self.distance[0] if self.distance else 1 / (self.parallax or (1,))[0]
        if kpc > FARTHEST:
            raise ValueError(f"that is {kpc:g} kpc away. A distance is in kpc, and a parallax in mas")
        return self


def distances_in(given: Any, info: ValidationInfo) -> dict[str, Any]:
    """By pulsar, from a mapping or the path of a file. A bare pair is a distance, as in enterprise's table."""
    if is_off(given):
        return {}
    if not isinstance(given, Mapping):
        given = _read(existing_path(given, info))
    return {str(name): {"distance": own} if is_list(own) else own for name, own in given.items()}


def _read(path: Path) -> Mapping[Any, Any]:
    text = read_text(path, "table of distances", MAX_BYTES)
    if path.suffix.lower() not in (".json", ".yaml", ".yml"):
        return _rows(text, path)
    try:
        found = yaml.safe_load(text.expandtabs())
    except yaml.YAMLError as error:
        raise ValueError(f"{path} cannot be read: {' '.join(str(error).split())}") from None
    if not isinstance(found, Mapping):
        raise ValueError(f"{path} must give each pulsar's name with its distance and error in kpc")
    return found


def _rows(text: str, path: Path) -> dict[str, Any]:
    """A row is a name, a value, an error and perhaps a unit. A heading may name the unit for all, or a parallax."""
    found: dict[str, Any] = {}
    usual = "kpc"
    for number, line in enumerate(text.splitlines(), 1):
        words = re.findall(r"""[^\s,;"']+""", line.partition("#")[0])
        if not found and not any(re.fullmatch(r"[-+.\d][-+.\deE]*", word) for word in words[1:]):
            heading = set(re.findall(r"[a-z]+", line.lower()))
            named = [unit for unit in _UNITS if unit in heading] or ["mas"] * bool(
                heading & {"parallax", "px"}
            )
            usual = named[0] if len(named) == 1 else usual
        elif words:
            unit = words[3].lower() if len(words) == 4 else usual
            try:
                if len(words) not in (3, 4) or unit not in _UNITS:
                    raise ValueError("a row is a pulsar, a value, its error, and perhaps kpc, pc or mas")
                if words[0] in found:
                    raise ValueError(f"{words[0]} is listed twice")
                key, scale = _UNITS[unit]
                found[words[0]] = {key: [scale * value for value in _measured(words[1:3])]}
            except ValueError as error:
                raise ValueError(f"{path}, line {number}: {error}") from None
    if not found:
        raise ValueError(f"{path} has no row of a pulsar, a value and its error")
    return found
