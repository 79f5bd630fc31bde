"""Reading a run folder. It needs neither the data nor the lock."""

import logging
from functools import cached_property
from pathlib import Path

from abcmc.conventions import Array
from abcmc.disk.outputs import readable
from abcmc.errors import InputError
from abcmc.posterior.caveats import caveats
from abcmc.posterior.folder import CHAIN, PULSAR_KIND, is_noise
from abcmc.posterior.stored import Record, Summary
from abcmc.posterior.summary import Statistics, by_name, common_of, cuts_in, lacks_cut_marks, summarise
from abcmc.store.chain_file import PULSARS, Checkpoint, read_checkpoint
from abcmc.store.lock import LOCK

log = logging.getLogger(__name__)


class Run:
    """A run as it was when opened. `summary` is its JSON, and `stored` the same with types."""

    def __init__(self, path: Path, checkpoint: Checkpoint) -> None:
        chain, record = checkpoint.chain, Record.read(path / CHAIN, checkpoint.record)
        self.path, self.chain, self.record, self.summary = path, chain, record, checkpoint.summary
        self.stored = Summary.read(path / CHAIN, checkpoint.summary)
        self.stored.common = common_of(chain, record)
        ess = (entry.ess for entry in self.stored.parameters.values())
        if lacks_cut_marks(self.stored.parameters) and cuts_in(chain, ess, record.priors):
            self.stored = summarise(chain, record, Statistics.of(chain, record))
            self.summary = self.stored.as_json()

    @cached_property
    def samples(self) -> dict[str, Array]:
        """Each parameter's draws after warm-up, flat."""
        return by_name(self.chain)


def open_run(path: Path) -> Run:
    if (path / CHAIN).is_file():
        return Run(path, read_checkpoint(readable(path / CHAIN)))
    if is_noise(path):
        raise InputError(f"{path} is from abcmc noise. Each pulsar has a run folder in {path / PULSARS}.")
    if (path / LOCK).exists():
        raise InputError(f"{path}: the run is still setting up, or was killed doing so. It has no chain yet.")
    lack = f"it has no {CHAIN}" if path.is_dir() else "no such folder"
    raise InputError(f"{path} is not a run folder: {lack}.")


def verdict(run: Run) -> str:
    return "converged" if run.stored.converged else f"NOT CONVERGED: {'; '.join(run.stored.problems)}"


def require_samples(run: Run) -> None:
    if not run.stored.parameters:
        raise InputError(f"{run.path}: the run has no samples yet ({verdict(run)}).")


def require_array(run: Run) -> None:
    if run.stored.kind == PULSAR_KIND:
        raise InputError(
            f"{run.path} is one pulsar's noise, sampled alone on the exact likelihood. This command is for a run "
            "of the array."
        )


def warn_of_doubts(run: Run) -> None:
    """For a command that makes something of a run, and does not print its summary."""
    if not run.stored.converged:
        log.warning("%s has %s", run.path, verdict(run))
    for caveat in caveats(run.stored):
        log.warning("%s: %s", run.path, caveat)
