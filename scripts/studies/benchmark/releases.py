"""NANOGrav's 15-year set and the EPTA's published model, beside enterprise."""

import json
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import abcmc
from scripts.studies.benchmark.processes import (
    Finished,
    Row,
    compile_kernels,
    run_abcmc,
    run_python,
    worse_ess,
)
from scripts.studies.common import CONFIGS, median_seconds

CALLS, PEER_CALLS = 500, 20


def _beside_enterprise(name: str, scratch: Path, call_target: str, sample_target: str) -> Iterator[Row]:
    config = CONFIGS / f"{name}.yaml"
    compile_kernels(scratch)
    first, summary = run_abcmc(config, scratch / name)
    like, samples = abcmc.load_likelihood(config), abcmc.open_run(scratch / name).samples
    draws = np.column_stack([samples[name] for name in like.parameter_names])
    rng = np.random.default_rng(0)
    draws = rng.permutation(draws)[:CALLS]
    # A chain repeats values, and neither side is to gain by that.
    draws += 1e-6 * rng.random(draws.shape) * (draws.mean(axis=0) - draws)
    points = [dict(zip(like.parameter_names, draw.tolist(), strict=True)) for draw in draws[:PEER_CALLS]]
    (scratch / "points.json").write_text(json.dumps(points))
    call = median_seconds(like, draws)
    theirs = run_python("-m", "scripts.studies.benchmark.peer", config, scratch / "points.json")
    peer = json.loads(theirs.output.splitlines()[-1])

    exact = np.array([like.exact(point) for point in points])
    yield "ln L of enterprise less like.exact, range", f"{np.ptp(exact - peer['values']):.1e}", "", "1e-4"
    yield "like less like.exact, sd", f"{np.std([like(point) for point in points] - exact):.1e}", "", ""
    figures = f"{1e3 * call:.2f} ms against {1e3 * peer['call']:.0f} ms"
    yield "one call of like", figures, f"{peer['call'] / call:.0f}x", call_target
    sampling, ess = summary["seconds"]["sampling"], worse_ess(summary)
    for what, seconds, target in (
        ("sampling", sampling, sample_target),
        ("the whole run", first.seconds, ""),
    ):
        figures = f"{seconds:.1f} s for ESS {ess:.0f}, {summary['compression']['level']}"
        yield f"{what}, per effective sample", figures, f"{seconds / ess / peer['call']:.3f} calls", target
    yield from _set_up(first, theirs, peer["setup"])


def _set_up(ours: Finished, theirs: Finished, peer: float) -> Iterator[Row]:
    setup = ours.seconds_to_sampling
    yield "set-up, with the pilot run", f"{setup:.1f} s against {peer:.1f} s", f"{peer / setup:.1f}x", ""
    yield "memory, largest process", f"{ours.megabytes:.0f} MB against {theirs.megabytes:.0f} MB", "", ""


def nanograv(scratch: Path) -> Iterator[Row]:
    yield from _beside_enterprise("ng15", scratch, "250x", "0.025 calls")
    config, sampling = CONFIGS / "ng15.yaml", abcmc.open_run(scratch / "ng15").summary["seconds"]["sampling"]
    _, serial = run_abcmc(config, scratch / "ng15-serial", "resources.processes=1")
    one = serial["seconds"]["sampling"]
    yield "all cores against one", f"{sampling:.1f} s against {one:.1f} s", f"{one / sampling:.2f}x", ""
    again, _ = run_abcmc(config, scratch / "ng15-again", "sampler.ess=50")
    yield "a second run starts sampling", f"{again.seconds_to_sampling:.1f} s", "", ""


def epta(scratch: Path) -> Iterator[Row]:
    return _beside_enterprise("epta", scratch, "25x", "0.3 calls")
