"""The ephemeris that PINT needs: the user's own, or else downloaded."""

import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from unittest.mock import patch
from urllib.error import HTTPError

import pint.solar_system_ephemerides as ephemerides
from astropy.coordinates import solar_system_ephemeris
from astropy.utils import data, iers
from jplephem.spk import SPK

from abcmc.errors import InputError

NETWORK_SECONDS = 4.0


@contextmanager
def supplied(ephemeris: Path | None, wanted: str) -> Iterator[str]:
    """Gives the name of the ephemeris in use. PINT keeps what it loads in globals, so those are set aside."""
    with ExitStack() as stack:
        stack.enter_context(data.conf.set_temp("remote_timeout", NETWORK_SECONDS))
        # The Earth-orientation tables that astropy installs are enough.
        stack.enter_context(iers.conf.set_temp("auto_download", False))
        stack.enter_context(iers.conf.set_temp("auto_max_age", None))
        stack.enter_context(solar_system_ephemeris.set("builtin"))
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


def _downloaded(name: str) -> str:
    advice = "Supply a .bsp file with --ephemeris, or data.ephemeris in a config."
    if not re.fullmatch(r"DE\d{3}[ST]?", name, re.IGNORECASE):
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
