"""`abcmc simulate`: a config's mock array as feather files."""

from pathlib import Path

from abcmc.config.settings import Settings
from abcmc.data.feather import write_feather
from abcmc.data.flags import BACKEND_FLAGS
from abcmc.data.pulsar import Source
from abcmc.data.wideband import without_dm_rows
from abcmc.disk.outputs import make_folder, refuse_existing
from abcmc.errors import InputError
from abcmc.parallel.base import Serial
from abcmc.progress import silent
from abcmc.setup.sources import open_array
from abcmc.text import file_stem


def simulate_array(settings: Settings, origin: object, folder: Path | None, force: bool) -> list[Source]:
    if settings.data.simulate is None:
        raise InputError(f"{origin}: there is no data.simulate, so there is nothing to simulate.")
    sources = open_array(settings.data, Serial(), silent)
    if folder is None:
        return sources
    paths = [folder / f"{file_stem(source.name)}.feather" for source in sources]
    if strangers := sorted(set(folder.glob("*.feather")) - set(paths)):
        raise InputError(
            f"{strangers[0]} is not of this array, and a glob would mix them. Choose an empty folder."
        )
    refuse_existing(paths, force)
    make_folder(folder)
    for source, path in zip(sources, paths, strict=True):
        write_feather(without_dm_rows(source.load(flags=BACKEND_FLAGS)), path)
    return sources
