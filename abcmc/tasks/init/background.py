"""How many frequencies the background should have. Above them it is left to the pulsars' red noise."""

from collections.abc import Mapping, Sequence

import numpy as np

from abcmc.errors import InputError
from abcmc.progress import Report
from abcmc.tasks.init.notes import Notes, listed
from abcmc.tasks.init.pulsars import extent
from abcmc.tasks.init.quick_fit import QuickFit
from abcmc.tasks.init.signals import RED_FREQUENCIES, Plan

# NANOGrav's 14 frequencies in 16.0 years, and the EPTA's 9 in 10.3, both end here.
HIGHEST_HZ = 28e-9
FEWEST = 5
WITNESSES = 3
LOUD = 0.25  # of the white noise's power


def background_frequencies(
    plans: Sequence[Plan], equads: Mapping[str, str], notes: Notes, report: Report
) -> int:
    start, end = extent([plan.overview for plan in plans])
    span = end - start
    usual = int(np.clip(round(HIGHEST_HZ * span), FEWEST, RED_FREQUENCIES))
    if all(plan.overview.simulated for plan in plans):
        reason = "These are mock TOAs, whose background may be strong"
    elif (witnesses := _best_timed(plans, span)) and all(
        _is_loud(plan, (usual + 1) / span, equads, report) for plan in witnesses
    ):
        names = listed(plan.name for plan in witnesses)
        reason = f"The best-timed pulsars ({names}) leave room for a background above frequency {usual}"
    else:
        notes.say(
            f"{usual} frequencies reach {1e9 * usual / span:.0f} nHz. NANOGrav's and the EPTA's searches end at "
            f"{1e9 * HIGHEST_HZ:.0f} nHz; a much stronger background than theirs needs up to {RED_FREQUENCIES}."
        )
        return usual
    notes.say(f"{reason}, so it gets {RED_FREQUENCIES} frequencies.")
    return RED_FREQUENCIES


def _best_timed(plans: Sequence[Plan], span: float) -> list[Plan]:
    """Among those with residuals for most of the array's span. The smallest comes first."""

    def weight(plan: Plan) -> float:
        return float(np.sum(plan.source.load(design=False).errors ** -2.0))

    lasting = [plan for plan in plans if not plan.overview.par and np.ptp(plan.source.toas) > 0.7 * span]
    best = sorted(lasting, key=weight)[-WITNESSES:] if len(lasting) >= WITNESSES else []
    return sorted(best, key=lambda plan: len(plan.source.toas))


def _is_loud(plan: Plan, hertz: float, equads: Mapping[str, str], report: Report) -> bool:
    report("Fitting red noise", None, plan.name)
    try:
        return QuickFit(plan, equads).loud_until(LOUD) > 0.99 * hertz
    except (InputError, np.linalg.LinAlgError):
        return False
