import numpy as np
import pytest
from support import cli, refused, tiny

import abcmc


def test_arviz_opens_the_export(finished_run, tmp_path):
    arviz = pytest.importorskip("arviz")
    command = "export", finished_run, "--format", "ArviZ", "-o", tmp_path / "posterior.nc"
    assert cli(*command).status == 0
    data, run = arviz.from_netcdf(tmp_path / "posterior.nc"), abcmc.open_run(finished_run)
    assert set(data.posterior.data_vars) == set(run.samples)
    np.testing.assert_array_equal(data.posterior["gw_gamma"].values.T.ravel(), run.samples["gw_gamma"])
    assert float(arviz.ess(data)["gw_gamma"]) == pytest.approx(
        run.summary["parameters"]["gw_gamma"]["ess"], rel=0.02
    )
    assert "--force" in refused(*command)


def test_la_forge_opens_the_export(finished_run, tmp_path):
    core = pytest.importorskip("la_forge.core")
    assert cli("export", finished_run, "--format", "ptmcmc", "-o", tmp_path / "chains").status == 0
    opened, run = core.Core(chaindir=str(tmp_path / "chains"), burn=0), abcmc.open_run(finished_run)
    for name, samples in run.samples.items():
        np.testing.assert_array_equal(opened.get_param(name, to_burn=False), samples)
    last = {name: samples[-1] for name, samples in run.samples.items()}
    assert opened.get_param("lnlike")[-1] == pytest.approx(
        abcmc.load_likelihood(tiny())(last), rel=0, abs=1e-8
    )
