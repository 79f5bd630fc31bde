import json
from dataclasses import replace

import numpy as np
import pytest
from support import analysis_of, mock_pulsars, on_files, write_pulsars

from abcmc import InputError

WHITE = {"efac": 1.2, "log10_t2equad": -7.1, "log10_ecorr": -7.0}


@pytest.fixture
def pulsars():
    return mock_pulsars(pulsars=2, toas=60, toas_per_epoch=3, backends=2, white_noise=WHITE, red_noise="off")


@pytest.fixture
def values(pulsars):
    return pulsars[0].noise | pulsars[1].noise


@pytest.fixture
def fixed(tmp_path, pulsars):
    """The values that the model takes from a noise file, for pulsars with none stored."""
    write_pulsars(tmp_path, [replace(pulsar, noise={}) for pulsar in pulsars])

    def read(content, model=None, **data):
        if content is not None:
            (tmp_path / "noise.json").write_bytes(
                content if isinstance(content, bytes) else json.dumps(content).encode()
            )
        data = {"noise": tmp_path / "noise.json", **data}
        return analysis_of(on_files(tmp_path, data=data, model=model or {})).model.fixed

    return read


def test_noise_files_as_people_save_them(fixed, values):
    text = json.dumps(
        {key: str(value) for key, value in values.items()} | {"née": "x"}, indent=1, ensure_ascii=False
    )
    for content in (values, text.encode("utf-16"), text.replace("\n", "\r\n").encode("utf-8-sig")):
        assert fixed(content) == values


def test_keys_that_are_no_white_noise_are_left_alone(fixed, values, pulsars):
    name = pulsars[0].name
    others = {
        name: None,
        f"{name}_dm_gp_components": None,
        f"{name}_red_noise_gamma": 3,
        "gw": [1],
        "J0_x_efac": 9,
    }
    assert fixed(values | others) == values


def test_a_folder_of_dictionaries(tmp_path, fixed, values, pulsars):
    (folder := tmp_path / "noise").mkdir()
    for pulsar in pulsars:
        (folder / f"{pulsar.name}.json").write_text(json.dumps(pulsar.noise))
    assert fixed(None, noise=folder) == values
    (folder / "old.json").write_text(json.dumps({next(iter(values)): 5}))
    with pytest.raises(InputError, match="old.json give different values"):
        fixed(None, noise=folder)


def test_a_bare_equad_needs_its_convention(fixed, values):
    bare = {key.replace("t2equad", "equad"): value for key, value in values.items()}
    with pytest.raises(InputError, match="data.equad_convention"):
        fixed(bare)
    for convention in ("t2equad", "tnequad"):
        assert fixed(bare, equad_convention=convention) == {
            k.replace("t2equad", convention): v for k, v in values.items()
        }


def test_a_given_dictionary_wins_over_stored_values(tmp_path, fixed, values, pulsars):
    write_pulsars(tmp_path, pulsars)
    given = {key.replace("t2", "tn"): value + 0.1 for key, value in values.items()}
    assert fixed(given) == given


def test_a_backend_without_values_lists_what_is_missing(fixed, values, pulsars):
    missing = [key for key in pulsars[0].noise if "backend2" in key]
    with pytest.raises(InputError) as error:
        fixed({key: value for key, value in values.items() if key not in missing})
    assert len(missing) == 3
    assert all(key in str(error.value) for key in missing)


def test_a_missing_ecorr_or_pulsar_gets_a_warning(fixed, pulsars, caplog):
    key = f"{pulsars[0].name}_backend1_log10_ecorr"
    assert key not in fixed({name: value for name, value in pulsars[0].noise.items() if name != key})
    assert key in caplog.text
    assert f"no values for {pulsars[1].name}" in caplog.text


def test_one_value_serves_all_backends(fixed, pulsars):
    found = fixed({f"{pulsars[0].name}_efac": 1.7})
    assert [found[f"{pulsars[0].name}_backend{b}_efac"] for b in (1, 2)] == [1.7, 1.7]


def test_another_flag_can_name_the_backend(tmp_path, fixed, pulsars):
    write_pulsars(tmp_path, [replace(p, noise={}, flags={"be": np.resize(["A", "B"], 60)}) for p in pulsars])
    given = {f"{pulsar.name}_{backend}_efac": 1.1 for pulsar in pulsars for backend in "AB"}
    assert fixed(given, backend_flag="-be") == given
    with pytest.raises(InputError, match="data.backend_flag"):
        fixed(given)
    with pytest.raises(InputError, match="no TOA flag 'fe'"):
        fixed(given, backend_flag="fe")


@pytest.mark.parametrize(
    ("ending", "value", "cause"),
    [
        ("efac", None, "not a finite number"),
        ("efac", -1, "positive"),
        ("efac", "one", "not a finite number"),
        ("log10_ecorr", 1e-7, "Did you mean -7"),
        ("log10_tnequad", -7, "both"),
    ],
)
def test_impossible_values_are_named(fixed, values, pulsars, ending, value, cause):
    key = f"{pulsars[0].name}_backend1_{ending}"
    with pytest.raises(InputError, match=cause) as error:
        fixed(values | {key: value})
    assert key in str(error.value)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"{", "not valid JSON"),
        (b"[1]", "maps names"),
        (b'{"a": 1, "a": 2}', "duplicate"),
        (b"{}", "no value for any"),
    ],
)
def test_broken_dictionaries_are_named(fixed, content, cause):
    with pytest.raises(InputError, match=f"noise.json.*{cause}"):
        fixed(content)


def test_red_noise_and_its_frequencies_come_from_the_dictionary(tmp_path, fixed, values, pulsars):
    law = {"log10_A": "noise", "gamma": "noise", "frequencies": "noise"}
    model = {"spectrum": "fourier", "red_noise": law}
    with pytest.raises(InputError, match="which have no J0021-3622_red_noise_"):
        fixed(values, model)
    for count, pulsar in zip((20, 35), sorted(pulsars, key=lambda pulsar: pulsar.name)):
        values |= {f"{pulsar.name}_red_noise_log10_A": -14, f"{pulsar.name}_red_noise_gamma": 3}
        values[f"{pulsar.name}_red_components"] = count
    assert fixed(values, model)[f"{pulsars[0].name}_red_noise_gamma"] == 3
    built = analysis_of(on_files(tmp_path, data={"noise": tmp_path / "noise.json"}, model=model)).model
    assert [pulsar.noise[0].count for pulsar in built.pulsars] == [40, 70]


def test_a_given_value_wins_however_the_stored_one_is_spelled(tmp_path, fixed, pulsars):
    write_pulsars(tmp_path, pulsars)
    name = pulsars[0].name
    found = fixed({f"{name}_efac": 3, f"{name}_basis_ecorr_backend1_log10_ecorr": -6})
    keys = "backend1_efac", "backend2_efac", "backend1_log10_ecorr", "backend2_log10_ecorr"
    assert [found[f"{name}_{key}"] for key in keys] == [3, 3, -6, -7]


@pytest.mark.parametrize("ending", ["BACKEND1_efac", "backend1_EFAC", "efac_backend1"])
def test_keys_that_fit_no_backend_do_not_give_way_to_stored_values(tmp_path, fixed, pulsars, ending):
    write_pulsars(tmp_path, pulsars)
    with pytest.raises(InputError, match="fits no backend"):
        fixed({f"{pulsars[0].name}_{ending}": 3})
