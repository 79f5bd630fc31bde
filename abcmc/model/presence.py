"""A signal under `model` need not reach every pulsar, but must reach one."""

import logging
from collections import defaultdict

from abcmc.errors import InputError

log = logging.getLogger(__name__)


class Presence:
    """Signals are known by their keys in the config."""

    def __init__(self) -> None:
        self.given: set[str] = set()
        self.unmatched: dict[str, str] = {}  # with a hint
        self.without_values: dict[str, list[str]] = defaultdict(list)
        self.flags_wanted: dict[str, str] = {}  # with the key that wants each
        self.flags_seen: set[str] = set()

    def check(self) -> None:
        for key, hint in self.unmatched.items():
            if key not in self.given:
                raise InputError(f"model.{key}.toas matches no TOA of any pulsar.{hint}")
        for flag, key in self.flags_wanted.items():
            if flag not in self.flags_seen:
                raise InputError(f"{key}.toas: no pulsar that it is for has the TOA flag {flag!r}.")
        if nowhere := [key for key in self.without_values if key not in self.given]:
            log.warning("No pulsar has noise values for these, so they are left out: %s.", ", ".join(nowhere))
        for key, names in self.without_values.items():
            if key in self.given:
                log.info(
                    "%s is left out of the pulsars that have no noise values for it: %s.", key, some(names)
                )


def some(items: list[str], most: int = 12) -> str:
    return ", ".join(items[:most]) + (f" and {len(items) - most} more" if len(items) > most else "")
