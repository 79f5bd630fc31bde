"""Are a clock error beside a background, and a hot spot on the sky, found where they were injected?"""

import argparse
import logging
import secrets
from collections.abc import Iterator
from typing import Any

import numpy as np

import abcmc
from abcmc.posterior.tables import aligned
from abcmc.signals.correlations import anisotropic
from abcmc.signals.sky import harmonics, sky_quadrature

ARRAY = {"pulsars": 40, "toas": 100, "years": 15, "toa_error": [3e-8, 3e-7], "spectrum": "fourier"}
NOISE = {"log10_A": [-17, -14.3], "gamma": [1, 5], "frequencies": 10}
BACKGROUND = {"log10_A": -14.3, "gamma": 13 / 3, "frequencies": 10}
CLOCK = {"log10_A": -14.0, "gamma": 2.5, "frequencies": 10, "correlation": "monopole"}
SEARCHED = {"log10_A": [-18, -12], "gamma": [0, 7]}
LMAX, RINGS = 4, 32


def sampled(seed: int, truth: dict[str, Any], model: dict[str, Any]) -> dict[str, np.ndarray]:
    config = {
        "data": {"simulate": ARRAY | truth | {"seed": seed, "red_noise": NOISE}},
        "model": model | {"spectrum": "fourier", "red_noise": NOISE},
        "sampler": {"seed": seed, "ess": 200, "walkers": 2},
    }
    run = abcmc.sample(config)
    assert run.summary["converged"]
    return dict(run.samples)


def clock_error(seed: int) -> Iterator[list[str]]:
    truth = {"gwb": BACKGROUND, "common": {"clock": CLOCK}}
    samples = sampled(seed, truth, {"gwb": BACKGROUND | SEARCHED, "common": {"clock": CLOCK | SEARCHED}})
    for name, process in (("gw", BACKGROUND), ("clock", CLOCK)):
        for key in SEARCHED:
            draws = samples[f"{name}_{key}"]
            yield [f"{name}_{key}", f"{process[key]:.2f}", f"{draws.mean():.2f} ± {draws.std():.2f}"]


def hot_spot(seed: int) -> Iterator[list[str]]:
    """The sky is as sharp a peak, in a random direction, as harmonics up to LMAX can make."""
    spot = np.random.default_rng(seed).standard_normal((1, 3))
    spot /= np.linalg.norm(spot)
    names, peak = [p.name for p in anisotropic.parameters(LMAX)], harmonics(spot, LMAX // 2)[:, 0]
    sky, coefficients = {"kind": "anisotropic", "lmax": LMAX}, peak[1:] / peak[0]
    truth = BACKGROUND | {"correlation": sky | dict(zip(names, coefficients.tolist(), strict=True))}
    samples = sampled(seed, {"gwb": truth}, {"gwb": BACKGROUND | SEARCHED | {"correlation": sky}})
    weights = anisotropic.weights(np.column_stack([samples[f"gw_{name}"] for name in names]), LMAX)
    sources, _ = sky_quadrature(RINGS)
    brightest = sources[np.argmax(weights.mean(axis=0) @ harmonics(sources, LMAX))]
    yield [
        "degrees from the spot to the map's peak",
        "0",
        f"{np.degrees(np.arccos(brightest @ spot[0])):.0f}",
    ]
    true, found = (
        own @ harmonics(spot, LMAX)[:, 0] for own in (anisotropic.weights(coefficients, LMAX), weights)
    )
    yield ["power at the spot, over the sky's mean", f"{true:.1f}", f"{found.mean():.1f} ± {found.std():.1f}"]


def main() -> None:
    parser = argparse.ArgumentParser("scripts/recovery", description=__doc__)
    parser.add_argument("--seed", type=int, default=secrets.randbelow(10**9), help="default: a new one")
    seed = parser.parse_args().seed
    logging.getLogger("abcmc").setLevel(logging.ERROR)
    print(*aligned([[f"seed {seed}", "injected", "found"], *clock_error(seed), *hot_spot(seed)]), sep="\n")


if __name__ == "__main__":
    main()
