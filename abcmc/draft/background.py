"""How many frequencies the background should have."""

from collections.abc import Mapping, Sequence

import numpy as np

from abcmc.draft.notes import Notes, listed
from abcmc.draft.probe import Probe
from abcmc.draft.pulsars import extent
from abcmc.draft.signals import RED_FREQUENCIES, Plan
from abcmc.errors import InputError
from abcmc.progress import Report

# NANOGrav's 14 frequencies in 16.0 years, and the EPTA's 9 in 10.3, both end here.
HIGHEST_HZ = 28e-9
FEWEST = 5
WITNESSES = 3
AUDIBLE = 0.25  # of the white noise's power


def background_frequencies(
    plans: Sequence[Plan], equads: Mapping[str, str], notes: Notes, report: Report
) -> int:
    """Above them a background would be left to the pulsars' red noise, and so be biased."""
    start, end = extent([plan.glance for plan in plans])
    usual = int(np.clip(round(HIGHEST_HZ * (end - start)), FEWEST, RED_FREQUENCIES))
    reach = f"{1e9 * usual / (end - start):.0f} nHz"
    custom = f"NANOGrav's and the EPTA's searches end at {1e9 * HIGHEST_HZ:.0f} nHz"
    witnesses = _best_timed([plan for plan in plans if not plan.glance.par], end - start)
    count = RED_FREQUENCIES if len(witnesses) == WITNESSES else 0
    for plan in witnesses:
        if count > usual:
            report("Listening for a loud background", None, plan.source.name)
            try:
                count = min(count, round(Probe(plan, equads).loud_until(AUDIBLE) * (end - start)))
            except (InputError, np.linalg.LinAlgError):
                count = 0
    if count > usual:
        notes.say(
            "gwb",
            f"{custom}, which would be {usual} frequencies here. But the best-timed pulsars, "
            f"{listed(plan.source.name for plan in witnesses)}, all have red noise that would be heard up to "
            f"frequency {count}, if it is a background.",
        )
        return count
    untested = " A much louder background than theirs, as in a mock set, needs up to 30." * (not count)
    notes.say("gwb", f"{usual} frequencies reach {reach}; {custom}.{untested}")
    return usual


def _best_timed(plans: Sequence[Plan], span: float) -> list[Plan]:
    """Among those that last for most of the array's span. The smallest comes first."""

    def weight(plan: Plan) -> float:
        return float(np.sum(plan.source.load(design=False).errors ** -2.0))

    lasting = [plan for plan in plans if np.ptp(plan.source.toas) > 0.7 * span]
    return sorted(sorted(lasting, key=weight)[-WITNESSES:], key=lambda plan: len(plan.source.toas))
