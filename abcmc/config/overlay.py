"""A pulsar's settings laid over the array's, before either is validated."""

from collections.abc import Collection, Mapping
from typing import Any

from abcmc.config.formulas import DELAY, SHAPE
from abcmc.config.section import EQUADS
from abcmc.config.values import is_off, is_on

NAMED = ("extra_noise", "extra_ecorr", "events")


def with_pulsars_completed(given: dict[str, Any], section: str, keys: Collection[str]) -> dict[str, Any]:
    """Each pulsar's entry under `section` gains the array's `keys`. What is no mapping is left to be refused."""
    if not isinstance(entries := given.get(section), Mapping):
        return given
    complete = {
        name: _overlaid(given, own, keys) if isinstance(own, Mapping) else own
        for name, own in _given(entries).items()
    }
    return given | {section: complete}


def _overlaid(array: Mapping[str, Any], own: Mapping[str, Any], keys: Collection[str]) -> dict[str, Any]:
    result = {key: array[key] for key in keys if key in array}
    for key, value in _given(own).items():
        shared = result.get(key)
        if key in NAMED and isinstance(shared, Mapping):
            result[key] = _entries(shared, value)
        else:
            result[key] = _section(shared, value)
    return result


def _given(section: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in section.items() if value is not None}


def _entries(shared: Mapping[str, Any], own: Any) -> Any:
    if is_off(own):
        return dict.fromkeys(shared, "off")
    if not isinstance(own, Mapping):
        return shared if is_on(own) else own
    return {**shared, **{name: _section(shared.get(name), entry) for name, entry in _given(own).items()}}


def _section(shared: Any, own: Any) -> Any:
    """Key by key. A prior, a selection and a cadence are each one value."""
    if not isinstance(shared, Mapping) or not (is_on(own) or isinstance(own, Mapping)):
        return own
    mine = {} if is_on(own) else _given(own)
    if "variation" in mine:
        mine["variation"] = _section(shared.get("variation"), mine["variation"])
    return {key: value for key, value in shared.items() if not _displaced(str(key), shared, mine)} | mine


def _displaced(key: str, shared: Mapping[str, Any], mine: Mapping[str, Any]) -> bool:
    """Whether a key of the array's has no meaning beside the pulsar's."""
    if key in EQUADS:  # one convention replaces the other
        return any(name in EQUADS for name in mine)
    if "kind" in mine and "kind" in shared and DELAY.get(mine["kind"]) != DELAY.get(shared["kind"]):
        return True
    old, new = (SHAPE.get(given.get("shape") or "power_law") for given in (shared, mine))
    if "shape" not in mine or old is None or new is None:
        return False
    return any(parameter.name == key and parameter not in new.parameters for parameter in old.parameters)
