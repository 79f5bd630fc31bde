"""`abcmc noise` on NANOGrav's 15-year set, and three of its pulsars beside enterprise with the same parameters free."""

import json
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import abcmc
from abcmc.tasks.noise.folder import read_summary
from scripts.studies.benchmark.processes import Row, run_python
from scripts.studies.common import CONFIGS

PEER_CALLS = 30


def release(scratch: Path) -> Iterator[Row]:
    folder, config = scratch / "noise", CONFIGS / "ng15.yaml"
    small = "--set=data.pulsars=[J0605+3757]", "--set=sampler.ess=20", "--set=resources.cache=off"
    run_python("-m", "abcmc", "noise", config, "-o", scratch / "compile-noise", *small)
    finished = run_python("-m", "abcmc", "noise", config, "-o", folder)
    summary = read_summary(folder).as_json()
    pulsars = sorted(summary["pulsars"].values(), key=lambda own: own["toas"])
    figures = f"{finished.seconds:.0f} s, least ESS {min(own['least_ess'] for own in pulsars):.0f}"
    yield f"{len(pulsars)} pulsars, {len(summary['parameters'])} parameters", figures, "", "900 s"
    for part in ("setup", "sampling", "findings", "figures"):
        yield (
            f"  {part}, summed over the pulsars",
            f"{sum(own['seconds'][part] for own in pulsars):.0f} s",
            "",
            "",
        )
    yield "memory, largest process", f"{finished.megabytes:.0f} MB", "", "1000 MB"

    for own in (pulsars[0], pulsars[len(pulsars) // 2], pulsars[-1]):
        run = abcmc.open_run(folder / own["folder"])
        samples, (source,) = run.samples, run.summary["inputs"].values()
        # A chain repeats values, and enterprise is not to gain by that.
        rng, count = np.random.default_rng(0), len(next(iter(samples.values())))
        points = [
            {
                name: draws[row] + 1e-6 * rng.random() * (draws.mean() - draws[row])
                for name, draws in samples.items()
            }
            for row in rng.permutation(count)[:PEER_CALLS]
        ]
        (scratch / "points.json").write_text(json.dumps(points))
        theirs = run_python(
            "-m", "scripts.studies.benchmark.peer", config, scratch / "points.json", source["file"]
        )
        call, seconds = json.loads(theirs.output.splitlines()[-1])["call"], own["seconds"]["sampling"]
        figures = (
            f"{seconds:.1f} s for ESS {own['least_ess']:.0f}; a call of enterprise is {1e3 * call:.1f} ms"
        )
        what = f"{Path(own['folder']).name}: {own['toas']} TOAs, {len(samples)} parameters"
        yield what, figures, f"{seconds / own['least_ess'] / call:.2f} calls", "10 calls"
