"""A user's own spectrum, correlation or delay has the likelihood of abcmc's own with the same formula."""

import math
import pickle
import re
from textwrap import dedent

import numpy as np
import pytest
from support import changes_of, refused, tiny, write_config

import abcmc
from abcmc.config.formulas import SHAPE, reading
from abcmc.conventions import DAY, YEAR
from abcmc.signals.parameter import FAINTEST

HUBBLE = 100 / 3.0856775814913673e19
HEAD = """
import math
import numpy as np
from abcmc import Parameter
YEAR = 365.25 * 86400
PARAMETERS = (Parameter("log10_h", default=(-15, -13)), Parameter("slope", default=(2, 5)))
"""
LAWS = {
    "variances": """
        def variances(frequencies, widths, log10_h, slope):
            return 100**log10_h / (12 * np.pi**2) * (frequencies * YEAR) ** -slope * YEAR**3 * widths
    """,
    "strain": """
        def strain(f, slope, log10_h):
            return 10**log10_h * (f * YEAR) ** ((3 - slope) / 2)
    """,
    "omega": f"""
        def omega(frequencies, log10_h, slope):
            return 2 / 3 * (np.pi * frequencies / {HUBBLE}) ** 2 * 100**log10_h * (frequencies * YEAR) ** (3 - slope)
    """,
    "a loop": """
        def strain(frequencies, log10_h, slope):
            return [math.pow(10, log10_h) * math.pow(f * YEAR, (3 - slope) / 2) for f in frequencies]
    """,
    "one frequency at a time": """
        def strain(f, log10_h, slope):
            return 10**log10_h * math.pow(f * YEAR, (3 - slope) / 2) if f > 0 else 0.0
    """,
    "by the first frequency, in place": """
        def strain(frequencies, log10_h, slope):
            first = frequencies[0]
            frequencies /= np.cumsum(frequencies)[1] / 3
            return 10**log10_h * (frequencies * first * YEAR) ** ((3 - slope) / 2)
    """,
}


def saved(folder, text, name="own.py"):
    (folder / name).write_text(dedent(text), encoding="utf-8")
    return str(folder / name)


def config_of(**model):
    return tiny({"pulsars": 3}, model={"spectrum": "fourier", "red_noise": "off"} | model, compression="none")


def assert_same_likelihood(mine, theirs, ranges):
    first, second = (abcmc.load_likelihood(config_of(**model)) for model in (mine, theirs))
    low, high = np.resize(ranges, (len(first.parameter_names), 2)).T
    points = np.random.default_rng(0).uniform(low, high, (4, len(low)))
    right = changes_of(second.exact, points)
    assert np.abs(right).max() > 0.1
    for function in (first, first.exact):
        np.testing.assert_allclose(changes_of(function, points), right, rtol=1e-7, atol=1e-6)
    return first


def shape_of(given, folder):
    with reading("named", folder):
        return SHAPE[given]


@pytest.mark.parametrize("way", LAWS)
def test_a_power_law_written_in_any_way_is_the_power_law(way, tmp_path):
    shape = {"shape": saved(tmp_path, HEAD + dedent(LAWS[way]))}
    grids = {"gwb": {"frequencies": 4}, "red_noise": {"frequencies": 6, "span": "pulsar"}}
    mine = {key: grid | shape for key, grid in grids.items()}
    like = assert_same_likelihood(mine, grids, [(-14.5, -13.3), (2, 5)])
    assert list(like.parameter_names[:2]) == ["gw_log10_h", "gw_slope"]


def test_a_function_will_do_and_its_defaults_are_its_priors():
    def strain(frequencies, log10_h=(-15, -13), slope=(2, 5), pivot=1 / YEAR):
        return 10**log10_h * (frequencies / pivot) ** ((3 - slope) / 2)

    grid = {"frequencies": 4}
    like = assert_same_likelihood({"gwb": grid | {"shape": strain}}, {"gwb": grid}, [(-14.5, -13.3), (2, 5)])
    assert like.log_prior([-14, 3]) == pytest.approx(-math.log(6))


def test_a_function_that_no_worker_could_import_is_sent_whole(tmp_path):
    height, grid = 1e-9, np.array([1e-8, 2e-8])
    shape = shape_of({"omega": lambda f, tilt=(0, 1): height * (f / 1e-8) ** tilt}, tmp_path)
    found = pickle.loads(pickle.dumps(shape)).variances(grid, grid, np.float64(1))
    np.testing.assert_allclose(found, HUBBLE**2 * np.array([1e-9, 2e-9]) / (8 * np.pi**4 * grid**4))


@pytest.mark.parametrize(
    "heading", ["Frequency (Hz),strain\r\n", "\ufeff# f  strain\n", "A title\n\nf;strain\n"]
)
def test_a_table_is_a_fixed_shape_that_can_be_scaled(heading, tmp_path):
    rows = "".join(f"{f}, {1e-14 * (f * YEAR) ** (-2 / 3)}\n" for f in (1e-6, 1e-8, 1e-10))
    table = {"shape": saved(tmp_path, heading + rows, "table.csv"), "log10_scale": [-2, 2], "frequencies": 4}
    like = abcmc.load_likelihood(config_of(gwb=table))
    law = abcmc.load_likelihood(config_of(gwb={"gamma": "13/3", "frequencies": 4}))
    scales = np.array([[0.0], [0.7], [-0.4]])
    np.testing.assert_allclose(changes_of(like.exact, scales), changes_of(law.exact, scales - 14), rtol=1e-7)


def test_a_tables_heading_tells_its_columns(tmp_path):
    path = saved(tmp_path, "note,omega,f\nlow,1e-9,1e-10\nhigh,1e-5,1e-6\n", "table.csv")
    grid = np.array([1e-8])
    found = shape_of(path, tmp_path).variances(grid, grid, np.zeros(1))
    np.testing.assert_allclose(found, HUBBLE**2 * 1e-7 / (8 * np.pi**4 * grid**4))


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("1e-10 1e-14\n1e-6 1e-15\n", "say which quantity"),
        ("f strain\n1e-10 1e-14\n1e-6 oops\n", "line 3"),
        ("f strain\n-9 -14\n-7 -15\n", "no logarithms"),
        ("f strain\n2 1e-14\n30 1e-15\n", "Extend the table"),
    ],
)
def test_a_faulty_table_is_refused(text, said, tmp_path):
    with pytest.raises(abcmc.InputError, match=said):
        abcmc.check(config_of(gwb={"shape": saved(tmp_path, text, "table.txt"), "log10_scale": [-1, 1]}))


def test_a_spectrum_may_vanish_at_some_frequencies():
    def strain(frequencies, log10_h=(-15, -13)):
        return np.where(np.arange(len(frequencies)) < 3, 10**log10_h * (frequencies * YEAR) ** (-2 / 3), 0)

    mine, theirs = {"shape": strain, "frequencies": 6}, {"gamma": "13/3", "frequencies": 3}
    assert_same_likelihood({"gwb": mine}, {"gwb": theirs}, [(-14.5, -13.3)])


def test_a_signal_is_switched_off_without_calling_it_outside_its_prior(tmp_path):
    def variances(frequencies, widths, log10_size=(-9, -5)):
        assert log10_size > -10
        return 10**log10_size * widths

    shape, grid = shape_of(variances, tmp_path), np.array([1e-9, 2e-9])
    found = shape.variances(grid, grid, np.array([[FAINTEST], [-6]]))
    np.testing.assert_allclose(found, [0 * grid, 1e-6 * grid], atol=1e-60)
    assert shape.variances(grid, grid, np.float64(FAINTEST)).max() < 1e-60


def test_a_correlation_with_a_free_parameter(tmp_path):
    text = """
        import numpy as np
        def matrix(positions, orf_tau=(-1.5, 1.5)):
            x = (1 - positions @ positions.T) / 2
            return (2 - x) / 4 + 0.75 * (1 - orf_tau) * x * np.log(x)
    """
    kinds = saved(tmp_path, text), "general_transverse"
    mine, theirs = ({"gwb": {"frequencies": 4, "correlation": kind}} for kind in kinds)
    like = assert_same_likelihood(mine, theirs, [(-14, -13.3), (3, 5), (-1, 0.5)])
    assert like.parameter_names[2] == "gw_orf_tau"


def test_a_delay_is_given_all_of_a_pulsars_toas():
    def delay(toas, log10_Amp=(-8, -5), log10_sigma=(1, 3), epoch=(53_000, 56_000)):
        assert len(toas) == 40 or toas[0] == 53_000.3 * DAY  # the second are abcmc's trial points
        return [10**log10_Amp * math.exp(-0.5 * ((t / DAY - epoch) / 10**log10_sigma) ** 2) for t in toas]

    gwb = {"log10_A": -14, "gamma": 4, "frequencies": 3}
    event = {"index": 0, "epoch": 54_000, "log10_sigma": 2}
    mine, theirs = ({"gwb": gwb, "events": {"bump": event | {"kind": kind}}} for kind in (delay, "gaussian"))
    assert_same_likelihood(mine, theirs, [(-6.5, -6)])


@pytest.mark.parametrize(
    ("body", "said"),
    [
        ("x = {}[slope > 3 or 1]\n    return frequencies", r"line 8 \(x = .*KeyError"),
        ("x = np.sqrt(3 - slope)\n    return frequencies * x", r"line 8 \(x = .* gives NaN at 2e-09 Hz"),
        ("x = 3 - slope\n    return frequencies * x", r"line 9 \(return .* gives -2e-09 at 2e-09 Hz"),
        ("return frequencies[1:]", r"line 8 .* shape \(1,\)"),
        ("frequencies * slope", r"line 8 .* None"),
        ("raise SystemExit", r"line 8 .*SystemExit"),
    ],
)
def test_a_fault_names_the_file_the_line_and_the_parameters(body, said, tmp_path):
    shape = shape_of(saved(tmp_path, f"{HEAD}def strain(frequencies, log10_h, slope):\n    {body}"), tmp_path)
    with pytest.raises(abcmc.InputError, match=rf"own\.py, {said}.*log10_h = -14\.5, slope = 4\."):
        shape.variances(np.array([2e-9, 4e-9]), np.full(2, 2e-9), np.array([[-14.5]]), np.array([[4.0]]))


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("def strain(f:\n", r"own\.py, line 1 .*SyntaxError"),
        ("\nimport not_installed\n", r"own\.py, line 2 .*not_installed"),
        ("def power(f): ...", "needs a function named variances or strain or omega"),
        (HEAD + "def strain(f, log10_h, slop): ...", "no argument slope"),
        ("def strain(f, span=(1, 2)): return f", "span has a name that the config uses"),
        ("def strain(f, height): return f", "gwb.height"),
    ],
)
def test_a_faulty_file_is_refused_as_the_config_is_read(text, said, tmp_path):
    saved(tmp_path, text)
    config = write_config(tmp_path / "config.yaml", config_of(gwb={"shape": "own.py"}))
    assert re.search(said, refused("run", config, "--check"))


def test_the_continuous_spectrum_refuses_it_by_name(tmp_path):
    shape = saved(tmp_path, HEAD + dedent(LAWS["strain"]))
    with pytest.raises(abcmc.InputError, match=r"the shape own\.py needs `spectrum: fourier`"):
        abcmc.check(tiny(model={"gwb": {"shape": shape}}))


def test_an_edit_to_the_file_or_to_what_it_reads_is_another_version(tmp_path):
    text = """
        import numpy as np, beside
        from pathlib import Path
        HEIGHT = float((Path(__file__).parent / "height.txt").read_text())
        def strain(f): return HEIGHT * beside.SLOPE * np.ones_like(f)
    """
    shapes = []
    for ending, slope, height in [("", 1, 1), ("#", 1, 1), ("", 2, 1), ("", 1, 3), ("", 1, 1)]:
        saved(tmp_path, f"SLOPE = {slope}", "beside.py")
        saved(tmp_path, f"{height}e-14", "height.txt")
        shapes.append(shape_of(saved(tmp_path, dedent(text) + ending), tmp_path))
    assert len(set(shapes)) == 4 and shapes[0] == shapes[-1]
    saved(tmp_path, "raise ValueError")  # a worker still gets what was read
    arguments = np.array([1e-8]), np.array([1e-9]), np.zeros(1)
    assert pickle.loads(pickle.dumps(shapes[0])).variances(*arguments) == shapes[0].variances(*arguments)
