"""The ephemeris and clock files that PINT needs: the user's own, or else downloaded."""

import re
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any
from unittest.mock import patch
from urllib.error import HTTPError

import pint.observatory
import pint.solar_system_ephemerides as ephemerides
from astropy.coordinates import solar_system_ephemeris
from astropy.utils import data, iers
from jplephem.spk import SPK
from pint.observatory import topo_obs
from pint.observatory.clock_file import ClockFile

from abcmc.errors import InputError

NETWORK_SECONDS = 4.0
_find_online = pint.observatory.find_clock_file


@contextmanager
def supplied(ephemeris: Path | None, wanted: str | None, clock_dirs: Sequence[Path]) -> Iterator[str]:
    """Gives the name of the ephemeris in use. PINT keeps what it loads in globals, so those are set aside."""
    with ExitStack() as stack:
        stack.enter_context(data.conf.set_temp("remote_timeout", NETWORK_SECONDS))
        # The Earth-orientation tables that astropy installs are enough.
        stack.enter_context(iers.conf.set_temp("auto_download", False))
        stack.enter_context(iers.conf.set_temp("auto_max_age", None))
        stack.enter_context(solar_system_ephemeris.set("builtin"))
        finder = _ClockFinder(clock_dirs)
        changes = [(module, "find_clock_file", finder) for module in (pint.observatory, topo_obs)]
        changes += [(pint.observatory, "_gps_clock", None), (pint.observatory, "_bipm_clock_versions", {})]  # type: ignore[list-item]
        sites = map(pint.observatory.get_observatory, pint.observatory.Observatory.names())
        changes += [(site, "_clock", None) for site in sites if isinstance(site, topo_obs.TopoObs)]  # type: ignore[misc]
        for owner, attribute, value in changes:
            stack.enter_context(patch.object(owner, attribute, value))
        stack.enter_context(patch.object(ephemerides, "loaded_ephems", {}))
        name = _from_file(ephemeris) if ephemeris else _downloaded(wanted)
        ephemerides.loaded_ephems[name.lower()] = True
        yield name


def _from_file(path: Path) -> str:
    try:
        with SPK.open(str(path)) as kernel:
            source = kernel.segments[0].source.decode(errors="replace")
        solar_system_ephemeris.set(str(path))
    except Exception as error:  # jplephem has no error of its own
        raise InputError(f"{path}: this is not a JPL ephemeris in .bsp form ({error}).") from None
    match = re.search(r"DE-?0*(\d+)", source) or re.search(r"de(\d+)", path.name, re.IGNORECASE)
    return f"DE{match[1]}" if match else path.stem


def _downloaded(name: str | None) -> str:
    advice = "Supply a .bsp file with --ephemeris, or data.ephemeris in a config."
    if name is None or not re.fullmatch(r"DE\d{3}[ST]?", name, re.IGNORECASE):
        raise InputError(f"the par file names no JPL ephemeris (EPHEM). {advice}")
    try:
        try:
            solar_system_ephemeris.set(name.lower())
        except (HTTPError, ValueError):  # the network answers, so PINT's mirrors are worth asking
            ephemerides.load_kernel(name)
    except (OSError, ValueError) as error:
        raise InputError(
            f"the ephemeris {name} cannot be downloaded ({type(error).__name__}). {advice} Without a network, "
            "real observatories also need --clock-dir (data.clock_dir)."
        ) from None
    return name.upper()


class _ClockFinder:
    """Stands in for PINT's `find_clock_file`, which asks the network even for a file that it has been given."""

    def __init__(self, folders: Sequence[Path]) -> None:
        self._folders = folders  # the first that has a file gives it

    def __call__(self, name: str, format: str, clock_dir: Any = None, **options: Any) -> Any:
        if not self._folders:
            try:
                return _find_online(name, format, clock_dir=clock_dir, **options)
            except (OSError, ValueError, RuntimeError) as error:
                raise InputError(
                    f"the clock file {name} cannot be downloaded ({type(error).__name__}). Supply a copy of "
                    "the IPTA's pulsar-clock-corrections with --clock-dir, or data.clock_dir in a config."
                ) from None
        found = [path for folder in self._folders for path in sorted(folder.rglob("*")) if path.name == name]
        if not found:
            folders = " or ".join(map(str, self._folders))
            raise InputError(f"the clock file {name} is needed, and is not under {folders} (--clock-dir).")
        return ClockFile.read(found[0], format=format, friendly_name=name, **options)
