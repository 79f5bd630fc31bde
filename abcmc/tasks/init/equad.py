"""Whether the EQUADs are tempo2's, efac² (σ² + equad²), or TempoNest's, efac² σ² + equad².

A key's name is not proof. Values that were fitted under one convention fit the residuals better under it.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from abcmc.data.noise import NoiseValues
from abcmc.errors import InputError
from abcmc.progress import Report
from abcmc.tasks.init.notes import Notes, counted, listed, overheard
from abcmc.tasks.init.quick_fit import QuickFit
from abcmc.tasks.init.signals import Plan

KINDS = T2, TN, BARE = "t2equad", "tnequad", "equad"
NEGLIGIBLE, DECISIVE, ENOUGH = 0.5, 5.0, 40.0  # in ln L
FEWEST_PROBES, MOST_PROBES = 3, 8
DISAGREE = "the pulsars disagree"
_RENAME = "give those that are misread a noise file with the right keys"
_OTHER = {T2: TN, TN: T2}


def equad_settings(plans: Sequence[Plan], notes: Notes, report: Report) -> dict[str, str]:
    """`equad_convention` and `read_equad_as`, where they are needed."""
    by_kind: dict[str, list[Plan]] = defaultdict(list)
    meant: dict[str, str] = {}  # by the kind of key; a par file's own lines mean what they say
    for plan in plans:
        source = plan.source
        for kind in KINDS:
            ending = f"log10_{kind}"
            keys = {key for key, value in source.noise.items() if key.endswith(ending) and value > -math.inf}
            own_lines = keys - source.given_keys if plan.overview.par else set()
            if own_lines:
                meant[f"{kind} lines"] = kind
            if keys - own_lines:
                by_kind[kind].append(plan)
    meant |= {kind: _meaning(kind, group, notes, report) for kind, group in by_kind.items()}
    for kind in (kind for kind in (T2, TN) if meant.get(kind, kind) != kind):
        if len(set(meant.values())) == 1:
            return {"read_equad_as": meant[kind]}
        notes.doubt(
            f"`read_equad_as` is not set, since other pulsars' EQUADs need the other convention. Rename the "
            f"log10_{kind} keys of {listed(plan.name for plan in by_kind[kind])}."
        )
    return {"equad_convention": meant[BARE]} if BARE in meant else {}


def _meaning(kind: str, plans: Sequence[Plan], notes: Notes, report: Report) -> str:
    # enterprise wrote the bare key before version 3.3, and meant TempoNest's by it.
    assumed, keys = TN if kind == BARE else kind, f"The keys log10_{kind}"
    stakes = {plan.name: _stake(plan) for plan in plans}
    families, gains = _families(kind, plans), []
    verdict = _by_par_files(kind, plans) if all(_is_given(kind, plan) for plan in plans) else None
    evidence = "read so, they match the par files' own lines"
    if not verdict:
        gains = [_gains(family, stakes, report) for family in families]
        verdict, evidence = _by_residuals(gains)
    if verdict:
        if verdict != kind != BARE:
            notes.doubt(f"{keys} really hold {verdict.upper()}s: {evidence}.")
        else:
            notes.say(f"{keys} hold {verdict.upper()}s: {evidence}.")
        unproven = [
            plan.name
            for family, own in zip(families, gains, strict=False)
            if abs(sum(own.values())) < DECISIVE and sum(stakes[p.name] for p in family) >= NEGLIGIBLE
            for plan in family
        ]
        if unproven and verdict != kind:
            notes.doubt(
                f"That is not shown for {listed(unproven)}, whose values may be of another release. If they are "
                f"{_OTHER[verdict].upper()}s, no setting serves all: {_RENAME}."
            )
        return verdict
    if sum(stakes.values()) < NEGLIGIBLE:
        notes.say(f"The EQUADs are read as {assumed.upper()}s; the convention makes little difference here.")
        return assumed
    if all(plan.overview.par for plan in plans):
        evidence = "this was not tested, which needs the feather files of `abcmc convert`"
    setting = "equad_convention" if kind == BARE else "read_equad_as"
    reason = "as enterprise before 3.3 meant them" if kind == BARE else "as they say"
    # Releases are known to store TempoNest's under tempo2's name, but not the reverse.
    trusted = kind == TN and DISAGREE not in evidence and sum(sum(own.values()) for own in gains) > -DECISIVE
    advice = f"For the other convention, set `{setting}: {_OTHER[assumed]}`"
    if DISAGREE in evidence:
        advice = f"No setting serves both: {_RENAME}"
    (notes.say if trusted else notes.doubt)(
        f"{keys} are read as {assumed.upper()}s, {reason}; {evidence}. {advice}."
    )
    return assumed


def _by_residuals(families: Sequence[dict[str, float]]) -> tuple[str | None, str]:
    """The verdict, if there is one, and the evidence."""
    gains = {name: gain for family in families for name, gain in family.items()}
    total = sum(gains.values())
    leader, sign = (TN, 1) if total > 0 else (T2, -1)
    against = {name for family in families if sign * sum(family.values()) < -DECISIVE for name in family}
    if against := against | {name for name, gain in gains.items() if sign * gain < -DECISIVE}:
        names = listed(sorted(against))
        return None, f"{DISAGREE}, with {names} for {_OTHER[leader]} and others for {leader}"
    if abs(total) < DECISIVE:
        lean = f", but lean to {leader} by {abs(total):.1f} in ln L" if abs(total) > 1 else ""
        return None, f"the residuals cannot tell{lean}"
    pulsars = counted(len(gains), "pulsar")
    return leader, f"read so, they fit the residuals of {pulsars} better by {abs(total):.0f} in ln L"


def _gains(family: Sequence[Plan], stakes: dict[str, float], report: Report) -> dict[str, float]:
    """In favour of TempoNest's, from the pulsars that can tell most for their size."""
    timed = [p for p in family if not p.overview.par and NEGLIGIBLE <= stakes[p.name] < math.inf]
    timed.sort(key=lambda plan: -min(stakes[plan.name], ENOUGH) / len(plan.source.toas))
    gains: dict[str, float] = {}
    for plan in timed[:MOST_PROBES]:
        report("Testing the EQUAD convention", None, plan.name)
        with suppress(InputError, np.linalg.LinAlgError):
            probes = {kind: QuickFit(plan, {"read_equad_as": kind}) for kind in (T2, TN)}
            gain = probes[TN].log_likelihood - probes[T2].log_likelihood
            # Where neither fits, the larger variance wins for no good reason.
            if probes[TN if gain > 0 else T2].describes_the_data:
                gains[plan.name] = gain
        if len(gains) >= FEWEST_PROBES and abs(sum(gains.values())) >= ENOUGH:
            break
    return gains


def _is_given(kind: str, plan: Plan) -> bool:
    return any(key.endswith(f"log10_{kind}") for key in plan.source.given_keys)


def _families(kind: str, plans: Sequence[Plan]) -> list[list[Plan]]:
    """Each may have its own convention: pulsars that share no backend may be of different releases, and a noise
    file may be of another fit than the values in the pulsars' files.
    """
    marks = [{(_is_given(kind, plan), backend) for backend in plan.source.backends} for plan in plans]
    groups: list[set[tuple[bool, str]]] = []
    for own in marks:
        joined = own.union(*(group for group in groups if group & own))
        groups = [group for group in groups if not group & own] + [joined]
    return [[plan for plan, own in zip(plans, marks, strict=True) if own <= group] for group in groups]


def _stake(plan: Plan) -> float:
    """About what the wrong convention would cost in ln L. It is infinite if the values cannot be used."""
    source = plan.source
    try:
        with overheard():
            extra = [place[1] for place in plan.signals if place[0] == "extra_ecorr"]
            values = NoiseValues(source, None, TN, extra).white(())
    except InputError:
        return math.inf
    pulsar, stake = source.load(design=False), 0.0
    for backend, own in values.items():
        efac, equad = own.get("efac", 1.0), 10 ** own.get("log10_tnequad", -math.inf)
        squares = pulsar.errors[pulsar.backends == backend] ** 2
        stake += 0.25 * np.sum(np.log((squares + equad**2) / (squares + (equad / efac) ** 2)) ** 2)
    return float(stake)


def _by_par_files(kind: str, plans: Sequence[Plan]) -> str | None:
    """A release may give the same fit in a dictionary and on the par files' lines, whose meaning is fixed."""
    votes = []
    for plan in (plan for plan in plans if plan.overview.par):
        given, lines = plan.source.noise, plan.overview.source.noise
        for key in (key for key in plan.source.given_keys & set(given) if key.endswith(f"_log10_{kind}")):
            stem = key.removesuffix(f"_log10_{kind}")
            efac = given.get(f"{stem}_efac", 0.0)
            if efac <= 0 or abs(lines.get(f"{stem}_efac", 0.0) / efac - 1) > 0.002 or abs(efac - 1) < 0.03:
                continue
            shift = math.log10(efac)
            added = lines.get(f"{stem}_log10_{TN}", lines.get(f"{stem}_log10_{T2}", math.nan) + shift)
            votes += [name for name, step in ((TN, 0), (T2, shift)) if abs(given[key] + step - added) < 0.003]
    return votes[0] if len(votes) > 1 and len(set(votes)) == 1 else None
