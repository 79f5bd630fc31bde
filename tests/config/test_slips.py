import pytest
from support import refused, tiny, write_config

DATA = "data: {simulate: {pulsars: 2, toas: 20}}\n"
BOMB = "a0: &a0 [x, x, x, x, x, x, x, x, x]\n" + "".join(
    f"a{i}: &a{i} [{', '.join([f'*a{i - 1}'] * 9)}]\n" for i in range(1, 10)
)
SLIPS = {
    "unknown key": (DATA + "model: {gwb: {gama: 3}}", "model.gwb", "Did you mean 'gamma'"),
    "key in the wrong case": (DATA + "model: {gwb: {log10_a: -14}}", "Did you mean 'log10_A'"),
    "key indented wrongly": (DATA + "red_noise: on", "belongs under model"),
    "duplicate key": (DATA + "sampler:\n  seed: 1\n  seed: 2", "line 4", "'seed' is a duplicate"),
    "reversed range": (DATA + "model: {gwb: {log10_A: [-11, -18]}}", "model.gwb.log10_A", "reversed"),
    "empty range": (DATA + "model: {gwb: {gamma: [3, 3]}}", "model.gwb.gamma", "empty"),
    "three ends": (DATA + "model: {gwb: {gamma: [2, 3, 4]}}", "two numbers"),
    "index range": (DATA + "model: {red_noise: {gamma: [0, 7]}}", "model.red_noise.gamma", "between 1 and 7"),
    "fixed index": (DATA + "model: {gwb: {gamma: 7}}", "model.gwb.gamma", "between 1 and 7"),
    "design index": (DATA + "compression: {design: {log10_A: -14, gamma: 9}}", "compression.design.gamma"),
    "amplitude": (DATA + "model: {gwb: {log10_A: 1e-15}}", "model.gwb.log10_A", "Did you mean -15"),
    "amplitudes": (DATA + "model: {red_noise: {log10_A: [1e-18, 1e-11]}}", "logarithm"),
    "lost minus": (
        DATA + "compression: {design: {log10_A: 14}}",
        "compression.design.log10_A",
        "out of range",
    ),
    "not a number": (DATA + "sampler: {ess: many}", "sampler.ess", "'many'"),
    "NaN": (DATA + "compression: {fidelity: .nan}", "compression.fidelity"),
    "division by zero": (DATA + "model: {gwb: {gamma: 13/0}}", "model.gwb.gamma"),
    "a switch for a number": (DATA + "sampler: {ess: true}", "sampler.ess"),
    "percentage": (DATA + "compression: {fidelity: 99}", "compression.fidelity", "up to 1"),
    "two levels": (DATA + "compression: {fidelity: 0.9, per_pulsar: 3}", "not both"),
    "choice": (DATA + "model: {spectrum: furier}", "model.spectrum", "Did you mean 'fourier'"),
    "two EQUADs": (DATA + "model: {white_noise: {log10_t2equad: -7, log10_tnequad: -7}}", "give one"),
    "bad normal": (DATA + "model: {gwb: {gamma: {normal: [4, 0]}}}", "positive sd"),
    "unset variable": ("data: {files: $ABCMC_NO_SUCH/*.feather}", "data.files", "$ABCMC_NO_SUCH"),
    "empty glob": ("data: {files: nowhere/*.feather}", "data.files", "no file matches"),
    "unquoted glob": ("data:\n  files: *.feather", "needs quotes"),
    "missing noise": ("data: {simulate: {}, noise: gone.json}", "data.noise", "gone.json"),
    "no data": ("sampler: {seed: 1}", "data", "required"),
    "empty": ("# nothing", "needs at least"),
    "tab": ("data:\n\tfiles: x", "line 2", "tabs"),
    "code": ("data: !!python/object/apply:os.getcwd []", "not allowed"),
    "deep": ("data: " + "[" * 5000 + "]" * 5000, "nesting"),
    "aliases": (BOMB, "limit of 100000 values"),
    "alias loop": ("data: &loop [*loop]", "nesting"),
    "large": ("#" * 2**21, "limit of 1 MiB"),
    "binary": ("\0\0\1\2", "not a text file"),
    "nothing free": (DATA + "model: {gwb: {log10_A: -14, gamma: 3}}", "nothing is left free"),
    "unknown pulsar": (DATA + "model: {pulsars: {J9999: {red_noise: off}}}", "model.pulsars", "J9999"),
    "unknown subset": ("data: {simulate: {}, pulsars: [J9999]}", "data.pulsars", "J9999"),
    "too few walkers": (DATA + "sampler: {move: de, walkers: 2}", "sampler.walkers"),
    "memory": (
        DATA
        + "model: {spectrum: fourier, dm_noise: {frequencies: 500}, red_noise: {frequencies: 500}}\n"
        + "resources: {memory_gb: 0.1}",
        "GB",
    ),
}


@pytest.mark.parametrize("slip", SLIPS)
def test_a_slip_names_the_file_and_the_cause_and_leaves_nothing(tmp_path, slip):
    text, *expected = SLIPS[slip]
    (tmp_path / "slip.yaml").write_text(text)
    message = refused("run", tmp_path / "slip.yaml", "-o", tmp_path / "run")
    for part in ("slip.yaml", *expected):
        assert part in message
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        (["--set", "sampler.ess"], "KEY=VALUE"),
        (["--set", "sampler.es=3"], "Did you mean 'ess'"),
        (["--set", "sampler.ess=[1"], "--set sampler.ess"),
        (["--resume", "--force"], "Choose one"),
    ],
)
def test_slips_on_the_command_line(tmp_path, arguments, expected):
    assert expected in refused(
        "run", write_config(tmp_path / "c.yaml", tiny()), "-o", tmp_path / "run", *arguments
    )


def test_a_missing_config_or_run_is_named(tmp_path):
    for command in ("run", "summary", "plot", "verify", "fidelity"):
        assert "absent" in refused(command, tmp_path / "absent")
