"""Whether the amplitudes of DM noise are on enterprise's scale or on TempoNest's, which is 1.64 higher."""

from collections.abc import Mapping, Sequence

import numpy as np

from abcmc.draft.notes import Notes, counted
from abcmc.draft.probe import Probe
from abcmc.draft.signals import TEMPONEST_SHIFT, Plan
from abcmc.errors import InputError
from abcmc.progress import Report

DECISIVE, ENOUGH = 10.0, 40.0  # in ln L
NEAR_THE_BEST = 10.0
FEWEST_PROBES, MOST_PROBES = 3, 8
_SCALES = {"enterprise": "enterprise's", "temponest": "TempoNest's"}


def dm_units(plans: Sequence[Plan], equads: Mapping[str, str], notes: Notes, report: Report) -> str | None:
    if not (valued := [plan for plan in plans if plan.dm_values]):
        return None
    gains = _gains([plan for plan in valued if not plan.glance.par], equads, report)
    total = sum(gains)
    if abs(total) < DECISIVE or any(gain * np.sign(total) < -DECISIVE / 2 for gain in gains):
        notes.say(
            "dm_noise",
            "Whether their amplitudes are on enterprise's scale or on TempoNest's is not known. That matters only "
            "if you fix them at `noise`: TempoNest's then need `units: temponest`.",
        )
        return None
    units = "temponest" if total > 0 else "enterprise"
    notes.say(
        "dm_noise",
        f"Their amplitudes are on {_SCALES[units]} scale: read so, they fit the residuals of "
        f"{counted(len(gains), 'pulsar')} better by {abs(total):.0f} in ln L."
        + (" The prior and the samples are on it too, 1.64 above enterprise's." if total > 0 else ""),
    )
    return units


def _gains(plans: Sequence[Plan], equads: Mapping[str, str], report: Report) -> list[float]:
    """In favour of TempoNest's scale, from the pulsars with the fewest TOAs."""
    gains: list[float] = []
    for plan in sorted(plans, key=lambda plan: len(plan.source.toas))[:MOST_PROBES]:
        assert plan.dm_values
        report("Testing the units of DM noise", None, plan.source.name)
        log10_A, gamma = plan.dm_values
        try:
            probe = Probe(plan, equads)
            as_stated, shifted = (probe.with_dm(log10_A - shift, gamma) for shift in (0, TEMPONEST_SHIFT))
        except (InputError, np.linalg.LinAlgError):
            continue
        if min(as_stated, shifted) < NEAR_THE_BEST:  # values that fit on neither scale are no evidence
            gains.append(as_stated - shifted)
        if len(gains) >= FEWEST_PROBES and abs(sum(gains)) >= ENOUGH:
            break
    return gains
