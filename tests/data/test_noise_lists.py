"""Lists of noise files and of clock folders, and options that are given twice."""

import json

import pytest
from support import cli

from abcmc.config import load_settings
from abcmc.config.dump import settings_to_mapping
from abcmc.data.partim.conversion import _clock_digest
from abcmc.disk.ledger import sha256
from abcmc.errors import InputError
from abcmc.parallel.team import workers_for
from abcmc.progress import silent
from abcmc.setup.sources import open_array

MOCK = {"pulsars": 2}


def opened(noise=None):
    return open_array(
        load_settings({"data": {"simulate": MOCK, "noise": noise}}).data, workers_for(1), silent
    )


@pytest.fixture(scope="module")
def names():
    return [source.name for source in opened()]


@pytest.fixture
def saved(tmp_path):
    def save(name, content):
        (path := tmp_path / name).parent.mkdir(exist_ok=True)
        path.write_text(json.dumps(content))
        return path

    return save


def test_noise_files_add_up_in_silence(names, saved, caplog):
    a, b = names
    first, second = saved("z.json", {f"{a}_efac": 2}), saved("all/a.json", {f"{a}_efac": 2, f"{b}_efac": 3})
    assert [source.noise[f"{source.name}_efac"] for source in opened([first, second.parent])] == [2, 3]
    assert not caplog.messages


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ({"efac": 2}, {"efac": 3}),
        ({"log10_tnequad": -6}, {"log10_t2equad": -7}),
        ({"log10_ecorr": None}, {"log10_ecorr": -7}),
        ({"rn_gamma": 2}, {"red_noise_gamma": 3}),
    ],
)
def test_the_first_noise_file_wins_with_a_warning(names, saved, caplog, first, second):
    files = [saved("z.json", dict.fromkeys(names, first)), saved("a.json", dict.fromkeys(names, second))]
    both, alone = opened(files)[0], opened(files[0])[0]
    assert (both.noise, both.further_noise) == (alone.noise, alone.further_noise)
    assert "a.json: 2 of its values" in caplog.text


def test_the_files_of_one_folder_must_agree(names, saved):
    files = [saved(f"all/{value}.json", {f"{names[0]}_efac": value}) for value in (2, 3)]
    with pytest.raises(InputError, match="different values"):
        opened([files[0].parent])


def test_a_listed_file_that_names_no_pulsar_is_pointed_out(names, saved, caplog):
    opened([saved("a.json", {name: {"efac": 2} for name in names}), saved("b.json", {"RX_efac": 3})])
    assert "b.json is not used" in caplog.text


@pytest.mark.parametrize("key", ["noise", "clock_dir"])
def test_paths_are_stored_in_their_order_and_one_alone(saved, key):
    z, a = (str(saved(f"{name}/x.json", {}).parent) for name in "za")
    for given, stored in ((None, None), ([], None), (z, z), ([z], z), ([z, a, z], [z, a])):
        mapping = settings_to_mapping(load_settings({"data": {"simulate": MOCK, key: given}}))
        assert mapping["data"][key] == stored
        assert settings_to_mapping(load_settings(mapping)) == mapping


def test_clock_folders_are_known_by_the_files_that_win(saved):
    own, hidden, other = saved("a/x.clk", 1), saved("b/x.clk", 2), saved("b/y.clk", 3)
    assert _clock_digest([own.parent, other.parent]) == [("x.clk", sha256(own)), ("y.clk", sha256(other))]
    assert _clock_digest([other.parent, own.parent]) == [("x.clk", sha256(hidden)), ("y.clk", sha256(other))]


@pytest.mark.parametrize(
    "words",
    [
        "init --data . --noise a --noise b",
        "convert x.par -o out --ephemeris=a --ephemeris b",
        "run x.yaml -o a --output b",
    ],
)
def test_an_option_that_takes_one_value_warns_of_two(words):
    assert "is given more than once. Only the last is used" in cli(*words.split()).err


def test_a_key_that_is_set_twice_gets_a_warning(caplog):
    settings = load_settings({"data": {"simulate": MOCK}}, ["sampler.ess=5", "sampler.ess=6"])
    assert settings.sampler.ess == 6
    assert "sampler.ess twice" in caplog.text
