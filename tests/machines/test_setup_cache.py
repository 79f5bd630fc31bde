"""Nodes that share abcmc's cache need not find the same coordinates for a reduced pulsar."""

from dataclasses import replace

import numpy as np
from support import analysis_of, tiny

from abcmc.setup.reduction import reduced_pulsars
from abcmc.setup.uncorrelated import uncorrelated_solver


def test_a_table_is_not_used_with_another_nodes_reduction(tmp_path, monkeypatch):
    monkeypatch.setenv("ABCMC_CACHE", str(tmp_path))
    config = tiny(model={"red_noise": "off"})
    ours, theirs = analysis_of(config), analysis_of(config)
    theirs.reduction_memo.held["reduced"] = [
        replace(pulsar, response=pulsar.response[::-1], data=pulsar.data[::-1])
        for pulsar in reduced_pulsars(ours)
    ]
    priors = ours.model.priors
    values = ours.model.values((priors.low + priors.high) / 2)
    np.testing.assert_allclose(
        uncorrelated_solver(theirs)(values), uncorrelated_solver(ours)(values), rtol=1e-9
    )
    assert len(list(tmp_path.glob("setup/*.npz"))) == 3  # a reduction, and a table for each
