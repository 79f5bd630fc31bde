"""The check that ends a run with shared delays: their series against the delays themselves, at the TOAs."""

import logging

import numpy as np
from numpy.polynomial.chebyshev import chebval

from abcmc.model.shared import Binary
from abcmc.sampling.chain import Chain
from abcmc.sampling.reweighting import spread_evenly
from abcmc.setup.definition import Setup
from abcmc.setup.misfits import warn_of_misfits_at
from abcmc.setup.shared import shared_solver

log = logging.getLogger(__name__)

DRAWS = 20
TOLERANCE = (
    0.1  # of the error's signal-to-noise ratio against the TOAs' errors. ln L is off by less than about that
)
LATTICE = 3600.0  # seconds. Both are evaluated once for all the TOAs within so long


def check_series(setup: Setup, chain: Chain) -> None:
    """It warns of what it finds, and of any pulsar whose noise does not fit once the delays are subtracted."""
    solver, model = shared_solver(setup), setup.model
    draws = [model.values(theta) for theta in spread_evenly(chain.draws, DRAWS)]
    series, squares = solver.series, np.zeros((len(model.shared), len(draws)))
    coefficients = [[solver.coefficients(delay, values) for values in draws] for delay in model.shared]
    for a, source in enumerate(setup.sources):
        pulsar = source.load(design=False)
        _, first, groups = np.unique(pulsar.toas // LATTICE, return_index=True, return_inverse=True)
        times, weights = pulsar.toas[first], np.bincount(groups, pulsar.is_toa / pulsar.errors**2)
        for row, delay in enumerate(model.shared):
            rows = np.array([own[a, : series.counts[a]] for own in coefficients[row]])
            errors = chebval((times - series.middles[a]) / series.halves[a], rows.T)
            squares[row] += (errors - [delay.delay(a, times, values) for values in draws]) ** 2 @ weights
    for delay, errors in zip(model.shared, np.sqrt(squares), strict=True):
        if off := np.count_nonzero(errors > TOLERANCE):
            advice = (
                "Raise the upper end of log10_fgw"
                if isinstance(delay, Binary)
                else "Lower shortest_period_days"
            )
            log.warning(
                "%s: the delay changes too fast for its interpolation in %d of %d draws, where ln L can be off by "
                "%.1g. %s.",
                *(delay.key, off, len(draws), errors.max(), advice),
            )
    values = draws[-1]
    rest = values[: len(solver.rest.template)]
    warn_of_misfits_at(setup.settings.model, solver.rest, setup.sources, solver.subtracted(values), rest)
