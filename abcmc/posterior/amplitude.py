"""A power law's amplitude at another reference frequency than its own. That is its characteristic strain there."""

import math
import re

import numpy as np

from abcmc.conventions import YEAR, Array
from abcmc.errors import InputError
from abcmc.posterior.caveats import is_inexact
from abcmc.posterior.cuts import CUT_OFF
from abcmc.posterior.draws import Posterior
from abcmc.posterior.estimates import QUANTILES, Estimate
from abcmc.posterior.run import Run, require_array, require_samples
from abcmc.posterior.spectrum import log10_rho, strain_offset
from abcmc.posterior.stored import Common
from abcmc.text import parse_number, shortened

POWER_LAWS = ("power_law", "running_power_law")
LOWEST, HIGHEST = 1e-12, 1e-4  # Hz. A number beyond them was meant in another unit
_HERTZ = {"": 1.0, "hz": 1.0, "nhz": 1e-9, "/yr": 1 / YEAR}


def hertz(given: float | str) -> float:
    """Of a number in Hz, or of a text such as 3nHz, 0.1/yr or 1/(10 yr)."""
    text = re.sub(r"[\s()]", "", str(given).lower())[:100]
    try:
        if period := re.fullmatch(r"(.+)/(.+)yr", text):
            frequency = parse_number(f"{period[1]}/{period[2]}") / YEAR
        else:
            unit = max((unit for unit in _HERTZ if text.endswith(unit)), key=len)
            frequency = parse_number(text.removesuffix(unit)) * _HERTZ[unit]
    except ValueError:
        frequency = math.nan
    if not LOWEST <= frequency <= HIGHEST:
        raise InputError(
            f"{shortened(given)} is no reference frequency. Give one from {LOWEST:g} to {HIGHEST:g} Hz, as in 3e-9, "
            "3nHz or 0.1/yr."
        )
    return frequency


def power_laws(run: Run) -> dict[str, Common]:
    """The common processes that are. There is at least one."""
    require_array(run)
    require_samples(run)
    common = run.stored.common
    if laws := {name: own for name, own in common.items() if own.shape in POWER_LAWS and not own.version}:
        return laws
    shapes = "".join(f" {name} has the shape {own.shape}." for name, own in common.items())
    raise InputError(
        f"{run.path} has no common power law, whose amplitude a reference frequency is for.{shapes}"
    )


def amplitudes(run: Run, process: Common, frequency: float) -> Array:
    """log10 A (draws,) at a frequency in Hz, in the order of the run's samples."""
    rho = log10_rho(run.stored.fixed | run.samples, process, np.array([frequency]), 1.0)[:, 0]
    return np.resize(rho + strain_offset(frequency, 1.0), len(next(iter(run.samples.values()))))


def quoted(run: Run, frequency: float) -> list[str]:
    """A line for each power law. Where the sampled amplitude has only a limit or no number, so has this one."""
    lines = []
    for name, process in power_laws(run).items():
        draws, sampled = amplitudes(run, process, frequency), process.named("log10_A")
        kind = Posterior.of(run, [sampled]).estimates[sampled].kind if sampled in run.samples else "interval"
        text = (
            Estimate(kind, *np.quantile(draws, QUANTILES)).text()
            if np.ptp(draws)
            else f"{draws[0]:.3f} (fixed)"
        )
        if is_inexact(run.stored):
            text += ", as sampled"
        if cut := [own for own in run.stored.cuts if own in process.roles]:
            text += f", with {' and '.join(cut)} {CUT_OFF}"
        lines.append(f"{name}_log10_A at {1e9 * frequency:.4g} nHz ({frequency * YEAR:.4g}/yr): {text}")
    return lines
