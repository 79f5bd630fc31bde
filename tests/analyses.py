"""Small analyses, for the tests of `abcmc analyse` and its report."""

import csv
import json

from support import merged, on_files, tiny

from abcmc.config.analysis import OPTIONAL_STAGES
from abcmc.optimal_statistic import costs
from abcmc.tasks.reconstruct import costs as check_costs

BARE = "J1_$\\frac$&%#"  # matplotlib fails on this, if it reads it as maths
NAMES = (BARE, '=HYPERLINK("x")', "<img src=x><b>", "../up\\input{x}~")
QUIET = {"log10_A": -19}
MOCK = {"toas": 60, "toa_error": 3e-7, "red_noise": QUIET}
SMALL = {
    "model": {"spectrum": "fourier", "gwb": {"frequencies": 2}, "red_noise": "off"},
    "sampler": {"ess": 50, "verify_samples": 0},
    "analysis": {"frequencies": 2},
}
OPTIONAL = OPTIONAL_STAGES


def few_trials(patch):
    patch.setattr(costs, "TRIALS", 100)
    patch.setattr(costs, "default_shifts", lambda model: 100)
    patch.setattr(costs, "default_draws", lambda *_: 40)
    patch.setattr(check_costs, "signal_draws", lambda *_: 20)
    patch.setattr(check_costs, "checked_draws", lambda *_: 4)


def config_on(folder):
    red = {NAMES[1]: {"red_noise": {"frequencies": 2, "gamma": 3}}}
    return on_files(folder, **merged(SMALL, {"model": {"pulsars": red}}))


def simulated(*stages, simulate=None, **changes):
    """With these stages, besides the background's run."""
    skip = [stage for stage in OPTIONAL if stage not in stages]
    return tiny(simulate, **merged(merged(SMALL, {"analysis": {"skip": skip}}), changes))


def record_of(folder):
    return json.loads((folder / "analysis.json").read_text())


def statuses(folder):
    return {name: stage["status"] for name, stage in record_of(folder)["stages"].items()}


def page_of(folder):
    return (folder / "report.html").read_text("utf-8")


def rows_of(folder, table):
    return list(csv.DictReader((folder / "tables" / f"{table}.csv").read_text("utf-8").splitlines()))
