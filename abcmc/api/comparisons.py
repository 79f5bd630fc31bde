"""The calls that weigh models against each other."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from abcmc.api.inputs import (
    Config,
    InFolder,
    NoiseValues,
    Overridden,
    PathLike,
    Pulsars,
    RunOrPath,
    folder_of,
    output_folder,
    settings_of,
)
from abcmc.errors import InputError
from abcmc.parallel.team import collective
from abcmc.progress import reporter

if TYPE_CHECKING:
    from abcmc.api.compared import Dropout, Ranking
    from abcmc.api.results import Evidence
    from abcmc.tasks.evidence.models import Named

ConfigOrRun = Config | InFolder
MOST_MODELS = 1000
CONFIG, CHAIN = "config.yaml", "chain.h5"  # their own modules are slow to import


@collective
def evidence(
    config: ConfigOrRun,
    output: PathLike | None = None,
    *,
    against: ConfigOrRun = "none",
    error: float = 0.1,
    pulsars: Pulsars = None,
    noise: NoiseValues = None,
    resume: bool = False,
    force: bool = False,
) -> Evidence:
    """Compute the Bayes factor of a model against another of the same data, as `abcmc evidence` does.

    Args:
        config: The path of a YAML file, or a mapping of the same form; or a `Run` or its folder, whose chain is used.
        output: The folder. By default `runs/<config name>-evidence`, or for a mapping a temporary one.
        against: The other model, in any of those forms. Or the name of another correlation for the same background,
            such as "none", "monopole" or "dipole".
        error: Stop when ln of the Bayes factor has this standard error.
        pulsars: In place of the configs' files or simulation: a list of `Pulsar`, or of enterprise's or discovery's.
        noise: In place of the configs' `data.noise`: a file, a folder, a mapping by enterprise's keys, or a `Noise`.
        resume: Go on with the work in the folder, if there is any.
        force: Replace the work in the folder.

    Returns:
        The Bayes factor, also if it stopped at a limit: see `converged`.
    """
    folder, name = output_folder(_located(config), output, "-evidence"), _correlation(against)
    if not name and isinstance(config, Overridden) and isinstance(against, str):
        against = Overridden(Path(against), config.overrides)
    model, *other = _models([config] if name else [config, against], pulsars, noise, folder)
    from abcmc.api.results import Evidence
    from abcmc.tasks.evidence import task
    from abcmc.tasks.job import Job

    job = Job(model.settings, folder, resume, force, reporter.get())
    found = (
        task.evidence(job, name, error, model.run, may_differ=model.may_differ)
        if name
        else task.evidence_between(job, model, other[0], error)
    )
    return Evidence(folder, found)


@collective
def rank(
    configs: Sequence[ConfigOrRun] | Mapping[str, ConfigOrRun],
    output: PathLike | None = None,
    *,
    error: float = 0.15,
    pulsars: Pulsars = None,
    noise: NoiseValues = None,
    resume: bool = False,
    force: bool = False,
) -> Ranking:
    """Compute the Bayes factors of models of the same data against the first, as `abcmc rank` does.

    Args:
        configs: Two or more, each the path of a YAML file, a mapping of the same form, or a `Run` or its folder. They
            are named after their files. To name them otherwise, give a mapping from names to models.
        output: The folder. By default `runs/<first config's name>-rank`, or for a mapping a temporary one.
        error: Stop when ln of every Bayes factor has this standard error.
        pulsars: In place of the configs' files or simulation: a list of `Pulsar`, or of enterprise's or discovery's.
        noise: In place of the configs' `data.noise`: a file, a folder, a mapping by enterprise's keys, or a `Noise`.
        resume: Go on with the work in the folder, if there is any. Further models may be added at the end.
        force: Replace the work in the folder.

    Returns:
        The ranking, also if it stopped at a limit: see `converged`.
    """
    names = list(map(str, configs)) if isinstance(configs, Mapping) else None
    several = isinstance(configs, Iterable) and not isinstance(configs, str | Overridden)
    given = list(configs.values() if isinstance(configs, Mapping) else configs) if several else []
    if not 2 <= len(given) <= MOST_MODELS:
        raise InputError(f"rank needs a list of at least two configs or runs, and at most {MOST_MODELS}.")
    folder = output_folder(_located(given[0]), output, "-rank")
    models = _models(given, pulsars, noise, folder, names)
    from abcmc.api.compared import Ranking
    from abcmc.tasks.job import Job
    from abcmc.tasks.rank.task import rank

    return Ranking(
        folder, rank(Job(models[0].settings, folder, resume, force, reporter.get()), models, error)
    )


@collective
def dropout(
    run: RunOrPath, output: PathLike | None = None, *, error: float = 0.1, force: bool = False
) -> Dropout:
    """Compute each pulsar's dropout factor, as `abcmc dropout` does. It goes on from what the folder holds.

    Args:
        run: A `Run`, or its folder.
        output: The folder for the results. By default the run's.
        error: Stop when every factor has this relative standard error.
        force: Start again, replacing the results in the folder.

    Returns:
        The factors, also if it stopped at a limit: see `converged`.
    """
    from abcmc.api.compared import Dropout
    from abcmc.tasks.dropout.task import dropout
    from abcmc.tasks.job import Job

    model = _of_run("", run)
    assert model.run
    folder = folder_of(output or model.run)
    job = Job(model.settings, folder, not force, force, reporter.get())
    return Dropout(folder, dropout(job, model.run, error))


def _correlation(against: ConfigOrRun) -> str:
    """Its name, or else empty. A name wins over a file or a folder that is called the same."""
    from abcmc.signals.correlations import CORRELATIONS

    if not isinstance(against, str):
        return ""
    bare = not (Path(against).suffix or os.sep in against or Path(against).expanduser().exists())
    return against.lower() if against.lower() in CORRELATIONS or bare else ""


def _located(model: ConfigOrRun) -> Config:
    if isinstance(model, Mapping | str | os.PathLike):
        return model
    if not hasattr(model, "path"):
        raise InputError(f"Expected a config or a run, not {model!r:.60}.")
    return model.path


def _models(
    given: Sequence[ConfigOrRun],
    pulsars: Pulsars,
    noise: NoiseValues,
    folder: Path,
    names: list[str] | None = None,
) -> list[Named]:
    places = list(map(_located, given))
    pulsars = list(pulsars) if isinstance(pulsars, Iterable) and iter(pulsars) is pulsars else pulsars
    found = []
    for name, place in zip(names or _names(places), places, strict=True):
        if not isinstance(place, Mapping) and folder_of(place).is_dir():
            found.append(_of_run(name, place))
            continue
        settings, beside = settings_of(place, pulsars, noise, folder), _run_beside(place)
        from abcmc.posterior.run import open_run
        from abcmc.tasks.evidence.models import Named

        found.append(Named(name, settings, open_run(beside) if beside else None, may_differ=True))
    return found


def _run_beside(config: Config) -> Path | None:
    """The folder, if this is a run's own config. To name that is to let the user's code in it run."""
    if isinstance(config, Mapping) or (path := folder_of(config)).name != CONFIG:
        return None
    return path.parent if (path.parent / CHAIN).is_file() else None


def _of_run(name: str, place: RunOrPath) -> Named:
    from abcmc.config import load_settings
    from abcmc.posterior.run import open_run
    from abcmc.tasks.evidence.models import Named

    overrides, beside = (
        place.overrides if isinstance(place, Overridden) else None,
        _run_beside(folder_of(place)),
    )
    run = open_run(beside or folder_of(place))
    # The file comes first, so that a user can point it at data that has moved.
    config = run.path / CONFIG if (run.path / CONFIG).exists() else run.record.config
    return Named(name, load_settings(config, overrides or (), run_code=bool(beside)), run)


def _names(places: Sequence[Config]) -> list[str]:
    """As little of each path as tells it from the others."""
    paths = [
        (f"model {number}",)
        if isinstance(own, Mapping)
        else _parts(Path(os.path.normpath(folder_of(own).absolute())))
        for number, own in enumerate(places, 1)
    ]
    names: list[str] = []
    for parts in paths:
        depths = (n for n in range(1, len(parts)) if all(p == parts or p[-n:] != parts[-n:] for p in paths))
        name = stem = "/".join(parts[-next(depths, len(parts)) :])
        while name in names:
            name = f"{stem} ({len(names) + 1})" if name == stem else f"{name}'"
        names.append(name)
    return names


def _parts(path: Path) -> tuple[str, ...]:
    path = _run_beside(path) or path
    return (*path.parts[1:-1], path.name if path.is_dir() else path.stem)
