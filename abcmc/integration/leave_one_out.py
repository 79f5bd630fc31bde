"""How well the other pulsars' data predict each pulsar's, through the correlations.

For the inverse P of the covariance of all data x, and g = P x, ln p(x_a | the others) is
(ln det P_aa - g_aᵀ P_aa⁻¹ g_a) / 2. Only the directions in which a pulsar hears the common processes enter P.
"""

import numpy as np
from scipy.linalg import lapack

from abcmc.conventions import Array
from abcmc.numerics import bordered
from abcmc.solvers.dense import Dense, WhitenedPulsar

# A direction whose signal has this share of the noise's variance moves a pulsar's ln L by about 0.01.
FAINT = 1e-3


def correlation_gains(solver: Dense, values: Array) -> tuple[float, Array]:
    """What the correlations add to ln L, and to each pulsar's ln L given all others (pulsars,). NaN if that fails."""
    model, heard, alone = solver.model, [], []
    failed = np.nan, np.full(len(model.pulsars), np.nan)
    try:
        for a in range(len(model.pulsars)):
            pulsar = solver.whitened(a, values)
            variances, axes = np.linalg.eigh(solver.signal(a, pulsar, values))
            kept = variances >= min(FAINT, variances[-1])
            heard.append(
                own := WhitenedPulsar(axes[:, kept].T @ pulsar.response, pulsar.data @ axes[:, kept], 0.0)
            )
            alone.append(-0.5 * np.sum(own.data**2 / (1 + variances[kept]) + np.log1p(variances[kept])))
    except np.linalg.LinAlgError:
        return failed
    joint, factor = solver.joint(heard, values)
    if not np.isfinite(joint):
        return failed
    pulled = bordered.solve(factor, np.concatenate([pulsar.data for pulsar in heard]))
    factor[-1], factor[-1, -1] = 0.0, 1.0
    inverse, given, first = lapack.dtrtri(factor, lower=True, overwrite_c=True)[0], [], 0
    for pulsar in heard:
        size = len(pulsar.data)
        columns, block = np.tril(inverse[first:-1, first : first + size]), bordered.bordered_matrix(size)
        block[:-1, :-1] = columns.T @ columns
        density = bordered.log_density(block, pulled[first : (first := first + size)])
        given.append(density + 2 * np.log(block.diagonal()[:-1]).sum())
    return joint - sum(alone), np.subtract(given, alone)
