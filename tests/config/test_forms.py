from pathlib import Path

import pytest

from abcmc.config import dump_settings, load_settings, settings_to_mapping
from abcmc.config.values import Prior

CLEAN = """\
data: {simulate: {seed: 2, toa_error: 0.001}}
model:
  spectrum: fourier  # Übung – γ
  gwb: {correlation: hd, gamma: 4.5}
compression: none
sampler: {ess: 50000}
"""
TYPED = CLEAN.replace("0.001", "1e-3").replace("50000", "5e4").replace("4.5", '"9/2"').replace("2,", "'2',")
FORMS = {
    "BOM": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 big-endian without a mark": CLEAN.encode("utf-16-be"),
    "Windows": CLEAN.replace("\n", "\r\n").encode("cp1252", "replace"),
    "pasted": CLEAN.replace(" ", "\xa0").encode(),
    "numbers": TYPED.encode(),
    "case": CLEAN.replace("fourier", "Fourier").replace("hd", "HD").replace("none", "None").encode(),
}


def load(tmp_path, content, *overrides):
    (tmp_path / "c.yaml").write_bytes(content if isinstance(content, bytes) else content.encode())
    return load_settings(tmp_path / "c.yaml", overrides)


@pytest.mark.parametrize("form", FORMS)
def test_configs_as_people_save_them(tmp_path, form):
    assert load(tmp_path, FORMS[form]) == load(tmp_path, CLEAN)


@pytest.mark.parametrize("name", ["my data [2024]", "données γ", "cost $5 or $HOME", "a*b"])
def test_awkward_folder_names_survive_globs_variables_and_saving(tmp_path, monkeypatch, name):
    (folder := tmp_path / name).mkdir()
    for file in ("a.feather", "b.feather", "._a.feather"):
        (folder / file).touch()
    monkeypatch.setenv("PULSARS", str(folder))
    monkeypatch.setenv("HOME", str(folder))
    expected = (folder / "a.feather", folder / "b.feather")
    for pattern in (
        "*.feather",
        "$PULSARS/*.feather",
        "${PULSARS}/[ab].feather",
        "~/?.feather",
        f"../{name}/*.feather",
    ):
        settings = load(folder, f"data: {{files: '{pattern}'}}")
        assert settings.data.files == expected
    assert load(tmp_path, dump_settings(settings)) == settings


def test_a_pulsars_settings_are_laid_over_the_arrays_and_survive_saving(tmp_path):
    text = """
data: {simulate: {red_noise: {log10_A: [-15, -14]}}}
model:
  gwb: {log10_A: {uniform_amplitude: [-18, -12]}, gamma: {normal: [4, 1]}}
  red_noise: &red {log10_A: [-17, -12]}
  white_noise: {efac: [0.5, 2], log10_t2equad: -7}
  pulsars:
    0437: {red_noise: {gamma: 3}, white_noise: {efac: noise, log10_tnequad: -8}}
    B: {red_noise: off, dm_noise: {<<: *red, frequencies: noise}, white_noise: off}
"""
    settings = load(tmp_path, text)
    first, second = settings.model.pulsars["0437"], settings.model.pulsars["B"]
    assert (first.red_noise.log10_A, first.red_noise.gamma) == (Prior(low=-17, high=-12), 3)
    assert {kind: value for kind, value in first.white_noise if value is not None} == {"log10_tnequad": -8}
    assert (second.red_noise, second.dm_noise.log10_A.low, second.white_noise.efac) == (None, -17, None)
    assert settings.model.gwb.gamma == Prior(kind="normal", low=1.09, high=6.91, mean=4, sd=1)
    assert load(tmp_path, dump_settings(settings)) == load_settings(settings_to_mapping(settings)) == settings


def test_set_overrides_a_key_and_its_rival(tmp_path):
    overrides = "compression.fidelity=0.9", "compression.per_pulsar=4", "model.gwb.gamma=[2, 5]"
    settings = load(tmp_path, CLEAN, *overrides)
    assert (settings.compression.fidelity, settings.compression.per_pulsar) == (None, 4)
    assert settings.model.gwb.gamma == Prior(low=2, high=5)


@pytest.mark.parametrize(
    "path", sorted((Path(__file__).parents[2] / "configs").glob("*.yaml")), ids=lambda p: p.stem
)
def test_the_example_configs_load(path, request, monkeypatch):
    if "$ABCMC_DATA" in path.read_text():
        monkeypatch.setenv("ABCMC_DATA", str(request.getfixturevalue("data_dir")))
    assert load_settings(path).model.gwb.correlation == "hd"
