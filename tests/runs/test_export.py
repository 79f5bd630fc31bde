from dataclasses import replace
from urllib.parse import unquote

import numpy as np
import pytest
from stored import rewriting, roles_of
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


def test_la_forge_opens_the_export(tmp_path):
    core = pytest.importorskip("la_forge.core")
    config = tiny(compression={"per_pulsar": 8})  # a run raises the default level above that of `like`
    finished_run = abcmc.sample(config, tmp_path / "run").path
    assert cli("export", finished_run, "--format", "ptmcmc", "-o", tmp_path / "chains").status == 0
    opened, run = core.Core(chaindir=str(tmp_path / "chains"), burn=0), abcmc.open_run(finished_run)
    for name, samples in run.samples.items():
        np.testing.assert_array_equal(opened.get_param(name, to_burn=False), samples)
    last = {name: samples[-1] for name, samples in run.samples.items()}
    assert opened.get_param("lnlike")[-1] == pytest.approx(
        abcmc.load_likelihood(config)(last), rel=0, abs=1e-8
    )


@pytest.mark.parametrize("names", [["J0437\u22124715_efac", "a b/c#d%é\u00a0\"'"], ["\u2212"]])
def test_any_name_survives_an_export(run_copy, tmp_path, names):
    core, arviz = pytest.importorskip("la_forge.core"), pytest.importorskip("arviz")
    with rewriting(run_copy) as writer:
        chain, record = writer.previous()
        record["priors"] = dict(zip(names, record["priors"].values()))
        del record["verify"]
        writer.save(replace(chain, roles=roles_of(names), coords=chain.coords[:, :, : len(names)]), record)
    assert cli("export", run_copy, "--format", "ptmcmc", "-o", tmp_path / "chains").status == 0
    assert cli("export", run_copy, "--format", "arviz", "-o", tmp_path / "posterior.nc").status == 0
    assert list(map(unquote, core.Core(chaindir=str(tmp_path / "chains"), burn=0).params[:-4])) == names
    assert set(map(unquote, arviz.from_netcdf(tmp_path / "posterior.nc").posterior.data_vars)) == set(names)
