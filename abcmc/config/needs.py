"""Which signals each pulsar needs, as a `model.pulsars` section."""

from collections.abc import Mapping
from typing import Any

import yaml

from abcmc.config.dump import HEADER, settings_to_mapping
from abcmc.config.settings import Settings

_HEAD = f"""{HEADER} noise: the signals that each pulsar needs. Put this in place of the config's model.pulsars,
# whose entries it includes. Red noise that is needed here may be the background, which this analysis left out.
"""


def needs_section(settings: Settings, needs: Mapping[str, Mapping[str, bool]]) -> str:
    """`needs` is by pulsar, and then by a signal's key in the config."""
    shared = settings_to_mapping(settings)["model"]
    pulsars = {
        name: {key: value for key, value in own.items() if value != shared[key]}
        for name, own in shared["pulsars"].items()
    }
    for name, mine in needs.items():
        for key, needed in mine.items():
            _switch(pulsars.setdefault(name, {}), key, needed)
    section = {"model": {"pulsars": {name: pulsars[name] for name in sorted(pulsars) if pulsars[name]}}}
    return _HEAD + yaml.safe_dump(
        section, sort_keys=False, allow_unicode=True, default_flow_style=None, width=110
    )


def _switch(entry: dict[str, Any], key: str, needed: bool) -> None:
    section, _, name = ("solar_wind.n_earth" if key == "solar_wind" else key).partition(".")
    place, name = (entry.setdefault(section, {}), name) if name else (entry, section)
    if not needed:
        place[name] = "off"
    elif name != "n_earth":
        place.setdefault(name, "on")
