"""The settings under `toas`, which choose the TOAs that a signal acts on, or that are kept of the data."""

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import BeforeValidator, PlainValidator

from abcmc.config.section import Section
from abcmc.config.values import Quantity, is_list, word_of
from abcmc.signals.selection import Selection
from abcmc.text import shortened

_MHZ = Quantity(0, 1e9, unit=" MHz")
_MJD = Quantity(0, 1e6, unit=" (an MJD)")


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
    unsaid = ("mjd",)
    mjd: Annotated[tuple[float, float] | None, PlainValidator(lambda value: _MJD.pair(value))] = None
    mhz: Annotated[tuple[float, float] | None, PlainValidator(lambda value: _MHZ.pair(value))] = None
    flags: Annotated[dict[str, tuple[str, ...]], PlainValidator(_flags)] = {}
    not_flags: Annotated[dict[str, tuple[str, ...]], PlainValidator(_flags)] = {}

    def selection(self) -> Selection:
        flags, not_flags = (tuple(sorted(given.items())) for given in (self.flags, self.not_flags))
        return Selection(self.mhz, flags, not_flags, self.mjd)


OrAll = BeforeValidator(lambda value: {} if word_of(value) == "all" else value)
ChosenToas = Annotated[Toas, OrAll]


class KeptToas(Toas):
    """`data.toas`. A pulsar has only the TOAs that pass both the array's keys and its own."""

    pulsars: dict[str, ChosenToas] = {}

    def of(self, pulsar: str) -> Selection:
        shared, own = self.selection(), self.pulsars.get(pulsar, Toas()).selection()
        return Selection(
            _overlap(shared.mhz, own.mhz),
            shared.flags + own.flags,
            shared.not_flags + own.not_flags,
            _overlap(shared.mjd, own.mjd),
        )


def _overlap(*ranges: tuple[float, float] | None) -> tuple[float, float] | None:
    given = [ends for ends in ranges if ends]
    return (max(low for low, _ in given), min(high for _, high in given)) if given else None
