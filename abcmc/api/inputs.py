"""What the calls share: a config, pulsars and noise values in memory, and an output folder that may be left out."""

import logging
import os
from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory, mkdtemp
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

from abcmc.errors import InputError
from abcmc.progress import reporter

if TYPE_CHECKING:
    from abcmc.config.settings import Settings
    from abcmc.tasks.job import Job

log = logging.getLogger(__name__)

PathLike = str | os.PathLike[str]
Config = PathLike | Mapping[str, Any]
Pulsars = Iterable[Any] | None
Patterns = str | Sequence[str] | None
DATA = "given"  # in an output folder: the pulsars and noise values that were given in memory


class InFolder(Protocol):
    """A result, such as a `Run` or a `Noise`."""

    path: Path


NoiseValues = PathLike | Sequence[PathLike] | Mapping[str, Any] | InFolder | None
RunOrPath = PathLike | InFolder


class Overridden(NamedTuple):
    """A config file with the command line's --set."""

    path: Path
    overrides: Sequence[str] | None

    def __fspath__(self) -> str:
        return str(self.path)


def patterns_of(params: Patterns) -> list[str]:
    return [params] if isinstance(params, str) else list(() if params is None else params)


def folder_of(run: RunOrPath) -> Path:
    return Path(run if isinstance(run, str | os.PathLike) else run.path).expanduser()


def run_to_set_up(run: RunOrPath) -> Path:
    """The folder, for a call that builds a run's model again. To name its config is to let the user's code run."""
    if (path := folder_of(run)).name != "config.yaml" or not path.is_file():
        return path
    settings_of(path)
    return path.parent


def origin_of(config: Config) -> str:
    return "The config" if isinstance(config, Mapping) else os.fspath(config)


@cache
def _scratch() -> TemporaryDirectory[str]:
    return TemporaryDirectory(prefix="abcmc-", ignore_cleanup_errors=True)


def output_folder(config: Config, output: PathLike | None, ending: str = "") -> Path:
    """By default that of the command, runs/<config name><ending>. A mapping has no name, and gets a temporary one."""
    if output is not None:
        return Path(output).expanduser()
    if isinstance(config, Mapping):
        return Path(mkdtemp(dir=_scratch().name))  # it lasts until Python exits
    return Path("runs") / f"{Path(config).stem}{ending}"


def settings_of(
    config: Config, pulsars: Pulsars = None, noise: NoiseValues = None, folder: Path | None = None
) -> "Settings":
    """`pulsars` and `noise` take the place of the config's own. They are saved in `folder`, or a temporary one."""
    from abcmc.config import load_settings

    section = config.get("data") if isinstance(config, Mapping) else None
    if noise is None and isinstance(section, Mapping):
        noise = _values(section.get("noise"))
        noise = noise if isinstance(noise, Mapping) else None
    noise = _values(noise)
    data: dict[str, Any] = {}
    if pulsars is not None or isinstance(noise, Mapping):
        from abcmc.data.in_memory import save_noise, save_pulsars

        place = (folder.absolute() if folder else Path(_scratch().name)) / DATA
        if isinstance(pulsars, str | os.PathLike | Mapping):
            raise InputError("pulsars: expected a list of pulsars. abcmc.read_pulsars reads them from files.")
        if pulsars is not None:
            pulsars = pulsars if isinstance(pulsars, Iterable) else [pulsars]
            data |= {"files": save_pulsars(pulsars, place), "simulate": None, "tim": None}
        noise = save_noise(noise, place) if isinstance(noise, Mapping) else noise
    if isinstance(noise, str | os.PathLike):
        data["noise"] = Path(noise).expanduser().absolute()
    elif noise is not None:
        data["noise"] = noise
    overrides = config.overrides if isinstance(config, Overridden) else None
    settings = load_settings(config, overrides or (), data, run_code=True)
    if settings.data.inject and settings.data.inject.noise_from:
        from abcmc.setup.run_noise import run_named_code

        run_named_code(settings.data.inject.noise_from)
    return settings


def job_of(
    config: Config, folder: Path, pulsars: Pulsars, noise: NoiseValues, resume: bool, force: bool
) -> "Job":
    settings = settings_of(config, pulsars, noise, folder)
    from abcmc.tasks.job import Job

    return Job(settings, folder, resume, force, reporter.get())


def _values(noise: Any) -> Any:
    """The values of a result of `abcmc.noise`, whose folder may be a temporary one. Anything else stays as it is."""
    if not hasattr(noise, "converged"):
        return noise
    if not hasattr(noise, "values"):
        raise InputError(f"noise: expected noise values or the result of abcmc.noise, not {noise!r}.")
    if not noise.converged:
        log.warning("The noise values of %s have NOT CONVERGED for all of its pulsars.", noise.path)
    return noise.values
