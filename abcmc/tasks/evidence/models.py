"""The models that are compared: each is set up, with its run's chain if it has one. All must be of the same data."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from abcmc.compression.reduction import Columns
from abcmc.config.settings import Settings
from abcmc.conventions import Indices
from abcmc.data.pulsar import Pulsar
from abcmc.errors import Conflict, InputError
from abcmc.model.remarks import some
from abcmc.model.shared import refusal
from abcmc.posterior.run import Run, require_array, require_samples
from abcmc.posterior.tables import at_most
from abcmc.sampling.chain import Chain
from abcmc.setup.definition import Setup, set_up
from abcmc.setup.reduction import reduced_pulsars
from abcmc.setup.starting_point import as_begun, resumed
from abcmc.setup.workspace import Workspace
from abcmc.signals.spectra import Fourier
from abcmc.solvers.base import Solver
from abcmc.tasks.evidence.path import suited
from abcmc.tasks.job import Job
from abcmc.tasks.record import refuse_changes

log = logging.getLogger(__name__)

MOST_DIFFERENCES = 6
_COMPARED = {
    "toas": "times",
    "radio_frequencies": "radio frequencies",
    "residuals": "residuals",
    "errors": "errors",
}


@dataclass(frozen=True)
class Named:
    """A model as it is given."""

    name: str
    settings: Settings
    run: Run | None = None  # of these settings
    may_differ: bool = False  # the settings are what was asked for, and the run serves only if it is of them


@dataclass(frozen=True)
class Opened:
    name: str
    setup: Setup
    # A run's, where it can be used.
    chain: Chain | None = None
    solver: Solver | None = None


def open_models(job: Job, models: Sequence[Named]) -> list[Opened]:
    """They share whatever they have in common, also with the job's own shared set-up."""
    watched = job.clock.watching(job.report)
    known = [job.shared.reporting(watched)] if job.shared else []
    workspace, opened = known[0].workspace if known else Workspace.of(job.settings, watched), []
    for model in models:
        settings = suited(model.settings)
        dataset = next((own.dataset for own in known if own.settings.data == settings.data), None)
        known.append(setup := set_up(settings, workspace, dataset, may_be_fixed=len(models) > 1))
        opened.append(with_chain(model, setup))
        _refuse_other_data(opened[0], opened[-1])
    return opened


def with_chain(model: Named, setup: Setup) -> Opened:
    for delay in setup.model.shared:
        raise refusal(delay.key)
    if (run := model.run) is None:
        return Opened(model.name, setup)
    try:
        require_array(run)
        require_samples(run)
        seed = model.settings.sampler.seed if model.may_differ else run.record.seed
        sampler = model.settings.sampler.model_copy(update={"seed": seed})
        as_run = replace(setup, settings=model.settings.model_copy(update={"sampler": sampler}))
        refuse_changes(run.path, run.record, as_run, "compared")
    except InputError as error:
        if model.may_differ:
            return Opened(model.name, setup)
        if isinstance(error, Conflict):
            raise Conflict(error.cause, "Undo the change, or give a config in the run's place.") from None
        raise
    if setup.settings is not model.settings:
        log.warning("%s is therefore sampled again.", run.path)
        return Opened(model.name, setup)
    setup = as_begun(setup, run.chain)
    level, chain = resumed(setup, run.chain)
    return Opened(model.name, setup, chain, level.solver)


def _refuse_other_data(first: Opened, other: Opened) -> None:
    if first is not other and (found := list(_differences(first, other))):
        raise InputError(
            f"{first.name} and {other.name} are not models of the same data and timing models, so they have no "
            "Bayes factor:\n  " + "\n  ".join(at_most(found, MOST_DIFFERENCES))
        )


def _differences(first: Opened, other: Opened) -> Iterator[str]:
    mine, theirs = ({source.name: source for source in model.setup.sources} for model in (first, other))
    for model, own, rest in ((first, mine, theirs), (other, theirs, mine)):
        if only := sorted(own.keys() - rest.keys()):
            yield f"only {model.name} has {some(only)}"
    same = mine.keys() == theirs.keys()
    for name in sorted(mine.keys() & theirs.keys()):
        if mine[name].digest != theirs[name].digest and (
            what := _difference(mine[name].load(), theirs[name].load())
        ):
            same = False
            yield f"{name}: {what}"
    if same:  # the continuous spectrum adds any polynomial that a timing model lacks
        ranks = [
            {
                source.name: own.toas - own.residuals
                for source, own in zip(s.sources, reduced_pulsars(s), strict=True)
            }
            for s in (first.setup, other.setup)
        ]
        for a, (name, rank) in enumerate(ranks[0].items()):
            if rank != ranks[1][name]:
                yield (
                    f"{name}: {rank} against {ranks[1][name]} timing parameters, with the polynomials that "
                    "`spectrum: continuous` adds for each process"
                )
            elif not _same_polynomials(first.setup, other.setup, a):
                yield f"{name}: `spectrum: continuous` adds other polynomials to its timing model, for other processes"


def _same_polynomials(first: Setup, other: Setup, a: int) -> bool:
    fourier = all(isinstance(own.model.spectrum, Fourier) for own in (first, other))
    if fourier or first.reduction_memo is other.reduction_memo:
        return True
    mine, theirs = (Columns(own.model, a, own.sources[a].load()) for own in (first, other))
    return mine.spans(theirs, _order(mine.pulsar), _order(theirs.pulsar))


def _order(pulsar: Pulsar) -> Indices:
    return np.lexsort([getattr(pulsar, key) for key in reversed(_COMPARED)])


def _difference(first: Pulsar, other: Pulsar) -> str:
    """In words. Flags, backends and stored noise values are a matter of the noise model, and may differ."""
    if (first.dm_rows is None) != (other.dm_rows is None):
        return "only one of them uses its wideband DMs (data.wideband)"
    if len(first.toas) != len(other.toas):
        return f"{first.is_toa.sum()} against {other.is_toa.sum()} TOAs"
    mine, theirs = _order(first), _order(other)
    for key, words in _COMPARED.items():
        if not np.array_equal(getattr(first, key)[mine], getattr(other, key)[theirs]):
            return f"the TOAs' {words} differ"
    if first.design_matrix.shape != other.design_matrix.shape:
        sizes = (own.design_matrix.shape[1] for own in (first, other))
        return "the timing models have {} against {} parameters".format(*sizes)
    same = np.array_equal(first.design_matrix[mine], other.design_matrix[theirs])
    return "" if same else "the timing models differ"
