"""What a parameter is for. A run stores it, so nothing has to be read off a name."""

import re
from typing import NamedTuple


class Role(NamedTuple):
    common: bool  # it is of a process that all pulsars share, and not of one pulsar's noise
    signal: str  # how the names of that signal's parameters start, as "gw" or "J1713+0747_red_noise"
    key: str  # which of the signal's parameters it is, as "log10_A"
    bin: int | None = None  # from 0, where the signal has one at each frequency

    @property
    def name(self) -> str:
        return f"{self.signal}_{self.key}" + ("" if self.bin is None else f"_{self.bin}")

    @classmethod
    def of_released(cls, name: str) -> "Role":
        """For a run from a release that stored only names. Its one common process was "gw"."""
        match = re.fullmatch(r"(gw|.*?(?=_log10_)|.*(?=_))_(.*?)(?:_(0|[1-9][0-9]*))?", name, re.DOTALL)
        if match is None:
            raise ValueError(f"{name!r} is no parameter's name")
        return cls(match[1] == "gw", match[1], match[2], None if match[3] is None else int(match[3]))
