"""What a run records about itself, and the check that a job matches a saved run."""

import platform
import sys
from collections.abc import Iterator
from importlib.metadata import version
from pathlib import Path
from typing import Any

from abcmc.config import differences, model_of, settings_to_mapping
from abcmc.config.load import load_settings
from abcmc.config.settings import Settings
from abcmc.data.partim.outdated import REVISION, REVISION_KEY, has_short_long_double
from abcmc.errors import Conflict
from abcmc.model.process import Process
from abcmc.model.remarks import some
from abcmc.posterior.stored import Common
from abcmc.progress import Report
from abcmc.setup.definition import Setup, set_up
from abcmc.setup.workspace import Workspace
from abcmc.store.writer import CONFIG
from abcmc.version import __version__

LIBRARIES = ("numpy", "scipy", "numba", "emcee", "h5py")
MOST_CHANGES_SHOWN = 12


def versions() -> dict[str, str]:
    libraries = {
        name: getattr(sys.modules.get(name), "__version__", None) or version(name) for name in LIBRARIES
    }
    return {
        "abcmc": __version__,
        "python": platform.python_version(),
        **libraries,
        REVISION_KEY: str(REVISION),
    }


def new_record(setup: Setup) -> dict[str, Any]:
    settings, model = setup.settings, setup.model
    injected = {name: value for source in setup.sources for name, value in source.injected.items()}
    return {
        "versions": versions(),
        "seed": settings.sampler.seed,
        "target_ess": settings.sampler.ess,
        "config": settings_to_mapping(settings),
        "inputs": setup.inputs,
        "priors": {name: dict(prior) for name, prior in zip(model.names, model.priors.settings, strict=True)},
        "fixed": model.fixed,
        "common": {own.process.name: _common(setup, own.process).as_json() for own in model.common},
        "injected": {name: value for name, value in injected.items() if name in model.names},
        "status": "running",
    }


def _common(setup: Setup, process: Process) -> Common:
    section = setup.settings.model.common_processes()[process.name]
    return Common(
        shape=process.shape.name,
        correlation=section.correlation_kind,
        spacing=section.spacing,
        count=section.frequencies,
        frequencies=[] if process.continuous else process.frequencies.tolist(),
        roles={
            name: role
            for name, role in setup.model.roles.items()
            if role.common and role.signal == process.name
        },
    )


def set_up_again(folder: Path, saved: dict[str, Any], action: str, report: Report) -> Setup:
    """That of a stored run, for a command that works on its draws."""
    # The file comes first, so that a user can point it at data that has moved.
    settings = load_settings(folder / CONFIG if (folder / CONFIG).exists() else saved["config"])
    setup = set_up(settings, Workspace.of(settings, report))
    try:
        refuse_changes(folder, saved, setup, action)
    except Conflict as error:
        raise Conflict(
            error.cause, "This needs the settings and the data as they were, or else a new run."
        ) from None
    return setup


def refuse_other_input(
    folder: Path, saved: dict[str, Any], settings: Settings, inputs: dict[str, Any], action: str
) -> None:
    """Data is known by its content, so files may move. The limits, the ESS and the resources may change."""
    before, now = (_chain_settings(config) for config in (saved["config"], settings_to_mapping(settings)))
    changes = differences(before, now) + list(_changed_inputs(saved["inputs"], inputs))
    if timed_too_coarsely(saved):
        changes.append(
            "data: the precision to which this machine times par files (docs/partim.md, Upgrading)"
        )
    if len(changes) > MOST_CHANGES_SHOWN:
        changes[MOST_CHANGES_SHOWN:] = [f"and {len(changes) - MOST_CHANGES_SHOWN} more"]
    if changes:
        raise Conflict(
            f"{folder} cannot be {action}, because this has changed since it was run (then against now):\n  "
            + "\n  ".join(changes),
            "Undo the change, run into another folder with -o, or start again with --force.",
        )


def timed_too_coarsely(saved: dict[str, Any]) -> bool:
    """Whether a record is of par files that this machine timed with its short long double.

    The data's identity cannot tell, since it must be the same on every machine.
    """
    timed = any(entry["file"].lower().endswith(".par") for entry in saved["inputs"].values())
    return timed and has_short_long_double() and REVISION_KEY not in saved.get("versions", {})


def refuse_changes(folder: Path, saved: dict[str, Any], setup: Setup, action: str) -> None:
    refuse_other_input(folder, saved, setup.settings, setup.inputs, action)
    if spanning := _spanning_since(saved, setup):
        raise Conflict(
            f"{folder} cannot be {action}: it was run when an ECORR did not reach across backends, and these now "
            f"correlate all the TOAs of an epoch that they select: {some(spanning)}. Its samples are of another "
            "model.",
            "Run it again, into another folder with -o or with --force.",
        )


def _spanning_since(saved: dict[str, Any], setup: Setup) -> list[str]:
    """The ECORRs that act now and that a run from before `extra_ecorr` split by backend, or left out."""
    if "extra_ecorr" in saved["config"]["model"]:
        return []
    return [name for pulsar in setup.model.pulsars for name in pulsar.white.jitter_names]


def _chain_settings(config: dict[str, Any]) -> dict[str, Any]:
    return {
        **model_of(config),
        "compression": config["compression"],
        "sampler": {key: config["sampler"].get(key) for key in ("seed", "move", "walkers")},
    }


def _changed_inputs(before: dict[str, Any], now: dict[str, Any]) -> Iterator[str]:
    for name in sorted(before.keys() | now.keys()):
        if name not in before or name not in now:
            yield f"data: {name} was {'added' if name in now else 'removed'}"
        elif before[name]["sha256"] != now[name]["sha256"]:
            file = now[name]["file"]
            reading = ", or how abcmc reads it (docs/partim.md, Upgrading)" * file.lower().endswith(".par")
            yield f"data: the content of {name} ({file}){reading}"
        elif before[name]["noise_sha256"] != now[name]["noise_sha256"]:
            yield f"data: the noise values of {name}"
