"""What a summary's figures give reason to doubt. They are read off the summary, so older runs get them too."""

from collections.abc import Iterator

from abcmc.posterior.cuts import cut_warnings
from abcmc.posterior.stored import Summary, Verification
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


def is_inexact(summary: Summary) -> bool:
    return summary.measured is not None and summary.measured.efficiency < POOR_EFFICIENCY


def often_failed(failures: int, attempts: int) -> bool:
    return failures > FAILED_SHARE * attempts


def reweighted_limit(summary: Summary, name: str) -> float | None:
    verify = summary.measured
    if verify is None or summary.parameters[name].upper_limit_95 is None:
        return None
    return 10 ** verify.parameters[name].q95


def moved_limits(summary: Summary) -> dict[str, float]:
    """Upper limits that reweighting changes. A tail can be wrong at an efficiency that looks good."""
    return {
        name: limit
        for name, entry in summary.parameters.items()
        if (limit := reweighted_limit(summary, name))
        and entry.upper_limit_95
        and abs(entry.upper_limit_95 / limit - 1) > LIMIT_TOLERANCE
    }


def caveats(summary: Summary, with_cuts: bool = True) -> Iterator[str]:
    yield from cut_warnings(summary.cuts if with_cuts else {})
    failures, attempts = summary.sampling.failed_factorisations, summary.sampling.evaluations
    if often_failed(failures, attempts):
        yield (
            f"{failures} of {attempts} factorisations failed. Those proposals were rejected, which cuts off "
            f"part of the prior, so the posterior may be wrong. {ILL_CONDITIONED}"
        )
    if (verify := summary.measured) is None:
        return
    if failed := verify.failed:
        yield f"The exact likelihood could not be factorised at {failed} draws, which the check leaves out."
    if verify.samples < FEWEST_CHECKED:
        yield (
            f"The check rests on {verify.samples} draws, too few to show that this is the exact posterior. "
            "Run abcmc verify."
        )
    if is_inexact(summary):
        yield (
            f"The reweighting efficiency is {verify.efficiency:.3f}, under {POOR_EFFICIENCY}: this is not the "
            f"exact posterior. {_side_by_side(summary, verify)}. {verify.advice or ''}"
        ).strip()
    moved = moved_limits(summary)
    for name in sorted(moved, key=lambda name: name not in summary.roles)[:MOST_QUOTED]:
        yield (
            f"The 95% upper limit on {name.replace('log10_', '')} is {moved[name]:.3g} under the exact "
            f"likelihood, and {summary.parameters[name].upper_limit_95:.3g} as sampled."
        )


def _side_by_side(summary: Summary, verify: Verification) -> str:
    """The common parameters, or else the others, that reweighting moves furthest."""
    sampled, exact = summary.parameters, verify.parameters

    def shift(name: str) -> float:
        return abs(exact[name].mean - sampled[name].mean) / (sampled[name].sd or 1.0)

    names = sorted(summary.common_names or sampled, key=shift, reverse=True)
    return "; ".join(
        f"{name} is {mean_and_sd(sampled[name])} as sampled, and {mean_and_sd(exact[name])} reweighted"
        for name in names[:MOST_QUOTED]
    )


def alerts(summary: Summary) -> list[str]:
    """The verdict in the few words that head a figure."""
    return ["NOT CONVERGED"] * (not summary.converged) + inexactness(summary)


def inexactness(summary: Summary) -> list[str]:
    """Why even a converged chain is not of the posterior that was asked for."""
    found = []
    if often_failed(summary.sampling.failed_factorisations, summary.sampling.evaluations):
        found.append("Failed factorisations cut the prior off")
    if summary.verify and is_inexact(summary):
        found.append(f"Not the exact posterior (efficiency {summary.verify.efficiency:.2f})")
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
