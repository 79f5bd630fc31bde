"""Which pulse each TOA belongs to, and so its residual in turns."""

from collections.abc import Sequence

import numpy as np

from abcmc.conventions import Array
from abcmc.data.partim.account import Account
from abcmc.data.partim.selection import Selector
from abcmc.data.partim.tim import Toa
from abcmc.data.partim.translation import Translation
from abcmc.errors import InputError

WIDEST = 0.9  # turns; residuals spread wider than this have lost count of the pulses
MOST_SLIPPED = 1000  # turns; pulse numbers further off than this are counted from another pulse


class Pulses:
    """`steps` are the tim file's PHASE commands, as turns for each TOA."""

    def __init__(
        self,
        model: Translation,
        tempo2: bool,
        toas: Sequence[Toa],
        selector: Selector,
        steps: Array,
        account: Account,
    ) -> None:
        self._model, self._tempo2, self._account = model, tempo2, account
        self._numbers = np.array([(toa.numbers("pn") or [np.nan])[0] for toa in toas])
        self._numbers += np.cumsum(selector.sums("pnadd"))
        account.correct("the flag -pnadd", selector.has("pnadd") and selector.has("pn"))
        own = model.own
        asked = own.number("TRACK") == -2 and "NOTRACK" not in own
        # PINT follows pulse numbers wherever it finds them, and tempo2 only when asked.
        self._tracked = selector.has("pn") and (asked or not (tempo2 or own.word("TRACK") == "0"))
        if selector.has("pn") != asked:
            said = "follows its pulse numbers" if self._tracked else "takes the nearest pulse"
            cause = "TRACK is -2 but no TOA has -pn" if asked else "TOAs have -pn but TRACK is not -2"
            account.assumptions.append(f"{cause}, so each {said}, as in {'tempo2' if tempo2 else 'PINT'}")
        self._added = selector.sums("padd")
        self._steps = sum(
            (turns * (selector.dates > date) for date, turns in model.phases), np.zeros(len(toas))
        )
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
        turns = self.nearest(fraction)
        phases = fraction + self._added
        slips = np.round(whole - whole[0] + (phases - phases[0] - turns)) - self._numbers
        if (numbered := np.isfinite(slips)).any():
            usual = np.sort(slips[numbered])[numbered.sum() // 2]
            slips = np.where(numbered, slips - usual * (numbered.all() or abs(usual) > MOST_SLIPPED), 0.0)
            self._account.correct(
                "pulse numbers need TRACK -2", self._tempo2 and not self._tracked and slips.any()
            )
            if self._tracked and slips.any() and not self._model.own.number("TRACK"):
                self._account.notes.append(
                    f"the -pn flags put {np.count_nonzero(slips)} TOAs on another pulse than the nearest. If they "
                    "are stale, add TRACK 0 to the par file"
                )
        if self._tracked:
            return turns + slips + self._steps
        if np.ptp(turns) > WIDEST and not self._steps.any():
            track = self._model.own.number("TRACK")
            raise InputError(
                "the residuals fill a whole turn, so the timing model does not fit these TOAs. Check that the "
                f"files belong together, and that UNITS is {self._model.pint.word('UNITS')}."
                + f" TRACK {track:g} is not followed: only TRACK -2 is, with -pn flags."
                * bool(track)
            )
        return turns + self._steps
