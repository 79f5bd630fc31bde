"""Where an observatory is, and what its clock is called, to the program that wrote the par file.

PINT knows most of tempo2's observatories. The tables hold what tempo2 2025.02 has otherwise.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import erfa
import numpy as np
from astropy.time import Time
from astropy.utils import iers
from pint.observatory import Observatory, get_observatory
from pint.observatory.topo_obs import TopoObs

from abcmc.conventions import Array
from abcmc.data.partim.account import Account
from abcmc.errors import InputError
from abcmc.text import parse_number, read_text

LIGHT = 299792458.0  # m/s
OBLIQUITY = np.radians(84381.406 / 3600)
EARTH_RATE = 7.292115e-5  # rad/s
FAR = 10.0  # metres between two positions of a site that are worth a warning
MAX_BYTES = 2**20
Position = tuple[float, ...]  # ITRF x, y and z in metres

_ALIASES = {
    "2": "narrabri",
    "5": "nanshan",
    "6": "dss_43",
    "c": "vla",
    "j": "mkiii",
    "k": "tabley",
    "l": "darnhall",
    "n": "defford",
    "p": "la_palma",
    "q": "jbdfb",
    "y": "jodrell",
    "arecebo": "arecibo",
    "hob": "hobart",
    "nrao20": "gb20",
}
_CLOCKS = {"aoutc": "UTC", "op": "UTC(OBSPM)"}  # any other is UTC(code)
_POSITIONS: dict[str, Position] = {
    "effelsberg": (4033949.5, 486989.4, 4900430.8),
    **dict.fromkeys(("jodrell", "jbdfb", "jbroach", "jbafb"), (3822626.04, -154105.65, 5086486.04)),
    "gmrt": (1656342.30, 5797947.77, 2073243.16),
    "fast": (-1668557.2, 5506838.5, 2744934.9),
    "gb20": (883775.18, -4924398.84, 3944052.95),
    "aoutc": (2390490.0, -5564764.0, 1994727.0),  # Arecibo, for TOAs that are in UTC already
    "lv614": (3183649.314, 1276902.989, 5359264.710),
}
# LOFAR stations, by name and code: their high-band and low-band antennas.
_STATIONS = {
    ("pl610", "bolfr"): ((3738462.921, 1148243.954, 5021710.380), (3738426.437, 1148186.814, 5021750.319)),
    ("pl611", "lalfr"): ((3850981.405, 1438994.507, 4860498.710), (3850974.511, 1439060.669, 4860478.711)),
    ("pl612", "balfr"): ((3551482.347, 1334203.229, 5110157.146), (3551479.173, 1334128.149, 5110178.896)),
    ("ie613", "ielfr"): ((3801692.284, -528984.335, 5076957.630), (3801633.869, -529022.268, 5076996.892)),
    ("lv614", "irlfr"): ((3183249.826, 1276801.434, 5359469.709), (3183318.573, 1276777.346, 5359434.837)),
}
for (_name, _code), (_high, _low) in _STATIONS.items():
    for _band, _position in {"": _high, "hba": _high, "lba": _low, "lbh": _low}.items():
        _POSITIONS.setdefault(_name + _band, _position)
        _ALIASES[_code + _band] = _name + _band


@dataclass(frozen=True)
class Site:
    name: str
    observatory: Any  # PINT's, at the position in use
    clocks: frozenset[str]  # in upper case, what a tempo2 clock file may call its clock
    in_pint: Any  # the observatory that PINT means by the same code, or None

    def shift(self, dates: Array, direction: Array) -> Array:
        """(n,) seconds by which the site is nearer the pulsar than PINT's own. Precession is left out."""
        if not isinstance(self.observatory, TopoObs) or not isinstance(self.in_pint, TopoObs):
            return np.zeros(len(dates))
        x, y, z = np.subtract(_position_of(self.observatory), _position_of(self.in_pint))
        turned = (x + 1j * y) * np.exp(2j * np.pi * (0.7790572733 + 1.0027378119 * (dates - 51544.5)))
        return (turned.real * direction[0] + turned.imag * direction[1] + z * direction[2]) / LIGHT


def to_earth(times: Time) -> Array:
    """(n, 3, 3) rotations from celestial to terrestrial axes, by the model IAU 2000B."""
    ut1, tt = times.ut1, times.tt
    # With the status asked for, no date is refused.
    x, y, _ = iers.earth_orientation_table.get().pm_xy(times, return_status=True)
    return np.asarray(erfa.c2t00b(tt.jd1, tt.jd2, ut1.jd1, ut1.jd2, x.to_value("rad"), y.to_value("rad")))


def tempo_delay(sites: Sequence[Site], times: Time, direction: Array, dispersion: Array | None) -> Array:
    """(n,) seconds that T2CMETHOD TEMPO adds: it turns the Earth by the IAU's 1980 model, with no polar motion.

    In ecliptic coordinates it also takes the site's longitude for its right ascension, in the Doppler shift.
    For those, give the `dispersion`'s delay in seconds.
    """
    grounded = [site for site in set(sites) if isinstance(site.observatory, TopoObs)]
    places = {site: _position_of(site.observatory) for site in grounded}
    positions = np.array([places.get(site, (0.0, 0.0, 0.0)) for site in sites])
    ut1, tt = times.ut1, times.tt
    of_1980 = erfa.rz(erfa.gst94(ut1.jd1, ut1.jd2), erfa.pnm80(tt.jd1, tt.jd2))
    old, new = (np.einsum("ni,nij->nj", positions, rotation) for rotation in (of_1980, to_earth(times)))
    delay = (new - old) @ direction / LIGHT
    if dispersion is None:
        return delay
    x, y, z = old.T
    longitude, ascension = np.arctan2(y * np.cos(OBLIQUITY) + z * np.sin(OBLIQUITY), x), np.arctan2(y, x)
    slip = 1j * EARTH_RATE * np.hypot(x, y) * (np.exp(1j * longitude) - np.exp(1j * ascension))
    return delay + 2 * dispersion * (slip.real * direction[0] + slip.imag * direction[1]) / LIGHT


class Sites:
    """An `observatories.dat` of tempo2's in one of the `folders` holds for tempo2's par files."""

    def __init__(self, tempo2: bool, folders: Sequence[Path], account: Account) -> None:
        self._tempo2, self._account = tempo2, account
        self._found: dict[str, Site] = {}
        self._known = {word: name for name, it in Observatory.names_and_aliases().items() for word in it}
        self._known |= {name: name for name in Observatory.names()}
        files = [path for folder in folders for path in sorted(folder.rglob("observatories.dat"))]
        self._listed = _read_observatories(files[0]) if files and tempo2 else {}

    def __call__(self, code: str) -> Site:
        code = code.lower()
        if code not in self._found:
            self._found[code] = self._find(code)
        return self._found[code]

    def _find(self, code: str) -> Site:
        if code in ("stl", "stl_bat", "stl_fbat"):
            raise InputError(f"abcmc cannot time TOAs from tempo2's satellite {code.upper()}.")
        in_pint = get_observatory(code) if code in self._known else None
        if in_pint and not self._tempo2:
            return Site(in_pint.name, in_pint, frozenset(), in_pint)
        name = _ALIASES.get(code) or (code if code in _POSITIONS else self._known.get(code, code))
        if name not in self._known and name not in _POSITIONS and name not in self._listed:
            in_pint = _by_astropy(code)
            return Site(in_pint.name, in_pint, frozenset(), in_pint)
        observatory = get_observatory(name) if self._known.get(name) == name else None
        words = [code, name, *(word for word, it in (self._known | _ALIASES).items() if it == name)]
        clocks = {_CLOCKS[name]} if name in _CLOCKS else {f"UTC({word.upper()})" for word in words}
        position = _POSITIONS.get(name)
        if listed := next((self._listed[word] for word in words if word in self._listed), None):
            position, clocks = listed[0], {listed[1]}
        if position and (observatory is None or isinstance(observatory, TopoObs)):
            observatory = _moved(name, observatory, position)
        site = Site(name, observatory, frozenset(clocks), in_pint)
        self._remark(code, site, bool(listed))
        return site

    def _remark(self, code: str, site: Site, listed: bool) -> None:
        if not isinstance(site.in_pint, TopoObs) or not isinstance(site.observatory, TopoObs):
            return
        apart = np.linalg.norm(np.subtract(_position_of(site.observatory), _position_of(site.in_pint)))
        if code in _ALIASES and apart > 1000:
            self._account.warn(
                f"the observatory code {code} is taken as {site.name}, as in tempo2. To tempo and PINT it is "
                f"{site.in_pint.name}: if that is meant, write its name in the tim file"
            )
        elif site.name == site.in_pint.name and apart > FAR and not listed:
            self._account.warn(
                f"{site.name} is placed where tempo2 2025.02 has it, {apart:.0f} m ({1e6 * apart / LIGHT:.2g} µs) "
                "from PINT's position. If the par file was fitted with another, put that tempo2's "
                "observatories.dat in a clock folder (--clock-dir)"
            )


def _position_of(observatory: Any) -> Position:
    return tuple(float(axis.to_value("m")) for axis in observatory.earth_location_itrf().geocentric)


def _moved(name: str, original: Any, position: Position) -> Any:
    """PINT keeps observatories in a global table, so each position is entered under a name of its own."""
    clock = {"apply_gps2utc": False}
    if original:
        kept = ("clock_fmt", "apply_gps2utc", "bogus_last_correction")
        clock = {key: getattr(original, key) for key in kept} | {"clock_file": original.clock_files}
    return TopoObs("_".join(map(str, (name, *position))), itrf_xyz=position, overwrite=True, **clock)


def _by_astropy(code: str) -> Any:
    try:
        return get_observatory(code)
    except (KeyError, ValueError, OSError):
        raise InputError(
            f"neither PINT nor tempo2 knows the observatory {code!r}. For a par file of tempo2's, put an "
            "observatories.dat that has it in a clock folder (--clock-dir)."
        ) from None


def _read_observatories(path: Path) -> dict[str, tuple[Position, str]]:
    """Each line has x, y, z, a name, a code and perhaps a clock. The first line with a word holds."""
    found: dict[str, tuple[Position, str]] = {}
    for number, line in enumerate(read_text(path, "list of observatories", MAX_BYTES).split("\n"), 1):
        if words := line.partition("#")[0].lower().split():
            try:
                x, y, z, name, code, *clock = words
                entry = tuple(map(parse_number, (x, y, z))), next(iter(clock), f"UTC({code})").upper()
            except ValueError:
                raise InputError(f"{path}, line {number}: it must have x, y, z, a name and a code.") from None
            found = {name: entry, code: entry} | found
    return found
