"""What is refused or remarked on once for the whole array, as its model is built."""

import logging
from collections import defaultdict

from abcmc.config.settings import Data
from abcmc.errors import InputError
from abcmc.text import some

log = logging.getLogger(__name__)

MOST_KEYS_SHOWN = 200


class Remarks:
    """Signals are known by their keys in the config. One under `model` need not reach every pulsar."""

    def __init__(self) -> None:
        self.given: set[str] = set()  # to some pulsar
        self.unmatched: dict[str, str] = {}  # with a hint
        self.without_values: dict[str, list[str]] = defaultdict(list)
        self.flags_wanted: dict[str, str] = {}  # with the key that wants each
        self.flags_seen: set[str] = set()
        self.idle_ecorrs: list[str] = []
        self.without_dmefac: list[str] = []
        self.cut_away: list[str] = []  # signals whose TOAs data.toas has all cut
        self.other_indices: list[str] = []
        self.events_seen: set[str] = set()  # in some pulsar's TOAs
        self.misdated: dict[str, str] = {}  # with the cause in one pulsar
        self.stray_events: list[str] = []
        self.unseen_events: list[str] = []
        # Keys of the noise values.
        self.unfit: list[str] = []
        self.unused: list[str] = []
        self.overridden: list[str] = []

    def refuse(self, data: Data) -> None:
        """A selection may be meant for the pulsars that the config leaves out."""
        for key, hint in self.unmatched.items():
            if key in self.given:
                continue
            if not (data.pulsars or data.exclude):
                raise InputError(f"model.{key}.toas matches no TOA of any pulsar.{hint}")
            log.warning("model.%s.toas matches no TOA of the chosen pulsars, and is left out.%s", key, hint)
        for flag, key in self.flags_wanted.items():
            if flag not in self.flags_seen and key in self.given:
                raise InputError(f"{key}.toas: no pulsar that it is for has the TOA flag {flag!r}.")
        for key, cause in self.misdated.items():
            if key not in self.events_seen:
                raise InputError(f"model.{key}: {cause}")

    def log(self) -> None:
        nowhere = [key for key in self.without_values if key not in self.given]
        warnings = {
            "No pulsar has noise values for these, so they are left out": nowhere,
            "These have no epoch of more than one TOA to act on, and will follow their priors": self.idle_ecorrs,
            "data.toas leaves no TOA to these signals, which are dropped": self.cut_away,
            "These backends have no dmefac, so the errors of their DMs are taken as they are": self.without_dmefac,
            "No TOA feels these events, so the data say nothing of them": self.unseen_events,
            "The TOAs hold only a tail of these events, or of their priors; check their dates": self.stray_events,
            "These noise values' amplitudes are for another chromatic index; set `index: noise`": self.other_indices,
            "These white-noise values fit no backend and no extra ECORR, and are not used": self.unfit,
            "These noise values are of nothing in the model, and are not used": self.unused,
        }
        notes = {"The config sets these itself, so their noise values are not used": self.overridden}
        for key in sorted(self.given & self.without_values.keys()):
            notes[f"{key} is left out of the pulsars that have no noise values for it"] = self.without_values[
                key
            ]
        for level, remarks in ((logging.WARNING, warnings), (logging.INFO, notes)):
            for remark, items in remarks.items():
                if items:
                    log.log(level, "%s: %s.", remark, some(items, MOST_KEYS_SHOWN))
