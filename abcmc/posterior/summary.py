"""summary.json, from a chain and what its run recorded."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from abcmc.conventions import Array, is_background
from abcmc.model.remarks import some
from abcmc.posterior.caveats import caveats
from abcmc.posterior.cuts import cut_warnings, cuts_of, find_cuts
from abcmc.posterior.estimates import estimate
from abcmc.posterior.spectrum import bin_number, describe_bins
from abcmc.sampling.chain import Chain
from abcmc.sampling.diagnostics import RHAT_LEADING, diagnose
from abcmc.store.chain_file import FORMAT, Checkpoint

STOPS = {
    "running": "the run is still going, or was killed",
    "step limit": "it stopped at sampler.max_steps",
    "time limit": "it stopped at sampler.max_minutes",
    "interrupted": "it was interrupted",
    "stuck": "the chain is stuck",
    "failed": "it ended with an error",
}
POSTERIOR = "posterior"


def log_prob_of(record: dict[str, Any]) -> str:
    """What the chain's `log_prob` is the logarithm of: the "posterior", or the "posterior without correlations"."""
    return record.get("log_prob", POSTERIOR)


@dataclass(frozen=True)
class Statistics:
    """The part of a summary that is dear to work out, and changes only with the chain or its target."""

    key: tuple[Any, ...]
    parameters: dict[str, dict[str, Any]]
    spectrum: list[dict[str, Any]]
    problems: tuple[str, ...]
    warnings: tuple[str, ...]

    @classmethod
    def of(cls, chain: Chain, record: dict[str, Any]) -> "Statistics":
        diagnostics = diagnose(chain, record["target_ess"], record.get("target_rhat", RHAT_LEADING))
        draws = chain.draws.reshape(-1, len(chain.names))
        parameters: dict[str, dict[str, Any]] = {}
        cuts = {}
        if len(draws):
            cuts = find_cuts(
                by_name(chain), dict(zip(chain.names, diagnostics.ess, strict=True)), record["priors"]
            )
            columns = (draws.mean(axis=0), draws.std(axis=0), *np.quantile(draws, [0.05, 0.5, 0.95], axis=0))
            for name, *numbers in zip(chain.names, *columns, diagnostics.ess, diagnostics.rhat, strict=True):
                parameters[name] = dict(
                    zip(("mean", "sd", "q05", "q50", "q95", "ess", "rhat"), numbers, strict=True)
                )
                parameters[name]["cut_by_prior"] = cuts.get(name)
                if record["priors"][name]["kind"] == "uniform_amplitude" and name not in cuts:
                    parameters[name]["upper_limit_95"] = 10 ** parameters[name]["q95"]
        bins = {name: draws[:, i] for i, name in enumerate(parameters) if bin_number(name) is not None}
        spectrum = describe_bins(bins, record, cuts)
        for entry in spectrum:
            if entry["upper_limit"]:
                parameters[entry["parameter"]]["upper_limit_95"] = 10 ** entry["log10_rho"]["q95"]
        warnings = tuple(_empty_limits(parameters, record, draws))
        return cls(_key(chain, record), parameters, spectrum, diagnostics.problems, warnings)

    def describe(self, chain: Chain, record: dict[str, Any]) -> bool:
        return self.key == _key(chain, record)


def _key(chain: Chain, record: dict[str, Any]) -> tuple[Any, ...]:
    return chain.coords.shape, chain.coords[-1:].tobytes(), chain.warmup, record["target_ess"]


def summarise(chain: Chain, record: dict[str, Any], statistics: Statistics) -> dict[str, Any]:
    converged = record["status"] == "converged"
    summary: dict[str, Any] = {
        "format": FORMAT,
        "converged": converged,
        "status": record["status"],
        "problems": [] if converged else [STOPS[record["status"]], *statistics.problems],
        "warnings": [*record["warnings"], *statistics.warnings],
        "parameters": statistics.parameters,
        **({"spectrum": statistics.spectrum} if statistics.spectrum else {}),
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
            "log_prob": log_prob_of(record),
        },
        **{key: record[key] for key in ("fixed", "injected", "seed", "versions", "inputs")},
        **{key: record[key] for key in ("kind", "noise") if key in record},
    }
    # One pulsar's noise has its cuts among its flags, and they are not to be told twice.
    flagged = list(cut_warnings(cuts_of(summary))) if "noise" in record else []
    summary["warnings"] += [caveat for caveat in caveats(summary) if caveat not in flagged]
    return _plain(summary)


def with_cuts(checkpoint: Checkpoint) -> dict[str, Any]:
    """Its summary. One that was stored without `cut_by_prior` is made anew, if a prior cuts its posterior off."""
    chain, record, summary = checkpoint.chain, checkpoint.record, checkpoint.summary
    if all("cut_by_prior" in entry for entry in summary["parameters"].values()):
        return summary
    ess = {name: entry["ess"] for name, entry in summary["parameters"].items()}
    if not find_cuts(by_name(chain), ess, record["priors"]):
        return summary
    return summarise(chain, record, Statistics.of(chain, record))


def by_name(chain: Chain) -> dict[str, Array]:
    """Each parameter's draws after warm-up, flat."""
    return {name: chain.draws[:, :, i].ravel() for i, name in enumerate(chain.names)}


def _empty_limits(
    parameters: dict[str, dict[str, Any]], record: dict[str, Any], draws: Array
) -> Iterator[str]:
    names = [
        name
        for i, (name, entry) in enumerate(parameters.items())
        if is_background(name) and "upper_limit_95" in entry
        if estimate(name, draws[:, i], record["priors"][name]).kind == "unconstrained"
    ]
    if names:
        yield f"The data do not bound {some(names)}: the upper limit there is only the prior's own 95% point."


def _plain(value: Any) -> Any:
    """Strict JSON has no NaN or infinity."""
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_plain, value))
    value = value.item() if isinstance(value, np.generic) else value
    return None if isinstance(value, float) and not math.isfinite(value) else value
