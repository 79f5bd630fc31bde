import pickle
from dataclasses import replace

import h5py
import numpy as np
import pyarrow as pa
import pytest
from pyarrow import feather
from support import analysis_of, cli, mock_pulsars, on_files, refused, write_config, write_pulsars

pytestmark = pytest.mark.usefixtures("blank_figures")


def with_value(array, value):
    array = array.copy()
    array[7] = value
    return array


FAULTS = {
    "NaN or infinite residuals": lambda p: {"residuals": with_value(p.residuals, np.nan)},
    "NaN or infinite times": lambda p: {"toas": with_value(p.toas, np.inf)},
    "NaN or infinite errors": lambda p: {"errors": with_value(p.errors, np.nan)},
    "zero or negative errors, the first in row 7": lambda p: {"errors": with_value(p.errors, 0)},
    "zero or negative errors": lambda p: {"errors": -p.errors},
    "entries in the design matrix": lambda p: {"design_matrix": with_value(p.design_matrix, np.nan)},
    "40 TOAs and 45 timing parameters": lambda p: {
        "design_matrix": np.random.default_rng(0).normal(size=(40, 45))
    },
    "look like days": lambda p: {"toas": p.toas / 86400},
    "median TOA error": lambda p: {"errors": p.errors * 1e6},
    "median residual": lambda p: {"residuals": p.residuals * 1e6},
    "one origin": lambda p: {"toas": p.toas - p.toas[0]},
    "not a unit vector": lambda p: {"position": np.zeros(3)},
}


def check(tmp_path, **changes):
    return "run", write_config(tmp_path / "c.yaml", on_files(tmp_path, **changes)), "--check"


@pytest.mark.parametrize("cause", FAULTS)
def test_a_fault_names_the_file_the_pulsar_and_the_cause(tmp_path, cause):
    pulsars = mock_pulsars()
    pulsars[2] = replace(pulsars[2], **FAULTS[cause](pulsars[2]))
    message = refused(*check(write_pulsars(tmp_path, pulsars)))
    for part in ("2.feather", pulsars[2].name, cause):
        assert part in message


@pytest.mark.parametrize(
    ("names", "arcseconds", "cause"),
    [
        (("J1857+0943", "J1857+0943"), 5000, "same pulsar twice"),
        (("J1857+0943", "B1855+09"), 2, "same pulsar twice"),
        (("J1713+0747", "J1713+0747ao"), 0.05, "same pulsar twice"),
        (("J0024-7204G", "J0024-7204I"), 0, "one position"),
    ],
)
def test_a_pulsar_twice_or_two_at_one_position(tmp_path, names, arcseconds, cause):
    positions = np.array([[1, 0, 0], [np.cos(arcseconds / 206265), np.sin(arcseconds / 206265), 0]])
    pulsars = [
        replace(p, name=name, position=place) for p, name, place in zip(mock_pulsars(), names, positions)
    ]
    message = refused(*check(write_pulsars(tmp_path, pulsars)))
    for part in ("0.feather", "1.feather", cause):
        assert part in message


@pytest.mark.usefixtures("short_pilot")
def test_neighbours_in_a_cluster_are_two_pulsars(tmp_path):
    places = {"J0024-7204G": [1, 0, 0], "J0024-7204I": [1, 2e-6, 0]}
    pulsars = [
        replace(p, name=name, position=np.array(places[name])) for p, name in zip(mock_pulsars(), places)
    ]
    assert cli(*check(write_pulsars(tmp_path, pulsars))).status == 0


def test_a_b1950_position_is_pointed_out(data_dir, caplog):
    analysis_of({"data": {"files": data_dir / "ng9/*.feather", "equad_convention": "tnequad"}})
    assert "looks like B1950" in caplog.text


def test_truncated_and_foreign_files(tmp_path):
    whole = (write_pulsars(tmp_path / "good", mock_pulsars()) / "0.feather").read_bytes()
    (tmp_path / "cut.feather").write_bytes(whole[: len(whole) // 2])
    (tmp_path / "empty.feather").touch()
    (tmp_path / "text.hdf5").write_text("no pulsar")
    (tmp_path / "notes.txt").write_text("no pulsar")
    (tmp_path / "hidden.feather").write_bytes(pickle.dumps({}))
    (tmp_path / "psr.pkl").write_bytes(pickle.dumps({}, 0))
    feather.write_feather(pa.table({"price": [1.0]}), tmp_path / "other.feather")
    h5py.File(tmp_path / "other.h5", "w").close()
    causes = {
        "cut.feather": "truncated",
        "empty.feather": "empty",
        "text.hdf5": "no hdf5 file",
        "notes.txt": "ends in",
    }
    causes |= {
        "hidden.feather": "to_feather",
        "psr.pkl": "pickle",
        "other.feather": "lacks toas",
        "other.h5": "lacks Name",
    }
    for name, cause in causes.items():
        message = refused(*check(tmp_path, data={"files": name}))
        assert name in message
        assert cause in message


@pytest.mark.parametrize("scale", [1, 3, 0.3])
def test_a_reduced_chi_squared_far_from_one_gets_a_warning(tmp_path, scale):
    pulsars = mock_pulsars(pulsars=2, toas=130)
    pulsars[1] = replace(pulsars[1], errors=pulsars[1].errors / scale)
    result = cli(*check(write_pulsars(tmp_path, pulsars), compression={"per_pulsar": 4}))
    assert result.status == 0
    assert (
        result.err.count("reduced chi-squared")
        == result.err.count(f"chi-squared of {pulsars[1].name}")
        == (scale != 1)
    )


@pytest.mark.usefixtures("short_pilot")
def test_settings_that_have_no_effect_get_a_warning(tmp_path):
    write_pulsars(tmp_path, mock_pulsars())
    message = cli(*check(tmp_path, data={"horizon_cut": 3}, model={"gwb": {"frequencies": 5}})).err
    assert "data.horizon_cut has no effect" in message
    assert "frequencies has no effect" in message
