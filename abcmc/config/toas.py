"""The settings under `toas`, which choose the TOAs that a signal acts on."""

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import BeforeValidator, PlainValidator

from abcmc.config.section import Section
from abcmc.config.values import Quantity, is_list, word_of
from abcmc.signals.selection import Selection
from abcmc.text import shortened

_MHZ = Quantity(0, 1e9, unit=" MHz")


def _flags(given: Any) -> dict[str, tuple[str, ...]]:
    if not isinstance(given, Mapping):
        raise ValueError(f"expected flags with their values, as in {{group: [UWL*]}}, not {shortened(given)}")
    flags = {}
    for flag, value in given.items():
        words = list(value) if is_list(value) else [value]
        if not words or not all(type(word) in (str, int) and str(word).strip() for word in words):
            raise ValueError(f"the values of {flag} are words, in quotes if need be, not {shortened(value)}")
        flags[str(flag).strip().lstrip("-")] = tuple(str(word).strip() for word in words)
    return flags


class Toas(Section):
    mhz: Annotated[tuple[float, float] | None, PlainValidator(lambda value: _MHZ.pair(value))] = None
    flags: Annotated[dict[str, tuple[str, ...]], PlainValidator(_flags)] = {}
    not_flags: Annotated[dict[str, tuple[str, ...]], PlainValidator(_flags)] = {}

    def selection(self) -> Selection:
        return Selection(self.mhz, tuple(sorted(self.flags.items())), tuple(sorted(self.not_flags.items())))


ChosenToas = Annotated[Toas, BeforeValidator(lambda value: {} if word_of(value) == "all" else value)]
