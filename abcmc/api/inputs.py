"""What the calls share: a config, pulsars and noise values in memory, and an output folder that may be left out."""

import os
from collections.abc import Iterable, Mapping
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory, mkdtemp
from typing import Any

from abcmc.config import load_settings
from abcmc.config.settings import Settings
from abcmc.errors import InputError

PathLike = str | os.PathLike[str]
Config = PathLike | Mapping[str, Any]
Pulsars = Iterable[Any] | None
NoiseValues = PathLike | Mapping[str, Any] | None
DATA = "given"  # in an output folder: the pulsars and noise values that were given in memory


@cache
def _scratch() -> TemporaryDirectory[str]:
    return TemporaryDirectory(prefix="abcmc-", ignore_cleanup_errors=True)


def temporary_folder() -> Path:
    """A new one, which lasts until Python exits."""
    return Path(mkdtemp(dir=_scratch().name))


def output_folder(config: Config, output: PathLike | None, ending: str = "") -> Path:
    """By default that of the command, runs/<config name><ending>. A mapping has no name, and gets a temporary one."""
    if output is not None:
        return Path(output).expanduser()
    return (
        temporary_folder() if isinstance(config, Mapping) else Path("runs") / f"{Path(config).stem}{ending}"
    )


def settings_of(
    config: Config,
    pulsars: Pulsars = None,
    noise: NoiseValues = None,
    folder: Path | None = None,
    overrides: Iterable[str] = (),
) -> Settings:
    """`pulsars` and `noise` take the place of the config's own. They are saved in `folder`, or a temporary one."""
    section = config.get("data") if isinstance(config, Mapping) else None
    if noise is None and isinstance(section, Mapping) and isinstance(section.get("noise"), Mapping):
        noise = section["noise"]
    data: dict[str, Any] = {}
    if pulsars is not None or isinstance(noise, Mapping):
        from abcmc.data.saving import save_noise, save_pulsars

        place = (folder.absolute() if folder else Path(_scratch().name)) / DATA
        if isinstance(pulsars, str | os.PathLike | Mapping):
            raise InputError("pulsars: expected a list of pulsars. abcmc.read_pulsars reads them from files.")
        if pulsars is not None:
            pulsars = pulsars if isinstance(pulsars, Iterable) else [pulsars]
            data |= {"files": save_pulsars(pulsars, place), "simulate": None, "tim": None}
        noise = save_noise(noise, place) if isinstance(noise, Mapping) else noise
    if noise is not None:
        data["noise"] = Path(noise).expanduser().absolute()
    return load_settings(config, list(overrides), data)
