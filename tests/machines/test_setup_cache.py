"""Nodes that share abcmc's cache need not find the same coordinates for a reduced pulsar."""

from dataclasses import replace

import numpy as np
from support import analysis_of, tiny


def test_a_table_is_not_used_with_another_nodes_reduction(tmp_path, monkeypatch):
    monkeypatch.setenv("ABCMC_CACHE", str(tmp_path))
    config = tiny(model={"red_noise": "off"})
    ours, theirs = analysis_of(config), analysis_of(config)
    theirs.reduced = [
        replace(pulsar, response=pulsar.response[::-1], data=pulsar.data[::-1]) for pulsar in ours.reduced
    ]
    priors = ours.model.priors
    values = ours.model.values((priors.low + priors.high) / 2)
    np.testing.assert_allclose(theirs.uncorrelated(values), ours.uncorrelated(values), rtol=1e-9)
    assert len(list(tmp_path.glob("setup/*.npz"))) == 3  # a reduction, and a table for each
