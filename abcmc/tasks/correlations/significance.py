"""What the optimal statistic's tests, taken together, allow to be claimed of Hellings-Downs correlations.

The null distribution only tells correlated pulsars from uncorrelated ones, and the patterns overlap: a clock error
gives Hellings-Downs a high S/N too. The joint fit and the sky scrambles are what tell the patterns apart.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from math import ceil, floor

import numpy as np
from scipy.special import ndtr, ndtri, ndtri_exp

from abcmc.tasks.correlations.stored import LoneFit, OptimalStatistic

# In Gaussian σ. Pulsar timing arrays keep "evidence" for 3, and "detection" for 5.
HINT, EVIDENCE, DETECTION = 2.0, 3.0, 5.0
FEWEST_SCRAMBLES = ceil(1 / ndtr(-EVIDENCE)) - 1  # with fewer, their p cannot be that of evidence
FEWEST_PULSARS = 4  # three pairs fit three patterns exactly, whatever the data
CAUSES = {"monopole": "a clock error", "dipole": "an error in the ephemeris"}
UNPROVEN = "{} A common spectrum alone is no evidence of gravitational waves."


@dataclass(frozen=True)
class Assessment:
    sigmas: float  # of the least favourable test, rounded down so that 4.96 is not shown as 5.0
    weakest: str  # that test
    untested: str | None  # why Hellings-Downs could not be told from other patterns
    rival: str | None  # the pattern that fits better, if it is significant itself
    snr: Mapping[str, float]  # in the joint fit, by pattern

    @classmethod
    def of(cls, statistic: OptimalStatistic) -> "Assessment":
        hd, joint = statistic.hd, statistic.joint if statistic.pulsars >= FEWEST_PULSARS else None
        snr = {name: fit.snr.mean for name, fit in (joint or {}).items()}
        tests = {"the null distribution": _null_sigmas(hd)}
        for title, trials in hd.tried.items():
            if trials.beyond:  # where no trial reaches the S/N, they only bound p
                tests[f"the {title}"] = -ndtri(min(trials.p_value, 0.5))
        rivals = []
        if snr:
            tests["the joint fit"] = snr["hd"]
            rivals = [
                name
                for name in CAUSES
                if snr[name] > snr["hd"] and min(snr[name], _null_sigmas(statistic.alone[name])) >= EVIDENCE
            ]
        weakest = min(tests, key=tests.__getitem__)
        rival = max(rivals, key=snr.__getitem__, default=None)
        return cls(floor(10 * tests[weakest]) / 10, weakest, _untested(statistic), rival, snr)

    @property
    def level(self) -> float:
        """The significance that may be claimed."""
        return 0.0 if self.untested or self.rival else self.sigmas

    @property
    def size(self) -> str:
        return f"{self.sigmas:.1f}σ by the least favourable test ({self.weakest})"

    def objection(self) -> str | None:
        """Why nothing is claimed, however high the S/N."""
        if self.rival:
            return (
                f"Nothing is claimed of Hellings-Downs correlations: a {self.rival}, which {CAUSES[self.rival]} would "
                "give, fits better. "
                f"In a joint fit its S/N is {self.snr[self.rival]:.1f}, against {self.snr['hd']:.1f}."
            )
        if self.untested:
            return f"Nothing is claimed of Hellings-Downs correlations: {self.untested}."
        return None

    def text(self, unproven: str = UNPROVEN) -> str:
        """The verdict of the optimal statistic alone. `unproven` frames one that finds no correlations."""
        if objection := self.objection():
            return objection
        if self.sigmas < HINT:
            return unproven.format("The optimal statistic shows no significant Hellings-Downs correlations.")
        if self.sigmas < EVIDENCE:
            return (
                f"There is a hint of Hellings-Downs correlations, at {self.size}. That is short of the "
                f"{EVIDENCE:g}σ that would count as evidence."
            )
        found = f"evidence for Hellings-Downs correlations, at {self.size}"
        if self.sigmas < DETECTION:
            return f"There is {found}. That is short of the {DETECTION:g}σ that a detection needs."
        return (
            f"There is strong {found}. That passes the {DETECTION:g}σ that a detection needs, if the noise model is "
            "right, which is not tested here."
        )


def _null_sigmas(pattern: LoneFit) -> float:
    """Of the more cautious p-value."""
    log10_p = max(pattern.log10_p_value, pattern.log10_mean_p_value)
    return float(-ndtri_exp(min(log10_p, -1e-9) * np.log(10)))


def _untested(statistic: OptimalStatistic) -> str | None:
    if (pulsars := statistic.pulsars) < FEWEST_PULSARS:
        return f"{pulsars} pulsars are too few to tell them from a monopole or a dipole"
    if not statistic.joint:
        return "these pulsars' angles cannot tell them from a monopole or a dipole"
    if (trials := statistic.hd.sky_scrambles.trials if statistic.hd.sky_scrambles else 0) < FEWEST_SCRAMBLES:
        return (
            f"a test at {EVIDENCE:g}σ needs {FEWEST_SCRAMBLES} sky scrambles (abcmc correlations --trials), "
            f"and there are {trials}"
        )
    return None
