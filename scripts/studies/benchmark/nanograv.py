"""NANOGrav's 15-year set, beside enterprise."""

import json
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import abcmc
from scripts.studies.benchmark.processes import Row, run_abcmc, run_python
from scripts.studies.common import CONFIGS, median_seconds

CONFIG = CONFIGS / "ng15.yaml"
CALLS, PEER_CALLS = 1000, 20


def measure(scratch: Path) -> Iterator[Row]:
    # numba compiles once for each installation, which is not the set-up of a run.
    few = "data.pulsars=[J0030+0451, J0613-0200, J2317+1439]"
    run_abcmc(CONFIG, scratch / "compile", few, "sampler.ess=50", "resources.cache=off")
    first, summary = run_abcmc(CONFIG, scratch / "first")
    _, serial = run_abcmc(CONFIG, scratch / "second", "resources.processes=1")
    again, _ = run_abcmc(CONFIG, scratch / "third", "sampler.ess=50")

    like, samples = abcmc.load_likelihood(CONFIG), abcmc.open_run(scratch / "first").samples
    draws = np.column_stack([samples[name] for name in like.parameter_names])
    draws = np.random.default_rng(0).permutation(draws)[:CALLS]
    points = [dict(zip(like.parameter_names, draw.tolist(), strict=True)) for draw in draws[:PEER_CALLS]]
    (scratch / "points.json").write_text(json.dumps(points))
    call = median_seconds(like, draws)
    theirs = run_python("-m", "scripts.studies.benchmark.peer", CONFIG, scratch / "points.json")
    peer = json.loads(theirs.output.splitlines()[-1])

    efficiency, sampling = summary["verify"]["efficiency"], summary["seconds"]["sampling"]
    ess = min(summary["parameters"][name]["ess"] for name in ("gw_log10_A", "gw_gamma"))
    disagreement = np.ptp(np.array([like.exact(point) for point in points]) - peer["values"])
    yield "ln L of enterprise less like.exact, range", f"{disagreement:.1e}", "", "1e-4"
    yield (
        f"one call, {summary['compression']['kept']} kept, efficiency {efficiency:.2f}",
        f"{1e3 * call:.2f} ms against {1e3 * peer['call']:.0f} ms",
        f"{peer['call'] / call:.0f}x",
        "250x",
    )
    for what, seconds, target in (("sampling", sampling, "0.2 calls"), ("the whole run", first.seconds, "")):
        figures = f"{seconds:.1f} s for ESS {ess:.0f}"
        yield f"{what}, per effective sample", figures, f"{seconds / ess / peer['call']:.3f} calls", target
    setup = first.seconds_to_sampling
    yield "set-up", f"{setup:.1f} s against {peer['setup']:.1f} s", f"{peer['setup'] / setup:.1f}x", "1x"
    yield (
        "memory, largest process",
        f"{first.megabytes:.0f} MB against {theirs.megabytes:.0f} MB",
        "",
        "600 MB",
    )
    yield "a second run starts sampling", f"{again.seconds_to_sampling:.1f} s", "", "3 s"
    one = serial["seconds"]["sampling"]
    yield "all cores against one", f"{sampling:.1f} s against {one:.1f} s", f"{one / sampling:.2f}x", "1.8x"
