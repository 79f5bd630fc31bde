"""What a pulsar's files show without its being timed."""

import sys
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import compress
from pathlib import Path

import numpy as np

from abcmc.conventions import DAY, Array
from abcmc.data.array import source_of
from abcmc.data.partim.account import Account
from abcmc.data.partim.dms import Dms
from abcmc.data.partim.par import Par, read_par
from abcmc.data.partim.par_noise import WhiteNoise, red_noise
from abcmc.data.partim.parameters import FITTED, number
from abcmc.data.partim.selection import MOST_VALUES, Selector
from abcmc.data.partim.tim import Tim, read_tim
from abcmc.data.partim.translation import translate
from abcmc.data.positions import FROM_ECLIPTIC
from abcmc.data.pulsar import ALL_FLAGS, Pulsar, Source
from abcmc.data.readers import narrowed, read_pulsar
from abcmc.errors import InputError
from abcmc.signals.chromatic import megahertz
from abcmc.signals.solar_wind import AU_SECONDS

WIDE_BAND = 1.1  # the ratio of radio frequencies from which dispersion can be told from other delays
FEWEST_DMX = 5


@dataclass(frozen=True, eq=False)
class Overview:
    """The source of a par file has its TOAs, flags and noise values, but no residuals."""

    path: Path
    source: Source
    radio: tuple[float, float]  # MHz, without the few lowest and highest
    tim: Path | None = None
    par: Par | None = None
    sites: frozenset[str] = frozenset()

    @property
    def name(self) -> str:
        return self.source.name

    @property
    def multiband(self) -> bool:
        return self.radio[0] > 10 and self.radio[1] >= WIDE_BAND * self.radio[0]

    @property
    def simulated(self) -> bool:
        """Its TOAs are from the observatory of tempo2's simulator."""
        return self.sites == {"axis"}

    @cached_property
    def flags(self) -> dict[str, set[str]]:
        """The values of each TOA flag that has few."""
        flags = self.source.load(flags=ALL_FLAGS, design=False).flags
        distinct = {name: set(values.tolist()) for name, values in flags.items()}
        return {name: values for name, values in distinct.items() if len(values) <= MOST_VALUES + 1}

    @cached_property
    def fits_dmx(self) -> bool:
        """Whether the timing model has a DM of its own for each short stretch of time."""
        if self.par:
            fitted = [line for line in self.par.timing if len(line) > 2 and line[2].upper() in FITTED]
            return sum(line[0].startswith("DMX_") for line in fitted) >= FEWEST_DMX
        pulsar = self.source.load()
        covered, count = np.zeros(len(pulsar.toas), dtype=bool), 0
        for column in np.asfortranarray(pulsar.design_matrix).T:
            rows = np.flatnonzero(column)
            if len(rows) and np.ptp(pulsar.toas[rows]) < np.ptp(self.source.toas) / FEWEST_DMX:
                flat = column[rows] * pulsar.radio_frequencies[rows] ** 2
                if np.ptp(flat) < 0.01 * np.abs(flat).max():
                    covered[rows], count = True, count + 1
        return count >= FEWEST_DMX and bool(covered.mean() > 0.8)


def overview_of(path: Path, tim: Path | None = None, flag: str | None = None) -> Overview:
    """A par file comes with its `tim`. `flag` names the backend."""
    if tim is None:
        pulsar = read_pulsar(path, flag, design=False)
        source = source_of(pulsar, str(path), "", partial(read_pulsar, path, flag))
        return Overview(path, source, _band(pulsar))
    toas = read_tim(tim, par := read_par(path))
    try:
        translate(par, Account())  # refuses what cannot be timed
        pulsar = _untimed(par, toas, flag)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    source = source_of(pulsar, str(path), "", partial(narrowed, partial(replace, pulsar)))
    return Overview(path, source, _band(pulsar), tim, par, frozenset(toa.site.lower() for toa in toas.toas))


def _band(pulsar: Pulsar) -> tuple[float, float]:
    low, high = np.quantile(megahertz(pulsar.radio_frequencies), [0.02, 0.98], method="nearest")
    return float(low), float(high)


def _untimed(par: Par, tim: Tim, flag: str | None) -> Pulsar:
    """With the backends and noise values that timing would give it. Its Earth is a stand-in that never moves."""
    toas = list(compress(tim.toas, par.within_dates(np.array([toa.date for toa in tim.toas]))))
    if len({toa.date // 1 for toa in toas}) < 2:
        raise InputError("its TOAs, between START and FINISH, are of one day at most.")
    account, lines, count = Account(), par.noise + tim.noise, len(toas)
    selector = Selector(toas, par.tempo2, str.lower, account)
    flags, named = selector.backends(flag, lines)
    times, position = selector.dates * DAY, _position(par)
    backends, noise, groups = WhiteNoise(lines, selector, account).by_backend(par.name, named, times)
    dms = Dms(par, selector, named, account) if selector.has("pp_dm") else None
    # Shared strings, since a whole release's flags are held at once.
    flags = {name: np.array(list(map(sys.intern, it.tolist())), dtype=object) for name, it in flags.items()}
    return Pulsar(
        name=par.name,
        position=position,
        toas=times,
        residuals=np.zeros(count),
        errors=1e-6 * np.array([toa.error for toa in toas]),
        radio_frequencies=np.array([toa.mhz for toa in toas]),
        backends=backends,
        design_matrix=np.empty((count, 0)),
        noise=noise | red_noise(par)[0] | (dms.noise if dms else {}),
        flags=flags,
        sun=np.broadcast_to(np.zeros(3), (count, 3)),
        earth=np.broadcast_to(AU_SECONDS * position, (count, 3)),
        directions=np.broadcast_to(position, (count, 3)),
        ecorr_groups=groups,
        dms=dms.against(np.full(count, np.nan), np.empty((count, 0))) if dms else {},
    )


def _position(par: Par) -> Array:
    ecliptic = bool(par.words("ELONG"))
    angles = []
    for key in ("ELONG", "ELAT") if ecliptic else ("RAJ", "DECJ"):
        if not (word := par.word(key)):
            raise InputError(f"it gives no position: {key} is missing.")
        size = sum(abs(number(key, part)) / 60**k for k, part in enumerate(word.split(":")))
        angles.append(np.radians(-size if word.startswith("-") else size))
    longitude, latitude = angles[0] * (1 if ecliptic else 15), angles[1]
    vector = np.array([np.cos(longitude), np.sin(longitude), np.tan(latitude)]) * np.cos(latitude)
    return FROM_ECLIPTIC @ vector if ecliptic else vector
