"""`data.inject.noise_from`: each pulsar's own noise at one draw of a stored run, or of `abcmc noise`."""

import hashlib
import json
import logging
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from abcmc.config import load_settings, model_of, settings_to_mapping
from abcmc.config.model import Model, PulsarNoise
from abcmc.config.settings import Settings
from abcmc.data.noise_files import read_noise_files
from abcmc.data.noise_owners import with_noise
from abcmc.data.pulsar import Source
from abcmc.disk.outputs import readable
from abcmc.errors import InputError
from abcmc.model.alone import model_alone
from abcmc.model.build import assemble, spectrum_of
from abcmc.model.remarks import Remarks
from abcmc.signals.spectra import Continuous
from abcmc.simulation.injection import Noise
from abcmc.store.chain_file import CHAIN, PULSARS, read_checkpoint
from abcmc.store.writer import CONFIG
from abcmc.text import file_stem, some

log = logging.getLogger(__name__)

KEY = "data.inject.noise_from"
# Of a stored config's data, only what says how its noise values are read matters here.
_UNNEEDED = ("files", "tim", "ephemeris", "clock_dir", "inject")
# Nor do its common signals, so any code of the user's in them need not run.
_LEFT_OUT = ("model.gwb=on", "model.common={}", "model.binaries={}", "model.delays={}")


def run_noises(given: Path, sources: Sequence[Source], seed: int) -> list[Noise]:
    """Of a run's folder or its config. Its common processes and shared delays are left out. The seed picks the draw."""
    folder = _folder(given)
    alone, settings = (folder / PULSARS).is_dir(), _settings(folder)
    data, config = settings.data, settings.model
    sources = with_noise(
        sources, data.noise, read_noise_files(data.noise) if data.noise else {}, partial=True
    )
    origin = hashlib.sha256(json.dumps(model_of(settings_to_mapping(settings))).encode()).hexdigest()
    own = {
        key: getattr(config, key) for key in (*PulsarNoise.model_fields, "spectrum", "grid_days", "pulsars")
    }
    config, unsettled = Model.model_construct(**own), set[str]()
    spectrum, noises = spectrum_of(config, sources), []
    values = {} if alone else _draw(folder, seed, unsettled)
    for a, source in enumerate(sources):
        mine = replace(spectrum, nodes=(spectrum.nodes[a],)) if isinstance(spectrum, Continuous) else spectrum
        if alone:
            place = folder / PULSARS / file_stem(source.name)
            values = _draw(place, seed, unsettled) if (place / CHAIN).exists() else {}
            mine = mine if isinstance(mine, Continuous) else spectrum_of(config, [source])
            model = model_alone(config, data, source, mine, Remarks()).model
        else:
            model, _ = assemble(config, data, [source], mine, Remarks())
        if lacking := [name for name in (*model.names, *model.fixed) if name not in values]:
            raise InputError(
                f"{KEY}: {folder} has no value of {some(lacking, 3)}. It must be of the same pulsars, with the same "
                "backends and the same data.wideband. Leave out any others with data.exclude."
            )
        at = np.array(
            [values.get(name, value) for name, value in zip(model.roles, model.template, strict=True)]
        )
        noises.append(Noise(model, at, {name: values[name] for name in (*model.fixed, *model.names)}, origin))
    if unsettled:
        log.warning(
            "%s: the noise is drawn from what has NOT CONVERGED: %s.", KEY, some(sorted(unsettled), 3)
        )
    return noises


def run_named_code(given: Path) -> None:
    """For a config that the user has named. If that names a run's config, the code of the run's noise may run."""
    if _folder(given) != given:
        _settings(given.parent, run_code=True)


def _folder(given: Path) -> Path:
    return given.parent if given.name == CONFIG and given.is_file() else given


def _settings(folder: Path, run_code: bool = False) -> Settings:
    if not ((folder / CONFIG).is_file() and ((folder / CHAIN).exists() or (folder / PULSARS).is_dir())):
        within = sorted(path.parent for path in folder.glob(f"*/{CHAIN}"))
        hint = f" Name one of {some(list(map(str, within)), 4)}." if within else ""
        raise InputError(f"{KEY}: {folder} is not the folder of a run, or of abcmc noise.{hint}")
    try:
        return load_settings(
            folder / CONFIG, _LEFT_OUT, dict.fromkeys(_UNNEEDED) | {"simulate": "on"}, run_code
        )
    except InputError as error:
        raise InputError(f"{KEY}: {error}") from None


def _draw(folder: Path, seed: int, unsettled: set[str]) -> dict[str, float]:
    """Its fixed parameters and its free ones, by name."""
    saved = read_checkpoint(readable(folder / CHAIN))
    if not (draws := saved.chain.draws.reshape(-1, len(saved.chain.names))).size:
        raise InputError(f"{KEY}: {folder} has no samples yet.")
    if not saved.summary["converged"]:
        unsettled.add(str(folder))
    draw = draws[np.random.default_rng(seed).integers(len(draws))]
    return saved.record["fixed"] | dict(zip(saved.chain.names, draw.tolist(), strict=True))
