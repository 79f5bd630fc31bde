"""Runs of made-up draws, for the tests of what is said and drawn of them."""

from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

import abcmc
from abcmc.model.roles import Role
from abcmc.posterior.folder import RUN, RunFiles
from abcmc.posterior.run import checkpoint_of
from abcmc.posterior.summary import Statistics, summarise
from abcmc.store.chain_file import Checkpoint
from abcmc.store.writer import Writer

STORED = Path(__file__).parent / "fixtures"


def uniform(low, high, kind="uniform"):
    return {"kind": kind, "low": low, "high": high}


PRIORS = {"gw_log10_A": uniform(-18, -11), "gw_gamma": uniform(0, 7)}


def roles_of(names):
    return tuple(map(Role.of_released, names))


def run_of(samples, priors=PRIORS, name="run", gwb=None, **changes):
    """A stored run, with these independent draws in place of its own."""
    stored = abcmc.open_run(STORED / "format-1")
    chain, record = checkpoint_of(stored).chain, checkpoint_of(stored).record
    coords = np.column_stack(list(samples.values())).reshape(-1, 2, len(samples))
    chain = replace(chain, roles=roles_of(samples), coords=coords, log_prob=coords[:, :, 0], warmup=0)
    del record["verify"]
    record["config"]["model"]["gwb"] |= gwb or {}
    record |= {"priors": priors, "injected": {}} | changes
    summary = summarise(chain, record, Statistics.of(chain, record))
    return type(stored)(Path(name), Checkpoint(chain, record, summary.as_json()))


@contextmanager
def rewriting(folder):
    """The files of the run in `folder`, open to save another checkpoint."""
    with Writer(RUN, folder, resume=True, force=False) as writer:
        yield RunFiles(writer)
