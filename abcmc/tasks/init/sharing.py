"""The pulsars' signals as a config's `model`: what most of them share, and what differs in each."""

import json
from collections import Counter
from collections.abc import Sequence
from typing import Any

from abcmc.config.model import PulsarNoise
from abcmc.tasks.init.signals import Plan, Settings

Place = tuple[str, ...]


def model_of(plans: Sequence[Plan]) -> Settings:
    model: Settings = {}
    pulsars: dict[str, Settings] = {plan.name: {} for plan in plans}
    order = list(PulsarNoise.model_fields)
    places = {place for plan in plans for place in plan.signals}
    for place in sorted(places, key=lambda place: (order.index(place[0]), place)):
        shared = _shared(place, plans)
        if shared:
            put(model, place, shared)
        for plan in plans:
            if difference := _difference(place, plan, shared):
                put(pulsars[plan.name], place, difference)
    differing = {name: own for name, own in pulsars.items() if own}
    return model | ({"pulsars": differing} if differing else {})


def put(section: Settings, place: Place, value: Any) -> None:
    for key in place[:-1]:
        section = section.setdefault(key, {})
    section[place[-1]] = value


def _shared(place: Place, plans: Sequence[Plan]) -> Settings | None:
    """The commonest settings, if they take fewer lines than each pulsar's own would."""
    owned = [plan.signals[place] for plan in plans if place in plan.signals]
    commonest: Settings = json.loads(Counter(map(json.dumps, owned)).most_common(1)[0][0])
    # A pulsar's settings are laid over the array's key by key, so one that it lacks would reach it too.
    if any(_keys(own) != _keys(commonest) for own in owned):
        return None
    exceptions = sum(bool(_difference(place, plan, commonest)) for plan in plans)
    return commonest if exceptions < len(owned) and (place[0] != "events" or not exceptions) else None


def _keys(settings: Settings) -> set[str]:
    variation = settings.get("variation")
    return {*settings, *(_keys(variation) if isinstance(variation, dict) else ()), settings.get("shape", "")}


def _difference(place: Place, plan: Plan, shared: Settings | None) -> Settings | str | None:
    own = plan.signals.get(place)
    if shared is None:
        return own
    if own is not None:
        return {key: value for key, value in own.items() if value != shared[key]}
    key = f"{plan.name}_{place[-1]}_log10_ecorr"
    skips_itself = (place[0] == "extra_ecorr" and key not in plan.source.noise) or (
        place in plan.nulls and shared.get("frequencies") == "noise"
    )
    return None if skips_itself else "off"
