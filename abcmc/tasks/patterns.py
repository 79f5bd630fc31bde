"""What a run records of its free correlations, so that it can show each beside its prior without the data."""

import logging
from collections.abc import Iterator

import numpy as np

from abcmc.errors import InputError
from abcmc.model.correlation import IsCovariance
from abcmc.model.model import Model
from abcmc.posterior.correlation import allowed_share, points
from abcmc.posterior.stored import FreePattern, Record

log = logging.getLogger(__name__)

PRIOR_DRAWS = 2000


def _conditions(model: Model) -> Iterator[tuple[str, IsCovariance]]:
    """Each with the name of its process."""
    for condition in model.priors.conditions:
        if isinstance(condition, IsCovariance):
            yield model.roles[model.names[condition.parameters[0]]].signal, condition


def natural_sides(model: Model) -> Iterator[tuple[str, tuple[str, ...]]]:
    """Each correlation's parameter, and where its prior reaches a limit, its natural range or a full turn."""
    for process, condition in _conditions(model):
        matrix = condition.correlation.matrix
        for parameter in matrix.kind.declared(matrix.options):
            if (name := f"{process}_{parameter.name}") in model.names:
                prior, turn = model.priors.settings[model.names.index(name)], 2 * np.pi
                lows, highs = zip(parameter.limits, matrix.kind.natural, strict=True)
                periodic = abs(prior.high - prior.low - turn) < 0.01
                sides = {"lower": prior.low <= max(lows), "upper": prior.high >= min(highs)}
                yield name, tuple(side for side, reached in sides.items() if reached or periodic)


def enter_patterns(record: Record, model: Model) -> None:
    assert record.common is not None
    for process, condition in _conditions(model):
        matrix, names = condition.correlation.matrix, [model.names[i] for i in condition.parameters]
        try:
            allowed = model.priors.allowed(condition)
            share, error = allowed.log_share, allowed.error
            draws = dict(zip(names, allowed.draw(np.random.default_rng(0), PRIOR_DRAWS).T, strict=True))
        except InputError:  # the sampler needs neither
            share, error, draws = np.nan, np.nan, {}
        record.common[process].free_correlation = found = FreePattern(
            parameters=[f"{process}_{parameter.name}" for parameter in matrix.kind.declared(matrix.options)],
            options=dict(matrix.options),
            users=bool(matrix.kind.origin),
            ln_allowed_share=share,
            ln_allowed_share_error=error,
            prior={name: points(own) for name, own in draws.items()},
        )
        record.positions = model.positions.tolist()
        record.prior_draws = record.prior_draws | {
            name: [float(f"{value:.5g}") for value in own] for name, own in draws.items()
        }
        log.info("%s", allowed_share(process, found))
