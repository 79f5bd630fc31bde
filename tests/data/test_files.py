import json
import logging
import os
import sys
from dataclasses import replace

import h5py
import numpy as np
import pytest
from pyarrow import feather
from support import cli, mock_pulsars, on_files, sources_of, tiny, write_config, write_pulsars

import abcmc
from abcmc import InputError
from abcmc.config import load_settings
from abcmc.data.feather import write_feather
from abcmc.data.positions import FROM_ECLIPTIC
from abcmc.data.pulsar import POSITIONS
from abcmc.data.readers import read_pulsar


@pytest.fixture
def pulsar():
    return mock_pulsars(pulsars=1)[0]


@pytest.fixture
def rewritten(tmp_path):
    def rewrite(pulsar, **options):
        write_feather(pulsar, tmp_path / "p.feather")
        return read_pulsar(tmp_path / "p.feather", **options)

    return rewrite


def metadata(path):
    return json.loads(feather.read_table(path).schema.metadata[b"json"])


def test_every_column_follows_its_toa_into_order(pulsar, rewritten):
    flags = {"j": np.resize(["A", "A B", ""], 40), "be": np.resize(["x", "y"], 40)}
    pulsar = replace(
        pulsar, flags=flags, ecorr_groups={"UWL": np.arange(40) < 9}, nulls=("J_red_components",)
    )
    read = rewritten(
        pulsar.rows(np.random.default_rng(0).permutation(40)), flags=["j", "absent"], design=False
    )
    for field in ("toas", *POSITIONS):
        np.testing.assert_array_equal(getattr(read, field), getattr(pulsar, field))
    np.testing.assert_equal(read.flags, {"j": flags["j"]})
    np.testing.assert_equal(read.ecorr_groups, pulsar.ecorr_groups)
    assert (read.nulls, read.design_matrix.shape) == (pulsar.nulls, (40, 0))


def test_only_a_file_that_an_older_abcmc_would_misread_has_the_newer_format(tmp_path, pulsar, rewritten):
    for groups, expected in (({}, 1), ({"UWL": np.arange(40) < 9}, 2)):
        rewritten(replace(pulsar, ecorr_groups=groups))
        assert metadata(tmp_path / "p.feather")["abcmc"]["format"] == expected


def test_the_backend_is_the_first_value_of_a_flag_given_twice(pulsar, rewritten):
    read = rewritten(replace(pulsar, flags={"j": np.resize(["A B", "B"], 40)}), flag="j")
    assert read.backends.tolist() == ["A", "B"] * 20


@pytest.mark.parametrize("shared", [True, False])
def test_an_older_conversion_whose_ecorr_may_be_cut_up_opens_with_a_warning(tmp_path, rewritten, shared):
    (pulsar,) = mock_pulsars(pulsars=1, toas_per_epoch=2, backends=2, white_noise={"log10_ecorr": -7})
    if shared:
        pulsar = replace(pulsar, backends=np.resize(["backend1", "backend2"], 40))
    assert rewritten(pulsar).notes == ()
    about = metadata(path := tmp_path / "p.feather")
    del about["abcmc"]["ecorr_groups"]
    table = feather.read_table(path, memory_map=False)
    feather.write_feather(table.replace_schema_metadata({"json": json.dumps(about)}), path)
    assert any("convert it again" in note for note in read_pulsar(path).notes) == shared


def test_a_simulation_loads_only_the_flags_asked_for():
    source = sources_of(tiny({"backends": 2}))[0]
    assert source.load().flags == {}
    narrow = source.load(flags=["group", "absent"], design=False)
    np.testing.assert_equal(narrow.flags, {"group": narrow.backends})
    assert narrow.design_matrix.shape == (40, 0)


def test_placeholders_count_as_no_positions(pulsar, rewritten):
    read = rewritten(replace(pulsar, sun=np.zeros((40, 3)), earth=None))
    assert read.sun is read.earth is None
    np.testing.assert_array_equal(read.directions, pulsar.directions)


def test_positions_must_be_light_seconds_in_one_frame(pulsar, rewritten):
    ecliptic = {field: getattr(pulsar, field) @ FROM_ECLIPTIC for field in POSITIONS}
    assert rewritten(replace(pulsar, **ecliptic)).earth is not None
    for changes in ({"directions": ecliptic["directions"]}, {"earth": pulsar.earth / 499}):
        read = rewritten(replace(pulsar, **changes))
        assert read.earth is None
        assert "one frame" in read.assumptions[-1]


def test_nanogravs_two_formats_give_the_same_positions_and_flags(data_dir):
    paths = data_dir / "ng15/J0557+1551.hdf5", next(data_dir.glob("ng15-feather/*J0557+1551.feather"))
    first, second = (read_pulsar(path, flags=["fe"], design=False) for path in paths)
    for field in POSITIONS:
        np.testing.assert_allclose(getattr(first, field), getattr(second, field), rtol=0, atol=1e-9)
    np.testing.assert_equal(first.flags, second.flags)
    assert set(first.flags["fe"]) == {"L-wide", "S-wide"}


@pytest.mark.parametrize("options", [{"mode": "r"}, {"mode": "r+"}, {"mode": "r", "locking": False}])
def test_an_hdf5_file_that_the_caller_has_open(tmp_path, pulsar, options):
    with h5py.File(path := tmp_path / "p.hdf5", "w") as file:
        file["Name"], file["Pulsar sky position"] = pulsar.name, pulsar.position
        file["TOAs in seconds"], file["Residuals"] = pulsar.toas, pulsar.residuals
        file["TOA uncertainties"], file["Radio frequencies"] = pulsar.errors, pulsar.radio_frequencies
        file["Design matrix"] = pulsar.design_matrix
    with h5py.File(path, **options) as file:
        read = read_pulsar(path)
        np.testing.assert_array_equal(read.residuals, file["Residuals"])
    assert read.sun is None
    path.write_bytes(path.read_bytes()[:2000])
    with pytest.raises(InputError, match="truncated"):
        read_pulsar(path)


@pytest.fixture
def written(tmp_path):
    config = write_config(tmp_path / "c.yaml", tiny({"pulsars": 1, "backends": 2}))
    assert cli("simulate", config, "-o", tmp_path).status == 0
    return next(tmp_path.glob("*.feather"))


def test_a_written_file_has_what_enterprise_and_discovery_read(written):
    names = feather.read_table(written).column_names

    def starting(prefix):
        """Both take these columns in the file's order."""
        return [name for name in names if name.startswith(prefix)]

    assert {"toas", "stoas", "toaerrs", "residuals", "freqs", "backend_flags", "flags_f"} <= set(names)
    assert starting("Mmat") == [f"Mmat_{i}" for i in range(8)]
    assert starting("sunssb") == [f"sunssb_{i}" for i in range(6)]
    assert starting("pos_t") == [f"pos_t_{i}" for i in range(3)]
    assert starting("planetssb") == [f"planetssb_{i}_{j}" for i in range(9) for j in range(6)]
    about = metadata(written)
    assert {"name", "dm", "dmx", "pdist", "_pdist", "pos", "phi", "theta", "setpars", "noisedict"} <= set(
        about
    )
    assert len(about["fitpars"]) == 8


def test_enterprise_opens_a_written_file(written):
    theirs = pytest.importorskip("enterprise.pulsar").Pulsar(str(written))
    ours = read_pulsar(written)
    np.testing.assert_array_equal(theirs.residuals, ours.residuals)
    np.testing.assert_array_equal(theirs.Mmat, ours.design_matrix)
    np.testing.assert_array_equal(theirs.backend_flags, ours.backends)
    np.testing.assert_array_equal(theirs.planetssb[:, 2, :3], ours.earth)
    np.testing.assert_array_equal(theirs.pos_t, ours.directions)


@pytest.mark.skipif(sys.platform != "linux", reason="other systems refuse such a name")
def test_a_folder_whose_name_is_not_utf8_is_read_and_run(tmp_path, monkeypatch):
    monkeypatch.setattr(logging.getLogger("abcmc"), "propagate", False)  # xdist cannot send such a name
    folder = write_pulsars(tmp_path / os.fsdecode(b"donn\xe9es"), mock_pulsars(pulsars=1))
    config = on_files(folder, model={"red_noise": "off"}, sampler={"max_steps": 2})
    run = abcmc.sample(config, folder / "run")
    assert abcmc.open_run(run.path).summary["compression"]["toas"] == 40
    assert load_settings(run.path / "config.yaml").data.files == (folder / "0.feather",)
