"""The net under the conversion: does the fit come out as the par file says that its own did?"""

import numpy as np

from abcmc.conventions import Array
from abcmc.data.partim.account import NEGLIGIBLE
from abcmc.data.partim.par import Par

TOLERANCE = 1.15  # in rms
ROUNDING = 0.005  # µs, of TRES as tempo writes it


def after_fit(residuals: Array, design_matrix: Array, errors: Array) -> tuple[Array, int]:
    """The residuals of a weighted fit, and its degrees of freedom."""
    design = design_matrix / errors[:, None]
    design /= np.where((norms := np.linalg.norm(design, axis=0)) > 0, norms, 1)
    solution, _, rank, _ = np.linalg.lstsq(design, residuals / errors, rcond=1e-12)
    return residuals - errors * (design @ solution), len(residuals) - int(rank)


def survives_fit(change: Array, design_matrix: Array) -> bool:
    """Whether a change to the residuals, in seconds, still matters once the timing model is fitted."""
    ones = np.ones(len(change))
    return bool(change.std() > NEGLIGIBLE and after_fit(change, design_matrix, ones)[0].std() > NEGLIGIBLE)


def weighted_rms(residuals: Array, errors: Array) -> float:
    weights = errors**-2.0
    mean = np.average(residuals, weights=weights)
    return float(np.sqrt(np.average((residuals - mean) ** 2, weights=weights)))


def disagreement(
    par: Par, residuals: Array, design_matrix: Array, errors: Array, weighted: bool
) -> str | None:
    """`errors` have the par file's white noise in them.

    A fit with correlated noise leaves more than a weighted one, so the par file's figure may lie anywhere
    between ours after the fit and ours before it.
    """
    rms, chi2, count = (value and abs(value) for value in map(par.stated, ("TRES", "CHI2R", "NTOA")))
    keys = [line[0] for line in par.noise]
    if count == 0 or not (rms or chi2):  # no fit wrote the file
        return None
    errors = errors if weighted else np.ones(len(errors))
    fitted, freedom = after_fit(residuals, design_matrix, errors)
    after, before = (weighted_rms(values, errors) for values in (fitted, residuals))
    found = []
    subtracted = any(key.startswith("TNSUBTRACT") for key in keys)
    if rms and not subtracted and not _within(rms, 1e6 * after - ROUNDING, 1e6 * before + ROUNDING):
        found.append(f"an rms of {1e6 * after:.3g} µs, where the par file has TRES {rms:g}")
    whitened = any("ECORR" in key or "AMP" in key or "NOISE" in key for key in keys)
    to_chi = np.sqrt(np.sum(errors**-2.0) / max(freedom, 1))
    if chi2 and weighted and not whitened and not _within(np.sqrt(chi2), to_chi * after, to_chi * before):
        found.append(f"a reduced χ² of {(to_chi * after) ** 2:.3g}, where the par file has CHI2R {chi2:g}")
    if not found:
        return None
    cause = "Either it is not read as it was meant, or it was fitted to other TOAs or with other noise"
    if count and count != len(residuals):
        cause = f"It was fitted to {count:g} TOAs (NTOA), and there are {len(residuals)}"
    return f"the fit leaves {', and '.join(found)}. {cause}"


def _within(stated: float, low: float, high: float) -> bool:
    return low / TOLERANCE <= stated <= high * TOLERANCE
