"""Settings as a config again, with every default filled in, and the differences between two configs."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import yaml
from pydantic import ValidationError

from abcmc.config.formulas import only_comparing, reading
from abcmc.config.model import Model, WhiteNoise
from abcmc.config.section import Section
from abcmc.config.settings import Data, Settings
from abcmc.config.values import Prior
from abcmc.signals.correlations import Correlation
from abcmc.signals.delays import Delay
from abcmc.signals.origin import Origin
from abcmc.signals.shapes import Shape

HEADER = "# Written by abcmc"
_EQUAD_KEYS = ("equad_convention", "read_equad_as")
_SWITCHED = ("gwb", "red_noise", "dm_noise", "chromatic_noise", "solar_wind", "variation")
_WORDS_FOR_NONE = {"compression": "none"} | dict.fromkeys(_SWITCHED, "off")


def settings_to_mapping(settings: Section) -> dict[str, Any]:
    """Plain JSON types, from which `load_settings` gives the same settings back."""
    return _plain(settings)


def dump_settings(settings: Settings) -> str:
    body = yaml.safe_dump(_plain(settings), sort_keys=False, allow_unicode=True, default_flow_style=None)
    return f"{HEADER}: the settings of this run, with every default filled in.\n{body}"


def _plain(value: Any) -> Any:
    if isinstance(value, Prior):
        ends = [value.low, value.high]
        if value.kind == "normal":
            joint = {"correlated": dict(value.correlated)} if value.correlated else {}
            return {"normal": [value.mean, value.sd], "range": ends} | joint
        if value.kind == "gamma":
            shape, scale = (float(f"{number:.12g}") for number in value.shape_and_scale)
            return {"gamma": [shape, value.low, scale]}
        return ends if value.kind == "uniform" else {value.kind: ends}
    if origin := _origin_of(value):
        return origin.identity if only_comparing() else origin.as_config()
    if isinstance(value, Data) and len(value.clock_dir) < 2:  # stored runs have a path, not a list of one
        folder = next(map(str, value.clock_dir), None)
        return {key: None if item is None else _plain(item) for key, item in value} | {"clock_dir": folder}
    if isinstance(value, Section):
        empty = dict.fromkeys(dict(value), "noise") if isinstance(value, WhiteNoise) else _WORDS_FOR_NONE
        fields = type(value).model_fields
        said = ((key, item) for key, item in value if key not in value.unsaid or item != fields[key].default)
        return {key: empty.get(key) if item is None else _plain(item) for key, item in said}
    if isinstance(value, Mapping):
        return {key: "off" if item is None else _plain(item) for key, item in value.items()}
    if isinstance(value, tuple):
        return list(map(_plain, value))
    return str(value) if isinstance(value, Path) else value


def _origin_of(value: Any) -> Origin | None:
    return value.origin if isinstance(value, Shape | Delay | Correlation) else None


def users_files(value: Any) -> dict[str, bytes]:
    """The content of every user's file that some settings rest on, by the path of its copy beside a stored config."""
    if origin := _origin_of(value):
        return {f"{origin.copies}/{name}": content for name, content in origin.files.items()}
    within = dict(value).values() if isinstance(value, Section | Mapping) else ()
    return {name: content for item in within for name, content in users_files(item).items()}


def model_of(config: Mapping[str, Any]) -> dict[str, Any]:
    """What makes the model in a run's stored config, with the defaults of any keys that it predates.

    A user's file is known by its name and its version, and is not run.
    """
    try:
        with reading("compared", Path()):
            model = _plain(Model.model_validate(config["model"]))
    except ValidationError:  # such as a shape that only another installation has
        model = config["model"]
    return {"model": model, "data": {key: config["data"].get(key) for key in _EQUAD_KEYS}}


def differences(before: Any, after: Any, key: str = "") -> list[str]:
    """One line for each key whose value differs."""
    if isinstance(before, Mapping) and isinstance(after, Mapping):
        return [
            line
            for name in {**before, **after}
            for line in differences(before.get(name), after.get(name), f"{key}.{name}" if key else name)
        ]
    return [] if before == after else [f"{key}: {_shown(before)} against {_shown(after)}"]


def _shown(value: Any) -> str:
    return "unset" if value is None else str(value).replace("'", "")
