"""Damaged noise files and configs are read, or refused by name. Nothing else may happen."""

import json
from dataclasses import replace

import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st
from support import mock_pulsars, on_files, sources_of, tiny, write_pulsars

from abcmc import InputError
from abcmc.config import load_settings, settings_to_mapping
from abcmc.data.noise import NoiseValues
from abcmc.data.noise_files import read_noise_files
from abcmc.data.noise_owners import with_noise

NAME = "J1200+1000"
ENDINGS = {
    **{f"backend{b}_{kind}": value for b in (1, 2) for kind, value in (("efac", 1.1), ("log10_tnequad", -7))},
    **{"log10_ecorr": -7, "rn_gamma": 3, "red_components": 30, "expd-1.0_57490_57530_t0": 57500},
}
FLAT = {f"{NAME}_{ending}": value for ending, value in ENDINGS.items()} | {"n_earth": 4}
NESTED = {NAME: ENDINGS | {"rn_spec_ind": 3}}
TEXT = "efac-backend1 1.1\nefac-backend2 1.2\njitter_q-backend1 -7\nequad-backend2 -7\nRN-Amplitude -14\n"
PROCESS = {"log10_A": -14, "gamma": [2, 5], "frequencies": 8}
SIGNALS = {
    "spectrum": "fourier",
    "dm_noise": PROCESS | {"units": "temponest", "span": "pulsar", "frequencies": {"cadence_days": 99}},
    "chromatic_noise": {"shape": "free", "log10_rho": [-8, -7], "index": [3, 5], "spacing": "log"},
    "solar_wind": {"n_earth": 4, "variation": PROCESS},
    "extra_noise": {"band": PROCESS | {"toas": {"mhz": [0, 960], "not_flags": {"f": ["x*"]}}}},
    "extra_ecorr": {"all": {"log10_ecorr": -7}},
    "events": {"dip": {"kind": "dip", "log10_Amp": -6, "t0": [53100, 53200]}},
}
ONE_PULSAR = {NAME: {"dm_noise": {"gamma": 3}, "events": {"dip": "off"}}}
CONFIG = tiny(SIGNALS | {"by_pulsar": ONE_PULSAR}, model=SIGNALS | {"pulsars": ONE_PULSAR})

ODD = [None, True, 0, -1, 0.5, 1e308, -1e308, 10**400, float("nan"), float("inf"), -float("inf")]
ODD += ["", "noise", "off", "1/0", "é\0\n", "*", "~", "$X", [], [1], [2, 1], [[1, 2], [3, 4]], {}, {"a": {}}]
SCRAPS = [
    b"",
    b"\n",
    b" ",
    b"\t",
    b"\0",
    b"\xff",
    b"-",
    b"_",
    b"9" * 30,
    b"e99",
    b"null",
    b"&a ",
    b"*a",
    b"!!",
]
SCRAPS += [bytes([byte]) for byte in b"{}[]:,\"'#"]


@st.composite
def with_other_bytes(draw, text):
    raw = bytearray(text.encode())
    for _ in range(draw(st.integers(1, 3))):
        start = draw(st.integers(0, len(raw)))
        scrap = draw(st.sampled_from([*SCRAPS, bytes(raw[start - 30 : start])]))
        raw[start : start + draw(st.sampled_from([0, 1, 8]))] = scrap
    return bytes(raw)


@st.composite
def with_other_entry(draw, content):
    """One key, at any depth, is dropped, respelled or given an odd value."""
    key, result = draw(st.sampled_from(sorted(content))), dict(content)
    if content[key] and isinstance(content[key], dict) and draw(st.integers(0, 5)):
        return result | {key: draw(with_other_entry(content[key]))}
    value, cut = result.pop(key), draw(st.integers(0, len(key)))
    respelled = [{other: value} for other in (key[:cut], key[cut:], key.upper(), cut)]
    return result | draw(st.sampled_from([{}, *respelled, *({key: odd} for odd in ODD)]))


def mutated(content, dump):
    return with_other_bytes(dump(content)) | with_other_entry(content).map(lambda other: dump(other).encode())


@pytest.fixture(scope="module")
def sources(tmp_path_factory):
    (pulsar,) = mock_pulsars(pulsars=1, toas_per_epoch=2, backends=2)
    folder = write_pulsars(tmp_path_factory.mktemp("mutated"), [replace(pulsar, name=NAME, noise={})])
    return sources_of(on_files(folder))


def refusal(action):
    try:
        action()
    except InputError as error:
        return str(error)
    return None


@pytest.mark.parametrize(
    ("suffix", "contents"),
    [
        ("json", mutated(FLAT, json.dumps)),
        ("json", mutated(NESTED, json.dumps)),
        ("txt", with_other_bytes(TEXT)),
    ],
    ids=["flat", "nested", "text"],
)
@settings(max_examples=150)
@given(data=st.data())
def test_noise_files(tmp_path_factory, sources, suffix, contents, data):
    path = tmp_path_factory.getbasetemp() / f"{NAME}_noise.{suffix}"
    path.write_bytes(data.draw(contents))

    def read():
        values = NoiseValues(with_noise(sources, path, read_noise_files(path))[0], None, None)
        assert all(0 < mine.get("efac", 1) < 1e100 for mine in values.white(()).values())
        values.unused()
        for process, key in (("red_noise", "gamma"), ("dmexp_1", "t0"), ("", "n_earth")):
            assert abs(values.get(process, key) or 0) < float("inf")
        assert values.frequencies("red_noise") in (None, *range(1, 2001))

    message = refusal(read)
    assert message is None or NAME in message


def test_the_config_that_is_mutated_is_sound():
    assert load_settings(CONFIG).model.pulsars[NAME].dm_noise.gamma == 3


@settings(max_examples=150)
@given(content=mutated(CONFIG, lambda content: yaml.safe_dump(content, sort_keys=False)))
def test_configs(tmp_path_factory, content):
    (path := tmp_path_factory.getbasetemp() / "mutated.yaml").write_bytes(content)

    def read():
        loaded = load_settings(path)
        assert load_settings(settings_to_mapping(loaded)) == loaded

    message = refusal(read)
    assert message is None or path.name in message
