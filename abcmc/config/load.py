"""Reading a config, with `--set` applied, and saying what is wrong with it."""

import logging
import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from abcmc.config.document import MAX_BYTES, parse_document
from abcmc.config.formulas import reading
from abcmc.config.settings import Settings
from abcmc.errors import InputError
from abcmc.text import read_text

log = logging.getLogger(__name__)

MOST_PROBLEMS = 5
# Setting one of these from the command line takes the other's place.
_RIVALS = {"compression.fidelity": "per_pulsar", "compression.per_pulsar": "fidelity"}
_RIVALS |= {"data.files": "simulate"}


def load_settings(
    config: str | os.PathLike[str] | Mapping[str, Any],
    overrides: Sequence[str] = (),
    data: Mapping[str, Any] | None = None,
    run_code: bool = False,
) -> Settings:
    """Paths are relative to a config file's folder, or to the working directory for a mapping.

    `overrides` are as for --set. `data` takes the place of those keys of the section. `run_code` is for a config
    that the user has named, and lets it run the Python files that it refers to.
    """
    if isinstance(config, Mapping):
        origin, folder, document = "config", Path.cwd(), config
    else:
        path = Path(config).expanduser()
        origin, folder = str(path), path.absolute().parent
        document = parse_document(read_text(path, "config", MAX_BYTES), origin)
    if not isinstance(document, Mapping):
        raise InputError(f"{origin}: a config needs at least a `data` section. `abcmc init` writes one.")
    for override in overrides:
        document = _overridden(document, override)
    _warn_of_repeats(overrides)
    if data and isinstance(section := document.get("data") or {}, Mapping):
        document = {**document, "data": {**section, **data}}
    try:
        with reading("named" if run_code else "stored", folder):
            return Settings.model_validate(document, context={"folder": folder})
    except ValidationError as error:
        problems = list(dict.fromkeys(map(_problem, error.errors())))[:MOST_PROBLEMS]
        where = f"{origin} (with --set)" if overrides else origin
        raise InputError("\n".join(f"{where}: {problem}" for problem in problems)) from None


def _overridden(document: Mapping[str, Any], override: str) -> dict[str, Any]:
    key, equals, text = (part.strip() for part in override.partition("="))
    if not equals or not all(parts := key.split(".")):
        raise InputError(f"--set {override!r}: write KEY=VALUE, as in --set sampler.ess=2000.")
    value = text if text.startswith("*") else parse_document(text, f"--set {key}")
    result = section = dict(document)
    for part in parts[:-1]:  # copies, because an alias shares its mapping
        section[part] = dict(section[part]) if isinstance(section.get(part), Mapping) else {}
        section = section[part]
    section[parts[-1]] = value
    if key in _RIVALS and value is not None:
        section.pop(_RIVALS[key], None)
    return result


def _warn_of_repeats(overrides: Sequence[str]) -> None:
    last: dict[str, str] = {}
    for override in overrides:
        key, _, text = (part.strip() for part in override.partition("="))
        if last.setdefault(key, text) != text:
            log.warning(
                "--set gives %s twice, and %s replaces %s. A key that takes several values takes them as [a, b].",
                *(key, text, last[key]),
            )
        last[key] = text


def _problem(error: Any) -> str:
    key, message = ".".join(map(str, error["loc"])), error["msg"].removeprefix("Value error, ")
    if error["type"] == "missing":
        message = "this key is required"
    elif error["type"] == "dict_type":
        message = "expected the names of pulsars as keys, each with its own settings"
    if re.match(r"[\w.+-]*\.gamma ", message):  # a check across keys names the one at fault itself
        key, message = f"{key}.{message}".lstrip(".").split(" ", 1)
        return f"{key} {message}."
    return f"{key}{': ' if key else ''}{message}{'' if message[-1] in '.?' else '.'}"
