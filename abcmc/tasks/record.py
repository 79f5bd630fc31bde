"""What a run records about itself, and the check that a job matches a saved run."""

import platform
import sys
from collections.abc import Iterator
from importlib.metadata import version
from pathlib import Path
from typing import Any, Protocol

from abcmc.config import differences, model_of, settings_to_mapping
from abcmc.config.load import load_settings
from abcmc.config.settings import Data, Settings
from abcmc.config.values import Prior
from abcmc.data.partim.outdated import REVISION, REVISION_KEY, has_short_long_double
from abcmc.errors import Conflict
from abcmc.model.model import Model
from abcmc.model.process import Process
from abcmc.model.shared import SharedDelay, UsersDelay
from abcmc.posterior.stored import BINARY, Common, Record, Seconds, Shared
from abcmc.posterior.tables import at_most
from abcmc.progress import Report
from abcmc.setup.definition import Setup, set_up
from abcmc.setup.workspace import Workspace
from abcmc.signals.shapes import POWER_LAW
from abcmc.store.stored import Input, Kept
from abcmc.store.writer import CONFIG
from abcmc.tasks.patterns import enter_patterns, natural_sides
from abcmc.text import some
from abcmc.version import __version__

LIBRARIES = ("numpy", "scipy", "numba", "emcee", "h5py")
MOST_CHANGES_SHOWN = 12


class Provenance(Protocol):
    """What every stored result says of where it came from."""

    versions: dict[str, str]
    config: dict[str, Any]
    inputs: dict[str, Input]


def versions() -> dict[str, str]:
    found = {"abcmc": __version__, "python": platform.python_version()}
    found |= {
        name: getattr(sys.modules.get(name), "__version__", None) or version(name) for name in LIBRARIES
    }
    return found | {REVISION_KEY: str(REVISION)}


def priors_of(model: Model) -> dict[str, Prior]:
    """By name, each with all of its keys given, so that all are stored."""
    amplitudes, natural = set(_users_amplitudes(model)), dict(natural_sides(model))
    return {
        name: Prior.model_validate(
            dict(own) | {"amplitude": int(slot) in amplitudes, "natural": natural.get(name, ())}
        )
        for name, own, slot in zip(model.names, model.priors.settings, model.free_slots, strict=True)
    }


def _users_amplitudes(model: Model) -> Iterator[int]:
    """Their slots, and those of the shared delays' amplitudes."""
    for delay in model.shared:
        yield from delay.amplitudes
    for pulsar in model.pulsars:
        for process in pulsar.processes:
            for parameter, slots in zip(process.shape.parameters, process.slots, strict=True):
                yield from slots if process.shape.origin and parameter.amplitude else ()
        for event in pulsar.events:
            pairs = zip(event.kind.parameters, event.slots, strict=False)
            yield from (slot for parameter, slot in pairs if event.kind.origin and parameter.amplitude)


def new_record(setup: Setup, compression: Kept, seconds: Seconds, warnings: list[str]) -> Record:
    settings, model = setup.settings, setup.model
    record = Record(
        status="running",
        versions=versions(),
        seed=settings.sampler.seed,
        target_ess=settings.sampler.ess,
        config=settings_to_mapping(settings),
        inputs=setup.inputs,
        priors=priors_of(model),
        fixed=model.fixed,
        injected=_injected(setup),
        common={own.process.name: _common(setup, own.process) for own in model.common},
        delays={own.name: _delay(model, own) for own in model.shared},
        compression=compression,
        seconds=seconds,
        warnings=list(dict.fromkeys(setup.warnings + warnings)),
    )
    enter_patterns(record, model)
    return record


def _injected(setup: Setup) -> dict[str, float]:
    """The true values of its parameters. A power law's say nothing of a log10_A or a gamma that means another thing."""
    found = {name: value for source in setup.sources for name, value in source.injected.items()}
    made = setup.settings.data.simulate or setup.settings.data.inject
    for name, process in setup.settings.model.common_processes().items():
        mine, standard = process.spectral_shape, {parameter.name for parameter in POWER_LAW.parameters}
        if made and name in made.common_processes():
            theirs = made.common_processes()[name].spectral_shape
        else:  # files tell only the names
            others = [f"{name}_{p.name}" in found for p in mine.parameters if p.name not in standard]
            theirs = mine if any(others) else POWER_LAW
        if (not mine.origin, mine.pivot) != (not theirs.origin, theirs.pivot):
            for key in standard:
                found.pop(f"{name}_{key}", None)
    return {name: value for name, value in found.items() if name in setup.model.names}


def _delay(model: Model, delay: SharedDelay) -> Shared:
    roles = {name: role for name, role in model.roles.items() if role.common and role.signal == delay.name}
    return Shared(kind=delay.formula.name if isinstance(delay, UsersDelay) else BINARY, roles=roles)


def _common(setup: Setup, process: Process) -> Common:
    section = setup.settings.model.common_processes()[process.name]
    users: dict[str, Any] = {"version": origin.version} if (origin := process.shape.origin) else {}
    spans: dict[str, Any] = {"own_spans": True} if section.span == "pulsar" else {}
    if (correlation := section.correlation_settings.correlation).origin:
        users["title"] = correlation.title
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
        **users,
        **spans,
    )


def set_up_again(folder: Path, saved: Provenance, action: str, report: Report) -> Setup:
    """That of a stored run, for a command that works on its draws."""
    # The file comes first, so that a user can point it at data that has moved.
    settings = load_settings(folder / CONFIG if (folder / CONFIG).exists() else saved.config)
    setup = set_up(settings, Workspace.of(settings, report))
    try:
        refuse_changes(folder, saved, setup, action)
    except Conflict as error:
        advice = "This needs the settings and the data as they were, or else a new run."
        raise Conflict(error.cause, advice) from None
    return setup


def refuse_other_input(
    folder: Path, saved: Provenance, settings: Settings, inputs: dict[str, Input], action: str
) -> None:
    """Data is known by its content, so files may move. The limits, the ESS and the resources may change."""
    config = settings_to_mapping(settings)
    before, now = _chain_settings(saved.config), _chain_settings(config)
    changes, other_data = differences(before, now), list(_changed_inputs(saved.inputs, inputs))
    if other_data:  # these settings count only through the data that they give
        changes += differences(_data_settings(saved.config), _data_settings(config)) + other_data
    if timed_too_coarsely(saved):
        changes.append(
            "data: the precision to which this machine times par files (docs/partim.md, Upgrading)"
        )
    if changes:
        raise Conflict(
            f"{folder} cannot be {action}, because this has changed since it was run (then against now):\n  "
            + "\n  ".join(at_most(changes, MOST_CHANGES_SHOWN)),
            "Undo the change, run into another folder with -o, or start again with --force.",
        )


def timed_too_coarsely(saved: Provenance) -> bool:
    """Whether a record is of par files that this machine timed with its short long double.

    The data's identity cannot tell, since it must be the same on every machine.
    """
    timed = any(entry.file.lower().endswith(".par") for entry in saved.inputs.values())
    return timed and has_short_long_double() and REVISION_KEY not in saved.versions


def refuse_changes(folder: Path, saved: Provenance, setup: Setup, action: str) -> None:
    refuse_other_input(folder, saved, setup.settings, setup.inputs, action)
    # A run from before `extra_ecorr` split these ECORRs by backend, or left them out.
    spanning = [name for pulsar in setup.model.pulsars for name in pulsar.white.jitter_names]
    if spanning and "extra_ecorr" not in saved.config["model"]:
        raise Conflict(
            f"{folder} cannot be {action}: it was run when an ECORR did not reach across backends, and these now "
            f"correlate all the TOAs of an epoch that they select: {some(spanning)}. Its samples are of another "
            "model.",
            "Run it again, into another folder with -o or with --force.",
        )


def _chain_settings(config: dict[str, Any]) -> dict[str, Any]:
    return {
        **model_of(config),
        "compression": config["compression"],
        "sampler": {key: config["sampler"].get(key) for key in ("seed", "move", "walkers")},
    }


def _data_settings(config: dict[str, Any]) -> dict[str, Any]:
    """With the defaults of those that a stored config predates."""
    defaults = settings_to_mapping(Data.model_construct())
    return {
        "data": {
            key: config["data"].get(key, defaults.get(key))
            for key in ("toas", "exclude", "wideband", "inject")
        }
    }


def _changed_inputs(before: dict[str, Input], now: dict[str, Input]) -> Iterator[str]:
    for name in sorted(before.keys() | now.keys()):
        if name not in before or name not in now:
            yield f"data: {name} was {'added' if name in now else 'removed'}"
        elif before[name].sha256 != now[name].sha256:
            file = now[name].file
            reading = ", or how abcmc reads it (docs/partim.md, Upgrading)" * file.lower().endswith(".par")
            yield f"data: the content of {name} ({file}){reading}"
        elif before[name].noise_sha256 != now[name].noise_sha256:
            yield f"data: the noise values of {name}"
