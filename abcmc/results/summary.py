"""summary.json, from a chain and what its run recorded."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from abcmc.conventions import GWB, Array
from abcmc.results.chain_file import FORMAT
from abcmc.sampling.chain import Chain
from abcmc.sampling.diagnostics import diagnose

STOPS = {
    "running": "the run is still going, or was killed",
    "step limit": "it stopped at sampler.max_steps",
    "time limit": "it stopped at sampler.max_minutes",
    "interrupted": "it was interrupted",
    "stuck": "the chain is stuck",
    "failed": "it ended with an error",
}
# A flat posterior has this share within a quarter of an sd of its edge, and a Gaussian that peaks there 0.12.
FLAT_SHARE, PILED_SHARE = 0.072, 0.095


def summarise(chain: Chain, record: dict[str, Any]) -> dict[str, Any]:
    diagnostics, draws = diagnose(chain, record["target_ess"]), chain.draws.reshape(-1, len(chain.names))
    parameters = {}
    if len(draws):
        columns = (draws.mean(axis=0), draws.std(axis=0), *np.quantile(draws, [0.05, 0.5, 0.95], axis=0))
        for name, *numbers in zip(chain.names, *columns, diagnostics.ess, diagnostics.rhat, strict=True):
            parameters[name] = dict(
                zip(("mean", "sd", "q05", "q50", "q95", "ess", "rhat"), numbers, strict=True)
            )
            if record["priors"][name]["kind"] == "uniform_amplitude":
                parameters[name]["upper_limit_95"] = 10 ** parameters[name]["q95"]
    converged = record["status"] == "converged"
    summary = {
        "format": FORMAT,
        "converged": converged,
        "status": record["status"],
        "problems": [] if converged else [STOPS[record["status"]], *diagnostics.problems],
        "warnings": [*record["warnings"], *_edge_warnings(chain, record, draws, diagnostics.ess)],
        "parameters": parameters,
        "compression": record["compression"],
        "seconds": {**record["seconds"], "sampling": chain.seconds},
        **({"verify": record["verify"]} if "verify" in record else {}),
        "sampling": {
            "move": record["config"]["sampler"]["move"],
            "walkers": chain.coords.shape[1],
            "steps": len(chain.coords),
            "warmup": len(chain.coords) - len(chain.draws),
            "target_ess": record["target_ess"],
            "evaluations": chain.evaluations,
            "failed_factorisations": chain.failures,
        },
        **{key: record[key] for key in ("fixed", "injected", "seed", "versions", "inputs")},
    }
    return _plain(summary)


def _edge_warnings(chain: Chain, record: dict[str, Any], draws: Array, ess: Array) -> Iterator[str]:
    for i, name in enumerate(chain.names):
        if name not in GWB or ess[i] < 10:
            continue
        threshold = max(PILED_SHARE, FLAT_SHARE + 3 * math.sqrt(FLAT_SHARE / ess[i]))
        for key, side in (("low", "lower"), ("high", "upper")):
            edge = record["priors"][name][key]
            if np.mean(np.abs(draws[:, i] - edge) < draws[:, i].std() / 4) > threshold:
                yield (
                    f"The posterior of {name} is piled against the {side} edge of its prior, {edge:g}, so it "
                    f"depends on that edge. Widen model.gwb.{name.removeprefix('gw_')} unless this is meant."
                )


def _plain(value: Any) -> Any:
    """Strict JSON has no NaN or infinity."""
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_plain, value))
    value = value.item() if isinstance(value, np.generic) else value
    return None if isinstance(value, float) and not math.isfinite(value) else value
