"""What a summary's figures give reason to doubt. They are read off the summary, so older runs get them too."""

from collections.abc import Iterator
from typing import Any

from abcmc.conventions import is_background
from abcmc.posterior.cuts import cut_warnings, cuts_of
from abcmc.posterior.tables import mean_and_sd

POOR_EFFICIENCY = 0.9
FEWEST_CHECKED = 30  # the efficiency of n draws is at least 1/n, and a few miss the rare large weights
LIMIT_TOLERANCE = 0.1
FAILED_SHARE = 0.01
MOST_QUOTED = 3
LEANING, STRONG = 1.0, 3.0  # ln BF: 3 to 1 and 20 to 1
ILL_CONDITIONED = (
    "Lower the priors: such covariances come of amplitudes or indices far above what the data allow, and "
    "soonest with a monopole or a dipole. Check the units of the TOA errors too."
)


def is_exact(summary: dict[str, Any]) -> bool:
    """Whether the run has no lossy step. A record serves as well as a summary."""
    return bool(summary["compression"].get("exact"))


def measured(summary: dict[str, Any]) -> dict[str, Any] | None:
    """The `verify` entry, if draws were reweighted for it."""
    verify = summary.get("verify")
    return verify if verify and verify.get("measured", True) else None


def is_inexact(summary: dict[str, Any]) -> bool:
    verify = measured(summary)
    return verify is not None and verify["efficiency"] < POOR_EFFICIENCY


def often_failed(failures: int, attempts: int) -> bool:
    return failures > FAILED_SHARE * attempts


def reweighted_limit(summary: dict[str, Any], name: str) -> float | None:
    verify = measured(summary)
    if verify is None or "upper_limit_95" not in summary["parameters"][name]:
        return None
    return 10 ** verify["parameters"][name]["q95"]


def moved_limits(summary: dict[str, Any]) -> dict[str, float]:
    """Upper limits that reweighting changes. A tail can be wrong at an efficiency that looks good."""
    return {
        name: limit
        for name, entry in summary["parameters"].items()
        if (limit := reweighted_limit(summary, name))
        and abs(entry["upper_limit_95"] / limit - 1) > LIMIT_TOLERANCE
    }


def caveats(summary: dict[str, Any]) -> Iterator[str]:
    yield from cut_warnings(cuts_of(summary))
    failures, attempts = (summary["sampling"][key] for key in ("failed_factorisations", "evaluations"))
    if often_failed(failures, attempts):
        yield (
            f"{failures} of {attempts} factorisations failed. Those proposals were rejected, which cuts off "
            f"part of the prior, so the posterior may be wrong. {ILL_CONDITIONED}"
        )
    if (verify := measured(summary)) is None:
        return
    if failed := verify.get("failed"):
        yield f"The exact likelihood could not be factorised at {failed} draws, which the check leaves out."
    if verify["samples"] < FEWEST_CHECKED:
        yield (
            f"The check rests on {verify['samples']} draws, too few to show that this is the exact posterior. "
            "Run abcmc verify."
        )
    if is_inexact(summary):
        yield (
            f"The reweighting efficiency is {verify['efficiency']:.3f}, under {POOR_EFFICIENCY}: this is not the "
            f"exact posterior. {_side_by_side(summary)}. {verify['advice'] or ''}"
        ).strip()
    moved = moved_limits(summary)
    for name in sorted(moved, key=lambda name: not is_background(name))[:MOST_QUOTED]:
        yield (
            f"The 95% upper limit on {name.replace('log10_', '')} is {moved[name]:.3g} under the exact "
            f"likelihood, and {summary['parameters'][name]['upper_limit_95']:.3g} as sampled."
        )


def _side_by_side(summary: dict[str, Any]) -> str:
    """The background's parameters, or else the others, that reweighting moves furthest."""
    sampled, exact = summary["parameters"], summary["verify"]["parameters"]

    def shift(name: str) -> float:
        return abs(exact[name]["mean"] - sampled[name]["mean"]) / (sampled[name]["sd"] or 1.0)

    names = sorted(list(filter(is_background, sampled)) or sampled, key=shift, reverse=True)
    return "; ".join(
        f"{name} is {mean_and_sd(sampled[name])} as sampled, and {mean_and_sd(exact[name])} reweighted"
        for name in names[:MOST_QUOTED]
    )


def alerts(summary: dict[str, Any]) -> list[str]:
    """The verdict in the few words that head a figure."""
    return ["NOT CONVERGED"] * (not summary["converged"]) + inexactness(summary)


def inexactness(summary: dict[str, Any]) -> list[str]:
    """Why even a converged chain is not of the posterior that was asked for."""
    found = []
    if often_failed(summary["sampling"]["failed_factorisations"], summary["sampling"]["evaluations"]):
        found.append("Failed factorisations cut the prior off")
    if is_inexact(summary):
        found.append(f"Not the exact posterior (efficiency {summary['verify']['efficiency']:.2f})")
    elif moved_limits(summary):
        found.append("Reweighting moves an upper limit")
    return found


def two_models_only(correlation: str, against: str, ln_bayes_factor: float) -> str | None:
    """A caution where Hellings-Downs wins, since it would also win if a pattern that was left out were there."""
    if "hd" not in (correlation, against) or ln_bayes_factor * (1 if correlation == "hd" else -1) < LEANING:
        return None
    others = [name for name in ("monopole", "dipole") if name not in (correlation, against)]
    return (
        f"This alone is no evidence of gravitational waves: a {' or a '.join(others)} can raise it too. Check with "
        f"abcmc correlations, or abcmc evidence --against {' and --against '.join(others)}."
    )
