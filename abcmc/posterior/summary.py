"""summary.json, from a chain and what its run recorded."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from abcmc.config.values import Prior
from abcmc.conventions import Array
from abcmc.model.remarks import some
from abcmc.model.roles import Role
from abcmc.posterior.caveats import caveats
from abcmc.posterior.correlation import angular_powers
from abcmc.posterior.cuts import find_cuts
from abcmc.posterior.estimates import estimate
from abcmc.posterior.spectrum import describe_bins
from abcmc.posterior.stored import AngularPower, Bin, Common, Cut, Marginal, Record, Sampling, Summary
from abcmc.sampling.chain import Chain
from abcmc.sampling.diagnostics import diagnose
from abcmc.status import Status
from abcmc.store.stored import FORMAT

STOPS: dict[Status, str] = {
    "running": "the run is still going, or was killed",
    "step limit": "it stopped at sampler.max_steps",
    "time limit": "it stopped at sampler.max_minutes",
    "interrupted": "it was interrupted",
    "stuck": "the chain is stuck",
    "failed": "it ended with an error",
}
NOT_VERIFIED = "The run is not verified."
# What a summary takes from the record as it is.
_COPIED = {"status", "compression", "fixed", "injected", "seed", "versions", "inputs"}
_COPIED |= {"verify", "unverified", "kind", "noise"}


def common_of(chain: Chain, record: Record) -> dict[str, Common]:
    """The common processes, by name. A record from a release that had only one lists none."""
    if record.common is not None:
        return record.common
    roles = {role.name: role for role in (*chain.roles, *map(Role.of_released, record.fixed)) if role.common}
    gwb, background = record.config["model"]["gwb"], record.background or {}
    process = Common(
        shape=background.get("shape", "power_law"),
        correlation=gwb["correlation"],
        spacing=gwb.get("spacing", "linear"),
        count=gwb["frequencies"],
        frequencies=background.get("frequencies") or [],
        roles=roles,
    )
    return {role.signal: process for role in roles.values()}


def cuts_in(chain: Chain, ess: Iterable[float], priors: Mapping[str, Prior]) -> dict[str, Cut]:
    """`ess` is in the order of the chain's parameters."""
    common = [role.name for role in chain.roles if role.common]
    return find_cuts(by_name(chain), dict(zip(chain.names, ess, strict=True)), priors, common)


@dataclass(frozen=True)
class Statistics:
    """The part of a summary that is dear to work out, and changes only with the chain or its target."""

    key: tuple[Any, ...]
    parameters: dict[str, Marginal]
    spectrum: list[Bin]
    problems: tuple[str, ...]
    warnings: tuple[str, ...]
    angular_power: tuple[AngularPower, ...] = ()

    @classmethod
    def of(cls, chain: Chain, record: Record, earlier: "Statistics | None" = None) -> "Statistics":
        """It is `earlier`, if that still holds."""
        key = chain.coords.shape, chain.coords[-1:].tobytes(), chain.warmup, record.target_ess
        if earlier and earlier.key == key:
            return earlier
        diagnostics = diagnose(chain, record.target_ess, record.target_rhat)
        if not len(rows := chain.draws.reshape(-1, len(chain.names))):
            return cls(key, {}, [], diagnostics.problems, ())
        draws, priors = by_name(chain), record.priors
        cuts, parameters = cuts_in(chain, diagnostics.ess, priors), {}
        processes = common_of(chain, record).values()
        spectrum = [entry for own in processes for entry in describe_bins(draws, own, priors, cuts)]
        limits = {entry.parameter for entry in spectrum if entry.upper_limit}
        limits |= {name for name in draws if priors[name].kind == "uniform_amplitude" and name not in cuts}
        columns = rows.mean(axis=0), rows.std(axis=0), *np.quantile(rows, [0.05, 0.5, 0.95], axis=0)
        for name, *numbers in zip(chain.names, *columns, diagnostics.ess, diagnostics.rhat, strict=True):
            entry = dict(zip(("mean", "sd", "q05", "q50", "q95", "ess", "rhat"), numbers, strict=True))
            entry |= {"upper_limit_95": 10 ** entry["q95"]} if name in limits else {}
            parameters[name] = Marginal(**entry, cut_by_prior=cuts.get(name))
        bounded = [role.name for role in chain.roles if role.common and role.name in limits]
        empty = [
            name for name in bounded if estimate(name, draws[name], priors[name]).kind == "unconstrained"
        ]
        warning = (
            f"The data do not bound {some(empty)}: the upper limit there is only the prior's own 95% point."
        )
        powers = tuple(angular_powers(record, draws))
        return cls(key, parameters, spectrum, diagnostics.problems, (warning,) * bool(empty), powers)


def summarise(chain: Chain, record: Record, statistics: Statistics) -> Summary:
    converged = record.status == "converged"
    summary = Summary(
        format=FORMAT,
        converged=converged,
        problems=[] if converged else [STOPS[record.status], *statistics.problems],
        warnings=[*record.warnings, *statistics.warnings],
        parameters=statistics.parameters,
        seconds=record.seconds.model_copy(update={"sampling": chain.seconds}),
        sampling=Sampling(
            move=record.config["sampler"]["move"],
            walkers=chain.coords.shape[1],
            steps=len(chain.coords),
            warmup=len(chain.coords) - len(chain.draws),
            target_ess=record.target_ess,
            evaluations=chain.evaluations,
            failed_factorisations=chain.failures,
            log_prob=record.log_prob,
        ),
        common=common_of(chain, record),
        **{key: value for key, value in record if key in _COPIED and value is not None},
    )
    if record.delays:
        summary.delays = record.delays
    if statistics.spectrum:
        summary.spectrum = statistics.spectrum
    if statistics.angular_power:
        summary.angular_power = list(statistics.angular_power)
    if summary.unverified:
        summary.warnings.append(f"{NOT_VERIFIED} {summary.unverified.reason}")
    summary.warnings += caveats(summary, with_cuts=not summary.noise)  # one pulsar's are among its flags
    return summary


def by_name(chain: Chain) -> dict[str, Array]:
    """Each parameter's draws after warm-up, flat."""
    return {name: chain.draws[:, :, i].ravel() for i, name in enumerate(chain.names)}


def lacks_cut_marks(parameters: dict[str, Marginal]) -> bool:
    """Whether they are from a release that did not look for priors that cut a posterior off."""
    return any("cut_by_prior" not in entry.model_fields_set for entry in parameters.values())
