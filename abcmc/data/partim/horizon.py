"""TOAs taken near or below the horizon, as mock observations are."""

from typing import Any

import astropy.units as u
import erfa
import numpy as np
from astropy.time import Time
from pint.observatory import get_observatory
from pint.observatory.topo_obs import TopoObs

from abcmc.conventions import Array
from abcmc.data.partim.account import Account
from abcmc.data.partim.selection import Mask
from abcmc.data.partim.sites import LIGHT, to_earth
from abcmc.errors import InputError

ZENITH_DELAY = 0.02268 * 101.325 / LIGHT  # seconds, as tempo2 has it for a standard atmosphere
LOW = 5.0  # degrees; higher up, the two programs differ by about a nanosecond
NEAR_HORIZON = 3.0  # degrees; the troposphere's mapping function has its pole about 1.4° below the horizon


def clear_of_horizon(model: Any, toas: Any, cut: float | None, account: Account) -> Mask:
    """The TOAs to keep. PINT's model is made to map the troposphere for them as tempo2 does."""
    troposphere = model.components.get("TroposphereDelay")
    corrected = troposphere is not None and troposphere.CORRECT_TROPOSPHERE.value
    if not corrected and not cut:
        return np.ones(len(toas), dtype=bool)
    toas.compute_altitude(model)
    grounded = np.array([isinstance(get_observatory(site), TopoObs) for site in toas.get_obss()])
    altitudes = np.where(grounded, toas.table["alt"].quantity.to_value("deg"), 90.0)
    if corrected:
        # Only mock data has TOAs below the horizon, and tempo2 made it. PINT would set their delay to zero.
        troposphere._validate_altitudes = lambda altitudes, *_: np.ones(len(altitudes), dtype=bool)
    if corrected and (altitudes < 0).any():
        account.assume("the troposphere is mapped below the horizon too, as tempo2 does")
    dates, distances = toas.get_mjds().value, np.abs(altitudes)
    if corrected and cut is None and (near := (altitudes < 0) & (distances < NEAR_HORIZON)).any():
        account.warn(
            f"the TOAs at MJD {_dates(dates[near])} are just below the horizon, and can be off by "
            f"microseconds. Leave them out with --horizon-cut {NEAR_HORIZON:g} or data.horizon_cut"
        )
    near = distances < (cut or 0)
    if near.all():
        raise InputError(f"every TOA is within {cut:g}° of the horizon (--horizon-cut), so none is left.")
    if near.any():
        account.assume(
            f"{near.sum()} TOAs within {cut:g}° of the horizon are left out: MJD {_dates(dates[near])}"
        )
    return ~near


def tempo2_troposphere(model: Any, toas: Any, direction: Array) -> Array:
    """(n,) seconds that tempo2's delay exceeds PINT's by near the horizon, where arcseconds of elevation count.

    tempo2 takes the elevation of the pulsar's `direction` at POSEPOCH, with no aberration.
    """
    troposphere, change = model.components.get("TroposphereDelay"), np.zeros(len(toas))
    if troposphere is None or not troposphere.CORRECT_TROPOSPHERE.value:
        return change
    for name, rows in toas.get_obs_groups():
        altitudes = toas.table["alt"].quantity[rows]
        if isinstance(site := get_observatory(name), TopoObs) and (low := altitudes < LOW * u.deg).any():
            rows, place, table = rows[low], site.earth_location_itrf(), toas.table[rows[low]]
            zenith = erfa.s2c(place.lon.rad, place.lat.rad)
            elevations = np.arcsin(to_earth(Time(list(table["tdb"]))) @ direction @ zenith) * u.rad
            theirs, pints = (
                troposphere.delay_model(angles, place.lat, place.height, table["tdbld"])
                for angles in (elevations, altitudes[low])
            )
            gravity = 1 - 0.00266 * np.cos(place.lat.rad) - 2.8e-7 * place.height.to_value("m")
            scale = ZENITH_DELAY / gravity / troposphere.zenith_delay(place.lat, place.height.to("km"))
            change[rows] = scale * theirs - pints
    return change


def _dates(dates: Array) -> str:
    return ", ".join(f"{date:.2f}" for date in dates)
