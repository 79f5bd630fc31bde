"""The pulsar's turns at each TOA, which pulse the TOA belongs to, and so its residual in turns.

The turns are counted in decimal arithmetic. A nanosecond in decades takes 19 digits. PINT gets them from the long
double, which on Apple Silicon and Windows has only 16. Every other term of the timing model is small enough for those.
"""

from collections.abc import Sequence
from decimal import Context, Decimal, localcontext
from typing import Any

import numpy as np

from abcmc.conventions import DAY, Array
from abcmc.data.partim.parameters import Parameters
from abcmc.data.partim.selection import Selector
from abcmc.data.partim.translation import Translation
from abcmc.errors import InputError

DIGITS = 40
MJD_ZERO = Decimal("2400000.5")
# At the MJD TCB_START, TCB is TCB_LEAD seconds ahead of TDB, and it gains at this rate (Irwin and Fukushima 1999).
TCB_GAIN, TCB_START, TCB_LEAD = 1.55051979176e-8, Decimal("43144.0003725"), 65.564518e-6
WIDEST = 0.9  # turns; residuals spread wider than this have lost count of the pulses
MOST_SLIPPED = 1000  # turns; pulse numbers further off than this are counted from another pulse


def spin_turns(model: Parameters, arrivals: Sequence[Any], delays: Array) -> tuple[Array, Array]:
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


class Pulses:
    """`steps` are the tim file's PHASE commands, as turns for each TOA."""

    def __init__(self, model: Translation, selector: Selector, steps: Array) -> None:
        self._model, tempo2, account = model, model.tempo2, model.account
        self._numbers = np.array([(toa.numbers("pn") or [np.nan])[0] for toa in selector.toas])
        self._numbers += np.cumsum(selector.sums("pnadd"))
        account.correct("the flag -pnadd", selector.has("pnadd") and selector.has("pn"))
        own = model.own
        asked = own.number("TRACK") == -2 and "NOTRACK" not in own
        # PINT follows pulse numbers wherever it finds them, and tempo2 only when asked.
        self._tracked = selector.has("pn") and (asked or not (tempo2 or own.word("TRACK") == "0"))
        if selector.has("pn") != asked:
            said = "follows its pulse numbers" if self._tracked else "takes the nearest pulse"
            cause = "TRACK is -2 but no TOA has -pn" if asked else "TOAs have -pn but TRACK is not -2"
            account.assume(f"{cause}, so each {said}, as in {'tempo2' if tempo2 else 'PINT'}")
        self._added = selector.sums("padd")
        self._steps = np.zeros(len(steps))
        for date, turns in model.phases:
            self._steps += turns * (selector.dates > date)
        if tempo2:
            self._steps += steps
            account.correct("the flag -phase is idle", selector.has("phase"))
        else:
            self._added += steps + selector.sums("phase")
        account.correct("PHASE", self._steps.any())

    def nearest(self, fraction: Array) -> Array:
        turns = fraction + self._added
        turns -= turns[0]
        return turns - np.round(turns)

    def residuals(self, whole: Array, fraction: Array) -> Array:
        """From the model's phase at each TOA, in two parts."""
        model, turns = self._model, self.nearest(fraction)
        track = model.own.number("TRACK")
        phases = fraction + self._added
        slips = np.round(whole - whole[0] + (phases - phases[0] - turns)) - self._numbers
        if (numbered := np.isfinite(slips)).any():
            usual = np.sort(slips[numbered])[numbered.sum() // 2]
            slips = np.where(numbered, slips - usual * (numbered.all() or abs(usual) > MOST_SLIPPED), 0.0)
            ignored = model.tempo2 and not self._tracked and slips.any()
            model.account.correct("pulse numbers need TRACK -2", ignored)
            if self._tracked and slips.any() and not track:
                model.account.warn(
                    f"the -pn flags put {np.count_nonzero(slips)} TOAs on another pulse than the nearest. If they "
                    "are stale, add TRACK 0 to the par file"
                )
        if self._tracked:
            return turns + slips + self._steps
        if np.ptp(turns) > WIDEST and not self._steps.any():
            advice = f" TRACK {track:g} is not followed: only TRACK -2 is, with -pn flags." if track else ""
            raise InputError(
                "the residuals fill a whole turn, so the timing model does not fit these TOAs. Check that the "
                f"files belong together, and that UNITS is {model.pint.word('UNITS')}.{advice}"
            )
        return turns + self._steps
