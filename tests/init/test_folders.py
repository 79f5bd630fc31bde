"""Which files `abcmc init --data` takes."""

import math
import shutil
from dataclasses import replace
from pathlib import Path

import pytest
from support import points_for, refused, sources_of, write_pulsars

import abcmc
from abcmc.data.feather import write_feather
from abcmc.data.partim.pairing import tim_of

NAMES = "J0100+1000", "J0200-2000", "J0300+3000"


def test_the_config_runs_and_moves_with_its_data(tmp_path, init, pulsars, monkeypatch):
    write_pulsars(tmp_path / "here/data/deep/down", pulsars)
    monkeypatch.chdir(tmp_path / "here")
    written = init("data", config=Path("configs/a.yaml"))
    assert "4 pulsars in feather files: 160 TOAs" in written.comments
    assert "No white-noise values were found. `abcmc analyse`" in written.warnings
    assert "would stop" not in written.warnings
    moved = (tmp_path / "here").rename(tmp_path / "there")
    with (moved / "configs/a.yaml").open("a") as config:
        config.write("compression: none\nresources: {processes: 1}\n")
    like = abcmc.load_likelihood(moved / "configs/a.yaml")
    assert math.isfinite(like(points_for(like, 1)[0]))


@pytest.mark.parametrize("name", ["a b", "[x]*?", "$HOME", "~", "é: #1", 'it\'s "so"', "two\nlines", "null"])
def test_odd_names_stay_names(tmp_path, init, pulsars, name):
    folder = write_pulsars(tmp_path / name, pulsars[:2])
    write_pulsars(tmp_path / "xab", pulsars[2:])
    (folder / "1.feather").rename(folder / f"{name}.FEATHER")
    (folder / f"{name}.json").write_text(f'{{"{pulsars[0].name}_efac": 1}}')
    data = init(folder, config=tmp_path / "config.yaml").data
    assert set(data.files) == {folder / "0.feather", folder / f"{name}.FEATHER"}
    assert data.noise == folder / f"{name}.json"


def test_a_pulsars_name_cannot_change_the_config(tmp_path, init, pulsars):
    name = "x}, y: {z #"
    odd = replace(pulsars[0], name=name, noise={f"{name}_red_noise_components": 7})
    model = init(write_pulsars(tmp_path / "data", [odd, *pulsars[1:]])).model
    assert list(model.pulsars) == [name]
    assert model.pulsars[name].red_noise.frequencies == "noise"


def test_each_pulsar_is_taken_once(tmp_path, init, pulsars, partim):
    folder = write_pulsars(tmp_path / "data", pulsars)
    shutil.copy(folder / "0.feather", folder / "0 (copy).feather")
    write_feather(replace(pulsars[1].rows(slice(30)), name="B0000+00"), folder / "alias.feather")
    partim(folder / "2.par", pulsars[2].name)
    partim(folder / "new.par", NAMES[0])
    write_pulsars(folder / "old", pulsars[:1])
    (folder / "._0.feather").write_text("macOS")
    written = init(folder)
    assert [path.name for path in written.data.files] == [*(f"{k}.feather" for k in range(4)), "new.par"]
    assert "not 0 (copy).feather" in written.warnings
    assert "not B0000+00" in written.warnings
    assert "another format of a pulsar that is used: 2.par" in written.comments
    assert "1 file in deeper folders (old)" in written.comments


def test_what_cannot_be_read_is_left_out_aloud(tmp_path, init, pulsars, partim):
    folder = write_pulsars(tmp_path / "data", pulsars)
    (folder / "0.feather").write_bytes((folder / "0.feather").read_bytes()[:500])
    (folder / "gone.hdf5").symlink_to("nowhere")
    partim(folder / "lone.par", NAMES[0]).with_suffix(".tim").unlink()
    partim(folder / "refused.par", NAMES[1], lines="DMMODEL DM 1")
    written = init(folder)
    assert [source.name for source in sources_of(written.path)] == sorted(p.name for p in pulsars[1:])
    for name in ("0.feather", "gone.hdf5", "lone.par", "refused.par"):
        assert f"Left out: {name}" in written.warnings


@pytest.mark.parametrize(
    ("par", "tim"),
    [
        ("{0}.par", "{0}.tim"),
        ("par/{0}_PINT.nb.par", "tim/{0}_PINT.nb.tim"),
        ("{0}/{0}.par", "{0}/{0}_all.tim"),
        ("models/{0}.par", "toas/release-{0}.tim"),
    ],
)
def test_par_files_find_their_tim_files(tmp_path, init, partim, par, tim):
    folder = tmp_path / "data"
    pairs = {partim(folder / par.format(n), n, folder / tim.format(n)): folder / tim.format(n) for n in NAMES}
    data = init(folder).data
    assert {path: tim_of(path, name, data.tim) for path, name in zip(data.files, NAMES)} == pairs


def test_a_linked_folder_of_par_files_keeps_its_tim_files(tmp_path, init, partim):
    partim(tmp_path / "elsewhere/par/a.par", NAMES[0], tim := tmp_path / "data/tim/a.tim")
    (tmp_path / "data/par").symlink_to(tmp_path / "elsewhere/par")
    data = init(tmp_path / "data").data
    assert tim_of(data.files[0], NAMES[0], data.tim) == tim


@pytest.mark.parametrize("places", [NAMES[:2], "ab"])
def test_no_pulsar_gets_anothers_toas(tmp_path, init, partim, places):
    folder = tmp_path / "data"
    whole, lone = (partim(folder / place / "timing.par", name) for place, name in zip(places, NAMES))
    lone.with_suffix(".tim").unlink()
    written = init(folder)
    assert written.data.files == (whole,)
    assert "no tim file near it" in written.warnings
    partim(lone, NAMES[1], lone.parent / "toas/timing.tim")
    assert "beside its par file" in refused("init", tmp_path / "new.yaml", "--data", folder)


def test_a_tim_file_that_was_searched_for_is_a_guess(tmp_path, init, partim):
    partim(tmp_path / "data/a.par", NAMES[0], tmp_path / "data/old/a.tim")
    assert f"old/a.tim for {NAMES[0]}" in init(tmp_path / "data").warnings


def test_a_refused_par_file_gives_way_to_the_pulsars_next(tmp_path, init, partim):
    good = partim(tmp_path / "data/a.gls.par", NAMES[0])
    partim(tmp_path / "data/a.par", NAMES[0], lines="DMMODEL DM 1")
    written = init(tmp_path / "data")
    assert written.data.files == (good,)
    assert "shortest name" not in written.comments


def test_no_pulsar_is_missed_in_silence(tmp_path, init, partim, monkeypatch):
    folder, listing = tmp_path / "data", Path.iterdir
    pars = [partim(folder / name / "a.par", name) for name in ("J1910-5959A", *NAMES[:2])]
    pars[1].unlink()
    (folder / NAMES[2]).symlink_to("nowhere")
    partim(folder / "more/new/J1910-5959C.par", "J1910-5959C")
    # Permissions do not stop the superuser, but listing a file fails for anyone.
    monkeypatch.setattr(Path, "iterdir", lambda path: listing(pars[2] if path == pars[2].parent else path))
    warnings = init(folder).warnings
    for words in (f"{NAMES[0]}/a.tim", f"{NAMES[1]}: this folder", f"{NAMES[2]}: this folder", "(more/new)"):
        assert words in warnings


def test_times_from_different_origins_are_reported(tmp_path, init, pulsars):
    shifted = replace(pulsars[0], toas=pulsars[0].toas - pulsars[0].toas.min())
    assert "need one origin" in init(write_pulsars(tmp_path / "data", [shifted, pulsars[1]])).warnings


def test_the_ephemeris_and_the_clock_files_are_found(tmp_path, init, partim):
    tmp_path /= "top"  # other tests' clock files are then too far away to be found
    partim(tmp_path / "data/a.par", NAMES[0], lines="CLK TT(BIPM2019)")
    for name in ("de421.bsp", "de440.bsp", "clock/a/pks2gps.clk", "clock/b/time_ao.dat"):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).touch()
    written = init(tmp_path / "data")
    assert (written.data.ephemeris, written.data.clock_dir) == (tmp_path / "de440.bsp", (tmp_path / "clock",))
    assert "need gps2utc.clk, tai2tt_bipm2019.clk" in written.warnings
    assert "is used instead" not in written.warnings
    partim(tmp_path / "data/b.par", NAMES[1], lines="EPHVER 5\nEPHEM DE421")
    assert (
        "DE440, DE421. de440.bsp is on this machine, and is used instead" in init(tmp_path / "data").warnings
    )


def test_wrong_folders_are_refused_and_nothing_is_written(tmp_path, pulsars):
    config, folder = tmp_path / "config.yaml", tmp_path / "data"
    assert "does not exist" in refused("init", config, "--data", folder)
    folder.mkdir()
    assert "holds no pulsar" in refused("init", config, "--data", folder)
    (folder / "psrs.pkl").touch()
    assert "to_feather" in refused("init", config, "--data", folder)
    assert "is a file" in refused("init", config, "--data", folder / "psrs.pkl")
    write_pulsars(folder / "v1", pulsars)
    write_pulsars(folder / "v2", [replace(pulsar, errors=2 * pulsar.errors) for pulsar in pulsars])
    assert "in v1, v2. Name the folder of one" in refused("init", config, "--data", folder)
    assert "follows --data" in refused("init", folder)
    assert "goes with --data" in refused("init", config, "--noise", folder)
    assert not config.exists()
    config.write_text("mine")
    assert "exists already" in refused("init", config, "--data", folder / "v1")
    assert config.read_text() == "mine"
