"""Pulsars, and the likelihood of a model of them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from abcmc.api.inputs import Config, NoiseValues, PathLike, Pulsars, folder_of, origin_of, settings_of
from abcmc.parallel.spawned import keeping_workers
from abcmc.parallel.team import collective, local_workers
from abcmc.progress import reporter

if TYPE_CHECKING:
    from abcmc.data.in_memory import Pulsar
    from abcmc.data.pulsar import Source
    from abcmc.tasks.likelihood import Likelihood


def read_pulsars(
    files: PathLike | Sequence[PathLike], *, noise: NoiseValues = None, **data: Any
) -> list[Pulsar]:
    """Read feather, HDF5 or par/tim files, and check them as a run does.

    Args:
        files: A path or a glob, or a list of them.
        noise: Noise values, as a file, a folder or a mapping. They join each pulsar's `noisedict`.
        **data: Any other key of a config's `data`, such as `pulsars`, `backend_flag`, `ephemeris` or `clock_dir`.

    Returns:
        The pulsars by name, each with its TOAs in time order.
    """
    settings = settings_of({"data": {"files": files, **data}}, noise=noise)
    from abcmc.setup.sources import open_array

    with keeping_workers():
        return _published(
            open_array(settings.data, local_workers(settings.resources.processes), reporter.get())
        )


@collective
def simulate(config: Config, output: PathLike | None = None, *, force: bool = False) -> list[Pulsar]:
    """Make the mock array of a config's `data.simulate`, as `abcmc simulate` does.

    Args:
        config: The path of a YAML file, or a mapping of the same form.
        output: A folder for a feather file of each pulsar. Without it nothing is written.
        force: Replace feather files of the same names.

    Returns:
        The pulsars. Each has the true values in `injected`.
    """
    settings = settings_of(config)
    from abcmc.tasks.simulate import simulate_array

    return _published(
        simulate_array(settings, origin_of(config), folder_of(output) if output else None, force)
    )


def _published(sources: Sequence[Source]) -> list[Pulsar]:
    from abcmc.data.in_memory import published
    from abcmc.data.pulsar import ALL_FLAGS

    return [published(source.load(ALL_FLAGS), {**source.further_noise, **source.noise}) for source in sources]


def load_likelihood(config: Config, *, pulsars: Pulsars = None, noise: NoiseValues = None) -> Likelihood:
    """The likelihood of a config's model, with its priors.

    Args:
        config: The path of a YAML file, or a mapping of the same form.
        pulsars: In place of the config's files or simulation: a list of `Pulsar`, or of enterprise's or discovery's.
        noise: In place of `data.noise`: a file, a folder, a mapping by enterprise's keys, or a `Noise`.

    Returns:
        A function of the free parameters, which gives ln L.
    """
    settings = settings_of(config, pulsars, noise)
    from abcmc.tasks.run.check import build_likelihood

    return build_likelihood(settings)
