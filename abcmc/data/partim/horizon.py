"""TOAs taken near or below the horizon, as mock observations are."""

from typing import Any

import numpy as np
from pint.observatory import get_observatory
from pint.observatory.topo_obs import TopoObs

from abcmc.conventions import Array
from abcmc.data.partim.account import Account
from abcmc.data.partim.selection import Mask
from abcmc.errors import InputError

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
    if corrected and (altitudes < 0).any():
        # Only mock data has such TOAs, and tempo2 made it. PINT would set their delay to zero.
        troposphere._validate_altitudes = lambda altitudes, *_: np.ones(len(altitudes), dtype=bool)
        account.assumptions.append("the troposphere is mapped below the horizon too, as tempo2 does")
    dates, distances = toas.get_mjds().value, np.abs(altitudes)
    if corrected and cut is None and (near := (altitudes < 0) & (distances < NEAR_HORIZON)).any():
        account.notes.append(
            f"the TOAs at MJD {_dates(dates[near])} are just below the horizon, and can be off by "
            f"microseconds. Leave them out with --horizon-cut {NEAR_HORIZON:g} or data.horizon_cut"
        )
    near = distances < (cut or 0)
    if near.all():
        raise InputError(f"every TOA is within {cut:g}° of the horizon (--horizon-cut), so none is left.")
    if near.any():
        account.assumptions.append(
            f"{near.sum()} TOAs within {cut:g}° of the horizon are left out: MJD {_dates(dates[near])}"
        )
    return ~near


def _dates(dates: Array) -> str:
    return ", ".join(f"{date:.2f}" for date in dates)
