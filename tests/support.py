"""Small arrays, configs and ways to call the command line, for all tests."""

import contextlib
import io
import subprocess
import sys
import time
from dataclasses import dataclass
from unittest import mock

import numpy as np
import yaml
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure
from PIL import Image

import abcmc
from abcmc.cli import main
from abcmc.config import load_settings
from abcmc.data.feather import write_feather
from abcmc.parallel.base import Serial
from abcmc.progress import silent
from abcmc.setup.definition import set_up
from abcmc.setup.sources import open_array
from abcmc.setup.workspace import Workspace
from abcmc.simulation import simulate

RED = {"log10_A": [-15, -13.5], "gamma": [2, 5]}
SIMULATION = {
    "seed": 3,
    "pulsars": 4,
    "toas": 40,
    "sampling": "uneven",
    "gwb": {"log10_A": -13.6},
    "red_noise": RED,
}


def merged(base, changes):
    result = dict(base)
    for key, value in changes.items():
        both = isinstance(value, dict) and isinstance(base.get(key), dict)
        result[key] = merged(base[key], value) if both else value
    return result


def tiny(simulate=None, **changes):
    """A config that converges in a second or two."""
    base = {
        "data": {"simulate": merged(SIMULATION, simulate or {})},
        "model": {"red_noise": {}},
        "sampler": {"seed": 1, "ess": 100},
        "resources": {"processes": 1},
    }
    return merged(base, changes)


def on_files(folder, **changes):
    return tiny(**changes) | {"data": {"files": str(folder / "*.feather"), **changes.get("data", {})}}


def mock_pulsars(**simulation):
    return list(simulate(load_settings(tiny(simulation)).data.simulate))


def write_pulsars(folder, pulsars):
    folder.mkdir(parents=True, exist_ok=True)
    for number, pulsar in enumerate(pulsars):
        write_feather(pulsar, folder / f"{number}.feather")
    return folder


def write_config(path, config):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(yaml.safe_dump(config, allow_unicode=True), encoding="utf-8")
    return path


_SAVE = Figure.savefig


def save_blank(figure, path, **options):
    """Rendering is most of a small job's time, and the figures have their own tests."""
    if isinstance(path, PdfPages):
        _SAVE(Figure((1, 1)), path, **options)
    else:
        Image.new("1", (900, 600)).save(path, options["format"])


def sample_undrawn(config, folder):
    """For a run that several tests share, which no fixture of a single test can keep from drawing."""
    with mock.patch("abcmc.plots.run.plot_run", return_value=[]):
        return abcmc.sample(config, folder)


def sources_of(config):
    return open_array(load_settings(config).data, Serial(), silent)


def analysis_of(config):
    settings = load_settings(config)
    return set_up(settings, Workspace.of(settings, workers=Serial()))


def points_for(like, count, seed=0):
    """Plausible values of every parameter, by the ending of its name."""
    ranges = {
        "log10_A": (-14.6, -13.3),
        "gamma": (1.5, 6),
        "efac": (0.8, 1.6),
        "equad": (-7.6, -6.8),
        "ecorr": (-7.6, -6.8),
    }
    rng = np.random.default_rng(seed)
    limits = {
        name: next(r for end, r in ranges.items() if name.endswith(end)) for name in like.parameter_names
    }
    return [{name: rng.uniform(*limits[name]) for name in sorted(limits)} for _ in range(count)]


def changes_of(function, points):
    """ln L is only defined up to a constant."""
    values = np.array([function(point) for point in points])
    return values[1:] - values[0]


def contents(folder):
    """Of the files that a user sees."""
    return {path.name: path.read_bytes() for path in folder.iterdir() if not path.name.startswith(".")}


def chain_of(folder):
    return abcmc.open_run(folder).chain


def assert_same_chain(first, second):
    first, second = chain_of(first), chain_of(second)
    np.testing.assert_array_equal(first.coords, second.coords)
    np.testing.assert_array_equal(first.log_prob, second.log_prob)
    np.testing.assert_array_equal(first.accepted, second.accepted)
    assert first.warmup == second.warmup


@dataclass
class Result:
    status: int
    out: str
    err: str


def cli(*arguments):
    """In this process, so an exception that the command lets through fails the test."""
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        try:
            main(list(map(str, arguments)))
        except SystemExit as stop:
            return Result(stop.code or 0, out.getvalue(), err.getvalue())
    raise AssertionError("the command line returned without a status")


def refused(*arguments):
    """The message of a command that must end with status 2."""
    result = cli(*arguments)
    assert result.status == 2, result
    return result.err


def spawn(*arguments, launcher=(), **options):
    command = [*launcher, sys.executable, "-m", "abcmc", *map(str, arguments)]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **options)


def wait_until(condition, seconds=240):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.01)
    return result
