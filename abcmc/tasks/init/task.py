"""`abcmc init`: the starter config, or one that suits a folder of pulsars."""

import logging
import shlex
from importlib import resources
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from abcmc.config.document import parse_document
from abcmc.config.model import PulsarNoise
from abcmc.config.settings import Settings
from abcmc.data.checks import check_array
from abcmc.data.noise_owners import with_noise
from abcmc.data.pulsar import Source
from abcmc.disk.atomic import atomically
from abcmc.disk.outputs import make_folder, refuse_existing
from abcmc.errors import InputError
from abcmc.model.build import build_model
from abcmc.progress import Report, silent
from abcmc.tasks.init.background import background_frequencies
from abcmc.tasks.init.dictionaries import Dictionary, find_noise
from abcmc.tasks.init.document import Speller, comment, section
from abcmc.tasks.init.equad import equad_settings
from abcmc.tasks.init.notes import MARK, Notes, counted, listed, overheard
from abcmc.tasks.init.overview import Overview
from abcmc.tasks.init.pulsars import find_pulsars
from abcmc.tasks.init.sharing import model_of
from abcmc.tasks.init.signals import plans_for
from abcmc.tasks.init.supplies import partim_settings
from abcmc.tasks.init.tree import files_under, tidy

log = logging.getLogger(__name__)
_DATA_KEYS = (
    *("files", "tim", "ephemeris", "clock_dir", "horizon_cut"),
    *("wideband", "noise", "backend_flag", "equad_convention", "read_equad_as"),
)
_MODEL_KEYS = ("spectrum", "gwb", *PulsarNoise.model_fields, "pulsars")
_HEADER = (
    "Written by `abcmc init` for the data in {}. Use it with `abcmc analyse`, `abcmc noise` or `abcmc run`. "
    f"Paths are relative to this file. A comment that starts with {MARK} needs your judgement."
)


def init(config: Path, data: Path | None, noise: Path | None, force: bool, report: Report = silent) -> str:
    """Gives what to tell the user."""
    if config.is_dir():
        raise InputError(
            f"{config} is a folder. CONFIG is the file to write; a folder of pulsars follows --data."
        )
    refuse_existing([config], force)
    if data:
        return _for_data(config, data.expanduser(), noise and noise.expanduser(), report)
    if noise:
        raise InputError("--noise goes with --data, which names the folder of the pulsars.")
    make_folder(config.parent)
    with atomically(config) as partial:
        partial.write_bytes(resources.files("abcmc").joinpath("config/starter.yaml").read_bytes())
    return f"Wrote {config}. Run it with: abcmc run {config}"


def _for_data(config: Path, folder: Path, noise: Path | None, report: Report) -> str:
    """The config's paths are relative, unless the folder is given by an absolute one and lies elsewhere.

    `noise` takes the place of any noise files in the folder.
    """
    if not folder.is_dir():
        cause = "is a file. Name the folder that holds the pulsars" if folder.exists() else "does not exist"
        raise InputError(f"--data: {folder} {cause}.")
    if noise and not noise.exists():
        raise InputError(f"--noise: {noise} does not exist.")
    notes, files = Notes(folder.resolve()), files_under(folder.resolve())
    overviews = find_pulsars(files, notes.on("files"), report)
    dictionary, overviews, sources = find_noise(files, noise and tidy(noise), overviews, notes.on("noise"))
    equads, model = _model(overviews, sources, notes, report)
    data: dict[str, Any] = {
        "files": [it.path for it in overviews],
        "noise": dictionary.path,
        "backend_flag": dictionary.flag,
    }
    data |= equads | partim_settings(overviews, files, notes)
    if wide := [overview.name for overview in overviews if overview.source.has_dms]:
        data["wideband"] = "on"
        notes.on("wideband").say(
            f"The TOAs of {'every pulsar' if len(wide) == len(overviews) else listed(wide)} are wideband, and the DMs "
            "that come with them are used too."
        )

    make_folder(config.parent)
    speller = Speller(config.parent, folder.is_absolute())
    if fault := _fault(_text(data, model, speller, notes), config.parent, overviews, dictionary, notes):
        notes.doubt(f"A run would stop here: {fault}")
    with atomically(config) as partial:
        partial.write_text(_text(data, model, speller, notes), encoding="utf-8")
    for doubt in notes.doubts:
        log.warning("%s", doubt)
    first = "Read the comments marked CHECK" if notes.doubts else "Read its comments"
    first += " and mend what stops a run" if fault else ""
    pulsars = counted(len(overviews), "pulsar")
    return f"Wrote {config}, for {pulsars}. {first}. Then: abcmc analyse {shlex.quote(str(config))}"


def _model(
    overviews: list[Overview], sources: list[Source], notes: Notes, report: Report
) -> tuple[dict[str, str], dict[str, Any]]:
    """The keys of `data` that say what the EQUADs mean, and the section `model`."""
    notes.on("spectrum").say("Sines and cosines at k / T, as in enterprise.")
    notes.on("model").say(
        "Every process and event is free, even where the noise values give its best fit. A single number, "
        "such as most values of `index`, is fixed, and so is the white noise."
    )
    plans = plans_for(overviews, sources, notes)
    equads = equad_settings(plans, notes.on("equad_convention"), report)
    count = background_frequencies(plans, equads, notes.on("gwb"), report)
    gwb = {"correlation": "hd", "log10_A": [-18, -11], "gamma": [0, 7], "frequencies": count}
    return equads, {"spectrum": "fourier", "gwb": gwb} | model_of(plans)


def _text(data: dict[str, Any], model: dict[str, Any], speller: Speller, notes: Notes) -> str:
    spelled = {key: speller.spelled(value) for key, value in data.items() if value}
    parts = (
        comment(_HEADER.format(speller.path(notes.folder))),
        section("data", spelled, _DATA_KEYS, notes.comments),
        section("model", model, _MODEL_KEYS, notes.comments),
        ["sampler: {seed: 1, ess: 1000}"],
    )
    return "\n\n".join("\n".join(part) for part in parts) + "\n"


def _fault(text: str, home: Path, overviews: list[Overview], noise: Dictionary, notes: Notes) -> str | None:
    """Tries a config as a run would, but for the timing and the reduction. If it is sound, its warnings are noted."""
    sources = [overview.source for overview in overviews]
    try:
        settings = Settings.model_validate(parse_document(text, "config"), context={"folder": home.resolve()})
        with overheard() as warnings:
            check_array(sources)
            build_model(settings.model, settings.data, with_noise(sources, noise.path, noise.files))
    except ValidationError as error:
        first = error.errors()[0]
        return f"{'.'.join(map(str, first['loc']))}: {first['msg'].removeprefix('Value error, ')}."
    except InputError as error:
        return str(error)
    for warning in warnings:
        notes.doubt(warning if len(warning) < 600 else f"{warning[:600].rpartition(' ')[0]} ...")
    return None
