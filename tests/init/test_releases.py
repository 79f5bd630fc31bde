"""`abcmc init --data` on the public data, beside the configs that were written for them by hand."""

from pathlib import Path

import pytest
from support import sources_of

from abcmc.config import load_settings
from abcmc.model.build import build_model

CONFIGS = Path(__file__).parents[2] / "configs"


def outline(config):
    settings = load_settings(config)
    model, _ = build_model(settings.model, settings.data, sources_of(config))
    grids = [[p.frequencies.tolist() for p in own.processes] for own in model.pulsars]
    return model.names, model.fixed, grids


def test_the_epta_gets_its_published_model(data_dir, init):
    written = init(data_dir / "epta-dr2new")
    assert written.data.read_equad_as == "tnequad"
    assert outline(written.path) == outline(CONFIGS / "epta.yaml")


def test_the_ppta_gets_its_published_signals(data_dir, init):
    ours, theirs = init(data_dir / "ppta").settings, load_settings(CONFIGS / "ppta-fixed.yaml")
    for key in ("files", "noise", "clock_dir"):
        assert getattr(ours.data, key) == getattr(theirs.data, key)
    assert ours.model.extra_ecorr == theirs.model.extra_ecorr

    def grids(model):
        own = model.pulsars["J2241-5236"]
        processes = own.dm_noise, own.solar_wind.variation, own.extra_noise["hf_noise"]
        return [(process.frequencies, process.span, process.spacing) for process in processes]

    assert grids(ours.model) == grids(theirs.model)


@pytest.mark.parametrize(("folder", "convention"), [("ng15-feather", None), ("ng9", "tnequad")])
def test_nanograv_keeps_its_equads_and_gets_no_dm_noise(data_dir, init, folder, convention):
    written = init(data_dir / folder)
    assert (written.data.read_equad_as, written.data.equad_convention) == (None, convention)
    assert written.model.dm_noise is None
