"""The second link of the set-up: each pulsar is reduced, without loss, to arrays that need no TOAs."""

import hashlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import fields
from functools import partial
from typing import Any

import numpy as np

from abcmc.compression.arrangement import arrange
from abcmc.compression.frame import Frame
from abcmc.compression.free_white import reduce_free_white
from abcmc.compression.reduced import Reduced
from abcmc.compression.reduction import Columns, reduce_pulsar
from abcmc.data.pulsar import Source
from abcmc.disk.cache import Arrays
from abcmc.model.model import Model
from abcmc.model.shared import refusal
from abcmc.setup.definition import Setup
from abcmc.setup.memory import model_numbers
from abcmc.solvers.arranged import Arranged


def reduced_pulsars(setup: Setup) -> list[Reduced]:
    """Every solver starts from these, so here a shared delay is refused. See `Setup.without_shared`."""
    for delay in setup.model.shared:
        raise refusal(delay.key)
    model, treatment = setup.model, (setup.linearised, setup.whole)
    names = [field.name for field in fields(Reduced)]

    def compute() -> Arrays:
        pulsars = setup.each_pulsar("Reducing", partial(_reduce, model, setup.sources, *treatment))
        return _flatten([[np.asarray(getattr(pulsar, name)) for name in names] for pulsar in pulsars])

    def load() -> list[Reduced]:
        advice = (
            "Use fewer frequencies, a larger model.grid_days, fixed white noise, fixed chromatic indices or "
            "extra ECORRs, or fewer pulsars."
        )
        setup.workspace.memory.require(model_numbers(model, setup.sources, *treatment), "this model", advice)
        return [Reduced(*values) for values in _unflatten(setup.reduction_memo.in_cache("reduced", compute))]

    return setup.reduction_memo.in_memory("reduced", load)


def arranged_pulsars(setup: Setup) -> dict[int, Arranged]:
    """The pulsars whose white noise is free and not linearised, by number."""

    def compute() -> dict[int, Arranged]:
        pulsars = setup.each_pulsar("Arranging the TOAs", partial(_arrange, setup.model, setup.sources))
        return {a: pulsar for a, pulsar in enumerate(pulsars) if pulsar}

    if setup.linearised or not setup.model.free_white:
        return {}
    return setup.model_memo.in_memory("arranged", compute)


def after_reduction(
    setup: Setup, name: str, compute: Callable[[], Arrays], correlated: bool = True
) -> Arrays:
    """What follows from the reduction, through the cache. `correlated` says whether it depends on Γ too.

    It is in the reduction's own coordinates, which rounding can turn on another kind of processor.
    The data in those coordinates tell one reduction from another.
    """
    coordinates = hashlib.sha256(b"".join(pulsar.data.tobytes() for pulsar in reduced_pulsars(setup)))
    key = f"{coordinates.hexdigest()} {variant(setup.model, correlated)} {name}"
    return setup.model_memo.in_cache(key, compute)


def variant(model: Model, correlated: bool) -> str:
    """A hash of what can differ among the set-ups that share a `model_memo`."""
    arrays = (
        model.priors.low,
        model.priors.high,
        *(common.correlation_at(model.template) for common in model.common if correlated),
    )
    return hashlib.sha256(b"".join(array.tobytes() for array in arrays)).hexdigest()


def _reduce(model: Model, sources: Sequence[Source], linearised: bool, whole: bool, a: int) -> Reduced:
    columns, white = Columns(model, a, sources[a].load()), model.pulsars[a].white
    if white.free and linearised:
        return reduce_free_white(model, a, columns, whole)
    reduced = reduce_pulsar(columns, white.amplitudes(model.template))
    return Frame(columns, reduced).reduced() if model.pulsars[a].events and not white.free else reduced


def _arrange(model: Model, sources: Sequence[Source], a: int) -> Arranged | None:
    if not model.pulsars[a].white.free:
        return None
    return Arranged(model, a, arrange(model, a, Columns(model, a, sources[a].load())))


def _flatten(rows: list[list[np.ndarray]]) -> Arrays:
    """Many small arrays as two: an archive is slow to open member by member."""
    shapes = [
        [(array.ndim, array.dtype.kind == "i", *array.shape, 0, 0, 0)[:5] for array in row] for row in rows
    ]
    return {
        "shapes": np.array(shapes),
        "numbers": np.concatenate([array.ravel() for row in rows for array in row]),
    }


def _unflatten(arrays: Arrays) -> Iterator[list[Any]]:
    at = 0
    for row in arrays["shapes"]:
        values = []
        for dimensions, whole_number, *shape in row:
            size = int(np.prod(shape[:dimensions]))
            array = arrays["numbers"][at : at + size].reshape(shape[:dimensions])
            values.append(array if dimensions else int(array) if whole_number else float(array))
            at += size
        yield values
