"""The whole config for a folder."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from abcmc.config.document import parse_document
from abcmc.config.model import PulsarNoise
from abcmc.config.settings import Settings
from abcmc.data.checks import check_array
from abcmc.data.noise_owners import with_noise
from abcmc.errors import InputError
from abcmc.model.build import build_model
from abcmc.progress import Report
from abcmc.tasks.init.background import background_frequencies
from abcmc.tasks.init.dictionaries import Dictionary, find_noise
from abcmc.tasks.init.document import comment, section
from abcmc.tasks.init.equad import equad_settings
from abcmc.tasks.init.notes import MARK, Notes, overheard
from abcmc.tasks.init.overview import Overview
from abcmc.tasks.init.paths import Speller
from abcmc.tasks.init.pulsars import find_pulsars
from abcmc.tasks.init.sharing import model_of
from abcmc.tasks.init.signals import plans_for
from abcmc.tasks.init.supplies import partim_settings
from abcmc.tasks.init.tree import files_under

_DATA_KEYS = (
    *("files", "tim", "ephemeris", "clock_dir", "horizon_cut"),
    *("noise", "backend_flag", "equad_convention", "read_equad_as"),
)
_MODEL_KEYS = ("spectrum", "gwb", *PulsarNoise.model_fields, "pulsars")
_HEADER = (
    "Written by `abcmc init` for the data in {}. Use it with `abcmc analyse`, `abcmc noise` or `abcmc run`. "
    f"Paths are relative to this file. A comment that starts with {MARK} needs your judgement."
)


@dataclass(frozen=True)
class Draft:
    """Its paths are absolute."""

    overviews: Sequence[Overview]
    dictionary: Dictionary
    data: dict[str, Any]
    model: dict[str, Any]
    notes: Notes


def draft_for(folder: Path, noise: Path | None, report: Report) -> Draft:
    """`noise` takes the place of any noise files in the folder."""
    notes, files = Notes(folder), files_under(folder)
    dictionary, overviews, sources = find_noise(
        files, noise, find_pulsars(folder, files, notes, report), notes
    )
    data = {
        "files": [overview.path for overview in overviews],
        "noise": dictionary.path,
        "backend_flag": dictionary.flag,
    }
    notes.say("spectrum", "Sines and cosines at k / T, as in enterprise.")
    notes.say(
        "model",
        "Every process and event is free, even where the noise values give its best fit. A single number, "
        "such as most values of `index`, is fixed, and so is the white noise.",
    )
    plans = plans_for(overviews, sources, notes)
    equads = equad_settings(plans, notes, report)
    count = background_frequencies(plans, equads, notes, report)
    gwb = {"correlation": "hd", "log10_A": [-18, -11], "gamma": [0, 7], "frequencies": count}
    model = {"spectrum": "fourier", "gwb": gwb} | model_of(plans)
    return Draft(
        overviews, dictionary, data | equads | partim_settings(overviews, files, notes), model, notes
    )


def written(draft: Draft, home: Path, absolute: bool) -> tuple[str, bool]:
    """The text of a config in the folder `home`, and whether its model can be built. Any fault is noted."""
    speller = Speller(home, absolute)
    data = {key: _spelled(value, speller) for key, value in draft.data.items() if value}

    def text() -> str:
        comments = draft.notes.comments
        parts = (
            comment(_HEADER.format(speller.path(draft.notes.folder))),
            section("data", data, _DATA_KEYS, comments),
            section("model", draft.model, _MODEL_KEYS, comments),
            ["sampler: {seed: 1, ess: 1000}"],
        )
        return "\n\n".join("\n".join(part) for part in parts) + "\n"

    sound = _try(draft, text(), home.resolve())
    return text(), sound


def _spelled(value: Any, speller: Speller) -> Any:
    """A list of files may become patterns, but a tuple keeps its order."""
    if isinstance(value, tuple):
        return list(map(speller.path, value)) if len(value) > 1 else speller.path(value[0])
    if isinstance(value, list):
        return speller.files(value)
    return speller.path(value) if isinstance(value, Path) else value


def _try(draft: Draft, text: str, home: Path) -> bool:
    """As a run would, but for the timing and the reduction."""
    try:
        settings = Settings.model_validate(parse_document(text, "config"), context={"folder": home})
        with overheard() as warnings:
            sources, noise = [overview.source for overview in draft.overviews], draft.dictionary
            check_array(sources)
            build_model(settings.model, settings.data, with_noise(sources, noise.path, noise.files))
    except ValidationError as error:
        first = error.errors()[0]
        cause = f"{'.'.join(map(str, first['loc']))}: {first['msg'].removeprefix('Value error, ')}."
    except InputError as error:
        cause = str(error)
    else:
        for warning in warnings:
            draft.notes.doubt(
                "data", warning if len(warning) < 600 else f"{warning[:600].rpartition(' ')[0]} ..."
            )
        return True
    draft.notes.doubt("data", f"A run would stop here: {cause}")
    return False
