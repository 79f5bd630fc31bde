"""The pulsars of a config, checked, with their noise values and without their bulk."""

import hashlib
import logging
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from abcmc.config.settings import Data
from abcmc.conventions import EPOCH_SECONDS
from abcmc.data.checks import check_array, has_b1950_position
from abcmc.data.duplicates import fingerprints, repeated_toas
from abcmc.data.noise_files import read_noise_files
from abcmc.data.noise_owners import with_noise
from abcmc.data.partim.conversion import Conversion, conversions
from abcmc.data.pulsar import Pulsar, Source
from abcmc.data.readers import check_kind, narrowed, read_pulsar
from abcmc.data.remarks import log_remarks
from abcmc.disk.ledger import sha256
from abcmc.errors import InputError
from abcmc.parallel.base import Workers
from abcmc.progress import Report
from abcmc.text import suggestion

log = logging.getLogger(__name__)

Faults = dict[Path, InputError]


def open_array(
    data: Data, workers: Workers, report: Report, cache: bool = True, faults: Faults | None = None
) -> list[Source]:
    """Sorted by name, so that nothing depends on the order of the files.

    Given `faults`, a file that cannot be read is entered there and left out, as long as any can be.
    """
    if not any(path.suffix.lower() == ".par" for path in data.files):
        for key in ("tim", "ephemeris", "clock_dir", "horizon_cut"):
            if getattr(data, key) not in (None, ()):
                log.warning(
                    "data.%s has no effect: it is for par/tim files. Convert those again with it.", key
                )
    given = read_noise_files(data.noise) if data.noise else {}
    sources = _simulated(data) if data.simulate else _from_files(data, workers, report, cache, faults)
    sources = sorted(_chosen(sources, data.pulsars, faults or {}), key=lambda source: source.name)
    check_array(sources)
    log_remarks(sources)
    for source in filter(has_b1950_position, sources):
        log.warning(
            "%s: the position of %s looks like B1950, not ICRS, and so is up to 0.7° off. It is used as "
            "stored, as enterprise does; converting its par/tim files gives the right one.",
            *(source.origin, source.name),
        )
    return with_noise(sources, data.noise, given)


def _simulated(data: Data) -> list[Source]:
    from abcmc.data.simulate import simulate
    from abcmc.data.simulate.digest import digest_of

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


def _from_files(
    data: Data, workers: Workers, report: Report, cache: bool, faults: Faults | None
) -> list[Source]:
    for path in data.files:
        check_kind(path)
    entries: list[Path | Conversion] = [path for path in data.files if path.suffix.lower() != ".par"]
    if pars := [path for path in data.files if path.suffix.lower() == ".par"]:
        entries += conversions(pars, data, cache, faults)
    sources = []
    with workers.running(partial(_tried, data.backend_flag)) as mapper:
        for done, (entry, found) in enumerate(zip(entries, mapper(entries), strict=True), 1):
            if isinstance(found, Source):
                sources.append(found)
                report("Reading", done / len(entries), found.name)
            elif faults is None:
                raise found
            else:
                faults[entry.par if isinstance(entry, Conversion) else entry] = found
    return sources


def _tried(flag: str | None, entry: Path | Conversion) -> Source | InputError:
    try:
        return _open(flag, entry)
    except InputError as error:
        return error


def _open(flag: str | None, entry: Path | Conversion) -> Source:
    if isinstance(entry, Conversion):
        return source_of(entry.load(), str(entry.par), entry.digest, partial(narrowed, entry.load))
    digest = sha256(entry)
    if flag is not None:
        digest = hashlib.sha256(f"{digest} {flag}".encode()).hexdigest()
    return source_of(
        read_pulsar(entry, flag, design=False), str(entry), digest, partial(read_pulsar, entry, flag)
    )


def source_of(pulsar: Pulsar, origin: str, digest: str, load: Callable[..., Pulsar]) -> Source:
    backends = tuple(map(str, np.unique(pulsar.backends)))
    times = {backend: np.sort(pulsar.toas[pulsar.backends == backend]) for backend in backends}
    copies, repeats = repeated_toas(pulsar)
    return Source(
        name=pulsar.name,
        origin=origin,
        digest=digest,
        position=pulsar.position / np.linalg.norm(pulsar.position),
        toas=np.sort(pulsar.toas),
        backends=backends,
        epoch_backends=tuple(b for b in backends if (np.diff(times[b]) < EPOCH_SECONDS).any()),
        noise=pulsar.noise,
        injected=pulsar.injected,
        notes=(*pulsar.notes, repeats) if copies else pulsar.notes,
        assumptions=pulsar.assumptions,
        load=load,
        ecorr_groups=tuple(pulsar.ecorr_groups),
        stored_keys=frozenset(pulsar.noise),
        further_noise=dict.fromkeys(key for key in pulsar.nulls if key.startswith(f"{pulsar.name}_")),
        fingerprints=fingerprints(pulsar),
    )


def _chosen(sources: list[Source], wanted: Sequence[str] | None, faults: Faults) -> list[Source]:
    names = [source.name for source in sources]
    missing = [name for name in wanted or () if name not in names]
    if len(missing) > len(faults):
        raise InputError(f"data.pulsars: {missing[0]!r} is not in the data.{suggestion(missing[0], names)}")
    if not (chosen := [source for source in sources if wanted is None or source.name in wanted]):
        raise next(iter(faults.values()))
    if wanted and not missing:
        faults.clear()
    return chosen
