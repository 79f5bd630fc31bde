"""What correlations.json holds."""

from typing import Any

from pydantic import model_validator

from abcmc.posterior.stored import Cut, Moments
from abcmc.store.stored import Maybe, Real, Stored

CORRELATED_RUN = "This run's model has correlations"


class PatternFit(Stored):
    """Each is over the draws."""

    snr: Moments
    amplitude2: Moments
    sigma: Moments


class LoneFit(PatternFit):
    """Of a pattern on its own, with the chance of so high an S/N without correlations."""

    p_value: Real
    log10_p_value: Real
    gaussian_sigmas: Real
    mean_p_value: Real
    log10_mean_p_value: Real


class Trials(Stored):
    trials: int
    beyond: int  # those that reach the S/N
    p_value: float


class HellingsDowns(LoneFit):
    expected_snr: Moments
    sigma_widening: Real
    phase_shifts: Trials | None
    sky_scrambles: Trials | None

    @property
    def tried(self) -> dict[str, Trials]:
        kinds = {"phase shifts": self.phase_shifts, "sky scrambles": self.sky_scrambles}
        return {title: trials for title, trials in kinds.items() if trials}


class CurveFit(Stored):
    bins: int
    chi_squared: dict[str, Maybe]


class OptimalStatistic(Stored):
    format: int
    pulsars: int
    draws: int
    correlated: bool  # the run's model is
    hd: HellingsDowns
    monopole: LoneFit | None
    dipole: LoneFit | None
    joint: dict[str, PatternFit] | None
    curve: CurveFit
    notes: list[str]
    # Of the run, as it was then.
    steps: int | None = None
    alerts: list[str] = []
    cut_by_prior: dict[str, Cut] = {}
    verdict: str = ""

    @model_validator(mode="before")
    @classmethod
    def _released(cls, content: dict[str, Any]) -> dict[str, Any]:
        """Earlier releases said only in a note that the run has correlations."""
        noted = any(note.startswith(CORRELATED_RUN) for note in content.get("notes", ()))
        return {"correlated": noted} | content

    @property
    def alone(self) -> dict[str, LoneFit]:
        fits = {"hd": self.hd, "monopole": self.monopole, "dipole": self.dipole}
        return {name: fit for name, fit in fits.items() if fit}
