"""A joint normal prior as a chain, p(x₁) p(x₂ | x₁) p(x₃ | x₁, x₂) and so on, so that each parameter has a density.

A range may cut off one member. That one comes first, and so the chain is the joint distribution, cut and normalised.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from abcmc.config.values import Prior
from abcmc.conventions import Array, Indices


class Link(NamedTuple):
    """Given the `earlier` members, a parameter is normal around its mean + slopes · (those - their means)."""

    parameter: int
    earlier: Indices
    slopes: Array
    sd: float


def named(priors: Mapping[str, Prior], names: Mapping[str, str]) -> dict[str, Prior]:
    """One signal's priors by key. Each member of a joint one gets its full name, and those of all its partners."""
    partners: dict[str, dict[str, float]] = {key: {} for key in priors}
    for key, prior in priors.items():
        for other, coefficient in prior.correlated:
            partners[key][names[other]] = partners[other][names[key]] = coefficient
    return {
        key: prior.model_copy(update={"name": names[key], "correlated": tuple(partners[key].items())})
        if partners[key]
        else prior
        for key, prior in priors.items()
    }


def _groups(priors: Sequence[Prior]) -> list[tuple[Indices, Array]]:
    """Of each joint prior: its members in the order of the chain, and their covariance."""
    places = {prior.name: i for i, prior in enumerate(priors) if prior.correlated}
    groups = []
    while places:
        members = [places.pop(next(iter(places)))]
        for i in members:
            members += [places.pop(name) for name, _ in priors[i].correlated if name in places]
        members.sort(key=lambda i: (not priors[i].is_cut, i))
        names, matrix = [priors[i].name for i in members], np.eye(len(members))
        for row, i in enumerate(members):
            for name, coefficient in priors[i].correlated:
                matrix[row, names.index(name)] = coefficient  # raises if a partner was left behind
        sds = np.array([priors[i].sd for i in members])
        groups.append((np.array(members), matrix * np.outer(sds, sds)))
    return groups


def links(priors: Sequence[Prior]) -> list[Link]:
    """For all members but the first of each chain, in order."""
    found = []
    for members, covariance in _groups(priors):
        for k in range(1, len(members)):
            slopes = np.linalg.solve(covariance[:k, :k], covariance[:k, k])
            sd = float(np.sqrt(covariance[k, k] - slopes @ covariance[:k, k]))
            found.append(Link(int(members[k]), members[:k], slopes, sd))
    return found


def given_the_rest(priors: Sequence[Prior], kept: Indices, theta: Array) -> list[Prior]:
    """The priors of the parameters numbered `kept`, with all others at their values in θ."""
    result = list(priors)
    for members, covariance in _groups(priors):
        free = np.isin(members, kept)
        if free.all() or not free.any():
            continue
        means = np.array([priors[i].mean for i in members])
        slopes = np.linalg.solve(covariance[~free][:, ~free], covariance[~free][:, free]).T
        centres = means[free] + slopes @ (theta[members] - means)[~free]
        left = covariance[free][:, free] - slopes @ covariance[~free][:, free]
        sds = np.sqrt(np.diag(left))
        for i, centre, sd, row in zip(members[free], centres, sds, left / np.outer(sds, sds), strict=True):
            partners = tuple(
                (priors[j].name, float(rho)) for j, rho in zip(members[free], row, strict=True) if j != i
            )
            result[i] = priors[i].model_copy(
                update={"mean": float(centre), "sd": float(sd), "correlated": partners}
            )
    return [result[i] for i in kept]
