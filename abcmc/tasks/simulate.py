"""`abcmc simulate`: a config's mock array, or its real pulsars with what is injected into them, as feather files."""

from dataclasses import replace
from pathlib import Path

from abcmc.config.settings import Settings
from abcmc.data.feather import write_feather
from abcmc.data.noise_files import numbers
from abcmc.data.pulsar import ALL_FLAGS, Source
from abcmc.data.wideband import without_dm_rows
from abcmc.disk.outputs import make_folder, refuse_existing
from abcmc.errors import InputError
from abcmc.parallel.base import Serial
from abcmc.progress import silent
from abcmc.setup.sources import open_array
from abcmc.text import file_stem


def simulate_array(settings: Settings, origin: object, folder: Path | None, force: bool) -> list[Source]:
    data = settings.data
    if not (data.simulate or data.inject):
        raise InputError(
            f"{origin}: there is no data.simulate or data.inject, so there is nothing to simulate."
        )
    sources = open_array(data, Serial(), silent, settings.resources.cache)
    if folder is None:
        return sources
    paths = [folder / f"{file_stem(source.name)}.feather" for source in sources]
    if inputs := [path for path in paths if path.resolve() in {file.resolve() for file in data.files}]:
        raise InputError(f"{inputs[0]} is one of data.files, and would be lost. Choose another folder.")
    if strangers := sorted(set(folder.glob("*.feather")) - set(paths)):
        raise InputError(
            f"{strangers[0]} is not of this array, and a glob would mix them. Choose an empty folder."
        )
    refuse_existing(paths, force)
    make_folder(folder)
    for source, path in zip(sources, paths, strict=True):
        pulsar = without_dm_rows(source.load(ALL_FLAGS))
        if data.inject:  # so that the file needs no data.noise
            values = {**source.further_noise, **source.noise}
            pulsar = replace(
                pulsar, noise=numbers(values), nulls=tuple(key for key in values if values[key] is None)
            )
        write_feather(pulsar, path)
    return sources
