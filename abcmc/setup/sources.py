"""The pulsars of a config, read or simulated, and checked, with their noise values and without their bulk."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from abcmc.config.settings import Data
from abcmc.config.simulation import Injection
from abcmc.data.array import Faults, excluded_as, log_remarks, read_files, source_of
from abcmc.data.checks import check_array, has_b1950_position
from abcmc.data.cuts import cut_array
from abcmc.data.noise_files import read_noise_files
from abcmc.data.noise_owners import with_noise
from abcmc.data.pulsar import Source
from abcmc.data.readers import narrowed
from abcmc.data.wideband import wideband_array
from abcmc.errors import InputError
from abcmc.parallel.base import Workers
from abcmc.progress import Report
from abcmc.setup.run_noise import run_noises
from abcmc.simulation import simulate
from abcmc.simulation.digest import digest_of
from abcmc.simulation.injection import check_names, inject, white_noises
from abcmc.text import suggestion

log = logging.getLogger(__name__)


def open_array(
    data: Data, workers: Workers, report: Report, cache: bool = True, faults: Faults | None = None
) -> list[Source]:
    """Sorted by name, so that nothing depends on the order of the files.

    Given `faults`, a file that cannot be read is entered there and left out, as long as any can be.
    """
    given = read_noise_files(data.noise) if data.noise else {}
    return with_noise(bare_array(data, workers, report, cache, faults), data.noise, given)


def bare_array(
    data: Data, workers: Workers, report: Report, cache: bool = True, faults: Faults | None = None
) -> list[Source]:
    """As `open_array`, but with only the noise values that the pulsars hold themselves."""
    if not any(path.suffix.lower() == ".par" for path in data.files):
        for key in ("tim", "ephemeris", "clock_dir", "horizon_cut"):
            if getattr(data, key) not in (None, ()):
                log.warning(
                    "data.%s has no effect: it is for par/tim files. Convert those again with it.", key
                )
    sources = _simulated(data) if data.simulate else read_files(data, workers, report, cache, faults)
    _check_names(sources, data, faults or {})
    sources = sorted(_chosen(sources, data, faults or {}), key=lambda source: source.name)
    sources = wideband_array(cut_array(sources, data.toas, bool(data.wideband)), data.wideband)
    check_array(sources)
    log_remarks(sources)
    for source in filter(has_b1950_position, sources):
        log.warning(
            "%s: the position of %s looks like B1950, not ICRS, and so is up to 0.7° off. It is used as "
            "stored, as enterprise does; converting its par/tim files gives the right one.",
            *(source.origin, source.name),
        )
    return _injected(data.inject, data, sources) if data.inject else sources


def _injected(injection: Injection, data: Data, sources: list[Source]) -> list[Source]:
    check_names(injection, data, [source.name for source in sources])
    noises = None
    if injection.noise_from:
        noises = run_noises(injection.noise_from, sources, injection.seed)
    elif injection.residuals == "replace":
        given = read_noise_files(data.noise) if data.noise else {}
        noises = white_noises(injection, data, with_noise(sources, data.noise, given, partial=True))
    return inject(injection, sources, noises)


def _simulated(data: Data) -> list[Source]:
    assert data.simulate is not None
    digest = digest_of(data.simulate)
    sources = []
    for pulsar in simulate(data.simulate):
        source = source_of(pulsar, "data.simulate", digest, partial(narrowed, partial(replace, pulsar)))
        # Stored runs hold a hash of the injected values alone, without the numbers of frequencies.
        noise = {key: value for key, value in source.noise.items() if key in source.injected}
        counts = {key: value for key, value in source.noise.items() if key not in noise}
        sources.append(replace(source, noise=noise, further_noise={**source.further_noise, **counts}))
    return sources


def _check_names(sources: Sequence[Source], data: Data, faults: Faults) -> None:
    """A mistyped name must not leave a pulsar in, or uncut. Beside data.pulsars, not all of the data is read."""
    names = [source.name for source in sources]
    known = {*names, *(name for path in data.files for name in excluded_as(path, data))}
    for key, given in (("exclude", data.exclude), ("toas.pulsars", data.toas.pulsars)):
        for name in (name for name in given if name not in known):
            cause = f"data.{key}: {name!r} is not in the data"
            if not (data.pulsars or faults):
                raise InputError(f"{cause}.{suggestion(name, names)}")
            log.warning("%s that is used, and has no effect.", cause)


def _chosen(sources: list[Source], data: Data, faults: Faults) -> list[Source]:
    names, wanted = [source.name for source in sources], data.pulsars
    missing = [name for name in wanted or () if name not in (*names, *data.exclude)]
    if len(missing) > len(faults):
        raise InputError(f"data.pulsars: {missing[0]!r} is not in the data.{suggestion(missing[0], names)}")
    if not (chosen := [source for source in sources if data.wants(source.name)]):
        raise next(iter(faults.values()), InputError("data.exclude leaves no pulsar."))
    if wanted and not missing:
        faults.clear()
    return chosen
