"""The pulsar's turns at each TOA, in decimal arithmetic.

A nanosecond in decades takes 19 digits. PINT gets them from the long double, which on Apple Silicon and
Windows has only 16. Every other term of the timing model is small enough for those.
"""

from collections.abc import Sequence
from decimal import Context, Decimal, localcontext
from typing import Any

import numpy as np

from abcmc.conventions import DAY, Array
from abcmc.data.partim.parameters import Parameters

DIGITS = 40
MJD_ZERO = Decimal("2400000.5")
# At the MJD TCB_START, TCB is TCB_LEAD seconds ahead of TDB, and it gains at this rate (Irwin and Fukushima 1999).
TCB_GAIN, TCB_START, TCB_LEAD = 1.55051979176e-8, Decimal("43144.0003725"), 65.564518e-6


def turns(model: Parameters, arrivals: Sequence[Any], delays: Array) -> tuple[Array, Array]:
    """F0 t + F1 t²/2 + ..., as whole turns and the rest, each (n,).

    t runs from PEPOCH to the emission, which is `delays` seconds before the `arrivals`, astropy's times in TDB.
    """
    with localcontext(Context(prec=DIGITS)):
        day = Decimal(DAY)
        dates = [
            Decimal(time.jd1) - MJD_ZERO + Decimal(time.jd2) - Decimal(delay) / day
            for time, delay in zip(arrivals, delays.tolist(), strict=True)
        ]
        if model.word("UNITS") == "TCB":
            dates = [TCB_START + (date - TCB_START) * (1 + Decimal(TCB_GAIN)) for date in dates]
        epoch = model.exact("PEPOCH") if "PEPOCH" in model else dates[0]
        terms = [(order + 1, model.exact(key)) for order, key in sorted(model.orders("F").items())]
        parts = []
        for date in dates:
            elapsed, phase = (date - epoch) * day, Decimal(0)
            for power, value in reversed(terms):
                phase = (phase + value) * elapsed / power
            whole = phase.to_integral_value()
            parts.append((float(whole), float(phase - whole)))
    return tuple(np.array(parts).T)  # type: ignore[return-value]
