"""From what was measured to posterior predictive p-values (Gelman, Meng and Stern 1996), each with its sentence.

A test's p-value is the mean, over the draws, of the chance that a replica at that draw is as extreme as the data. The
three families share the chance of a false alarm equally. Within that of the residuals each test gets an equal part
(Bonferroni). Within the others, a test is set against the most extreme one of each replica (Westfall and Young 1993).
"""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from abcmc.conventions import DAY, Array
from abcmc.model.remarks import some
from abcmc.optimal_statistic.pairs import PATTERNS, ratio
from abcmc.posterior.captions import title_of
from abcmc.tasks.reconstruct.probes import Probed
from abcmc.tasks.reconstruct.replicas import Measured
from abcmc.tasks.reconstruct.stored import LEVEL, Comparison, Family, severity

QUANTILES = np.array([0.05, 0.5, 0.95])
LEAST_P = 1e-300
TITLES = {
    "residuals": "the whitened residuals",
    "power": "the power at each frequency",
    "correlations": "the correlations",
}
SCATTER, OUTLIER, STRETCH = "scatter", "outlier", "stretch"


class Found(NamedTuple):
    """A test, before the other families are allowed for."""

    name: str
    place: dict[str, Any]  # the further fields of its `Comparison`
    fact: str
    observed: float
    quantiles: Array
    p: float
    p_in_family: float = np.nan
    bound: bool = False  # no replica was as extreme, so p is the least that they can show


def residual_tests(pulsar: str, probed: Probed) -> Iterator[Found]:
    """The replicas' distributions are known here, so none need be drawn."""
    good = np.isfinite(probed.chi_squared)
    chi, freedom = probed.chi_squared[good], probed.freedom
    tails = special.chdtr(freedom, chi).mean(), special.chdtrc(freedom, chi).mean()
    fact = f"{pulsar}: χ² is {chi.mean() / freedom:.3g} times its {freedom} degrees of freedom"
    expected = special.chdtri(freedom, 1 - QUANTILES) / freedom
    yield Found(SCATTER, {"pulsar": pulsar}, fact, chi.mean() / freedom, expected, min(1.0, 2 * min(tails)))

    def toa(row: int) -> tuple[float, str]:
        mjd = probed.times[row] / DAY
        what = "TOA" if probed.is_toa[row] else "DM"
        return mjd, f"the furthest {what}, at MJD {mjd:.4f} and {probed.radio[row]:.0f} MHz,"

    def stretch(row: int) -> tuple[float, str]:
        first, last, dispersive = probed.stretches[row]
        dates = "MJD " + " to ".join(dict.fromkeys(f"{time // DAY:.0f}" for time in (first, last)))
        dates += ", as a change of DM" * dispersive
        return (first + last) / 2 / DAY, f"the furthest stretch of time, {dates},"

    yield from _furthest(OUTLIER, pulsar, probed.toas[good], toa)
    yield from _furthest(STRETCH, pulsar, probed.offsets[good], stretch)


def mean_where_known(values: Array) -> Array:
    """Over the first axis, without its NaNs. NaN if all are."""
    return ratio(np.nansum(values, axis=0), np.isfinite(values).sum(axis=0))


def _furthest(
    name: str, pulsar: str, sds: Array, describe: Callable[[int], tuple[float, str]]
) -> Iterator[Found]:
    """The largest of some unit normals (draws, any). However they are correlated, it passes a level no more often
    than that of independent ones (Šidák 1967)."""
    means = mean_where_known(sds)
    if not (count := np.count_nonzero(np.isfinite(means))):
        return
    largest, row = np.nan_to_num(np.abs(sds)).max(axis=1), int(np.nanargmax(np.abs(means)))
    with np.errstate(divide="ignore"):
        p = -np.expm1(count * np.log1p(-2 * special.ndtr(-largest))).mean()
    mjd, subject = describe(row)
    fact = f"{pulsar}: {subject} is {abs(means[row]):.1f} sd {'late' if means[row] > 0 else 'early'}"
    expected = -special.ndtri(-np.expm1(np.log(QUANTILES) / count) / 2)
    yield Found(name, {"pulsar": pulsar, "mjd": mjd}, fact, largest.mean(), expected, p)


def _replicated(values: Array, even: Array) -> Iterator[tuple[Any, ...]]:
    """For each test that could be made: its number, and then the fields of `Found` from `observed` on.

    `values` are (draws, 1 + replicas, tests), and `even` the same on a scale where they scatter about symmetrically.
    The data are standardised as one more replica, so the p-values hold however skewed that leaves them.
    """
    scores = np.abs(ratio(even - even.mean(axis=1, keepdims=True), even.std(axis=1, keepdims=True)))
    known = np.asarray(np.isfinite(scores).all(axis=1))  # (draws, tests)
    most = np.nan_to_num(scores[:, 1:]).max(axis=2)
    for number in np.flatnonzero(known.any(axis=0)).tolist():
        good = known[:, number]
        own, data = values[good, :, number], scores[good, :1, number]
        beyond = [np.count_nonzero(replicas >= data) for replicas in (scores[good, 1:, number], most[good])]
        p, in_family = ((count + 1) / (own[:, 1:].size + 1) for count in beyond)
        yield number, own[:, 0].mean(), np.quantile(own[:, 1:], QUANTILES), p, in_family, not beyond[0]


def power_tests(measured: Sequence[Measured], frequencies: Array) -> Iterator[Found]:
    """At each frequency, and then its mean over each third of them, which shows a slight but broad misfit."""
    power, nanohertz = np.array([own.power for own in measured]), 1e9 * frequencies
    thirds = [own for own in np.array_split(np.arange(len(frequencies)), 3) if len(own) > 1]
    power = np.dstack([power, *(mean_where_known(np.moveaxis(power[..., own], 2, 0)) for own in thirds)])
    names = [f"{value:.3g} nHz" for value in nanohertz]
    names += [f"{nanohertz[own[0]]:.3g} to {names[own[-1]]}" for own in thirds]
    for number, observed, *rest in _replicated(power, np.cbrt(power)):  # Wilson and Hilferty's root of a χ²
        fact = f"The power at {names[number]} is {observed:.3g} times the model's"
        place = {"frequency_hz": frequencies[number]} if number < len(frequencies) else {}
        yield Found(names[number], place, fact, observed, *rest)


def correlation_tests(measured: Sequence[Measured]) -> Iterator[Found]:
    values = np.array([own.correlations for own in measured])
    angles = mean_where_known(np.array([own.angles for own in measured]))
    names = [f"the pairs near {angle:.0f}°" for angle in angles]
    names += [f"the {title_of(pattern)} pattern" for pattern in PATTERNS] + [
        "a monopole with a flat spectrum"
    ]
    for number, observed, quantiles, *rest in _replicated(values, values):
        binned = number < len(angles)
        fact = (
            f"The {'correlation' if binned else 'strength'} of {names[number]} is {observed:.2g}, where 90% of "
            f"replicas have {quantiles[0]:.2g} to {quantiles[2]:.2g}"
        ) + " s²" * (number == len(names) - 1)
        yield Found(
            names[number], {"angle_deg": angles[number]} if binned else {}, fact, observed, quantiles, *rest
        )


def judged(found: dict[str, list[Found]]) -> dict[str, Family]:
    """By the keys of TITLES. A family with no tests is left out."""
    found = {kind: tests for kind, tests in found.items() if tests}
    total = sum(map(len, found.values()))
    families = {}
    for kind, own in found.items():
        tests = [_compared(test, len(own), len(found), total) for test in own]
        worst = min(tests, key=severity)
        families[kind] = Family(
            fits=worst.fits, p_value=worst.adjusted_p_value, sentence=_sentence(kind, tests), tests=tests
        )
    return families


def _compared(test: Found, siblings: int, families: int, total: int) -> Comparison:
    p = max(test.p, LEAST_P)
    adjusted = min(1.0, families * (siblings * p if np.isnan(test.p_in_family) else test.p_in_family))
    sign = "≤" if test.bound or p == LEAST_P else "="
    outcome = "fits" if adjusted >= LEVEL else "does NOT fit"
    return Comparison(
        name=test.name,
        observed=test.observed,
        **dict(zip(("q05", "q50", "q95"), test.quantiles, strict=True)),
        p_value=p,
        adjusted_p_value=adjusted,
        sentence=f"{test.fact}. That {outcome}: p {sign} {p:.2g}, or {adjusted:.2g} allowing for all {total} tests.",
        **test.place,
    )


def _sentence(kind: str, tests: Sequence[Comparison]) -> str:
    tests = sorted(tests, key=severity)
    p = f"adjusted p = {tests[0].adjusted_p_value:.2g}"
    if not (failed := list(dict.fromkeys(test.pulsar or test.name for test in tests if not test.fits))):
        return f"The model fits {TITLES[kind]} ({len(tests)} tests, {p})."
    where = {"residuals": "of", "power": "at", "correlations": "in"}[kind]
    return f"The model does NOT fit {TITLES[kind].removesuffix(' at each frequency')} {where} {some(failed)} ({p})."


def verdict_of(families: dict[str, Family]) -> str:
    total, p = sum(len(own.tests) for own in families.values()), min(own.p_value for own in families.values())
    if failed := [TITLES[kind] for kind, family in families.items() if not family.fits]:
        return (
            f"The model FAILS the check, in {' and in '.join(failed)} (adjusted p = {p:.2g}). The data hold "
            "something that it lacks, so its parameters and its bands may be off."
        )
    return (
        f"The model passes the check: none of {total} tests tells the data from its replicas (adjusted p = {p:.2g}). "
        "That does not show that no other model fits better."
    )
