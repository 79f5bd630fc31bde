"""From a config's files to a `Source` for each pulsar, which leaves the bulk of its data on disk."""

import hashlib
import logging
from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from abcmc.config.settings import Data
from abcmc.conventions import DM_SUFFIX, EPOCH_SECONDS
from abcmc.data.duplicates import fingerprints, repeated_toas
from abcmc.data.noise_keys import DM_KEY
from abcmc.data.partim.conversion import Conversion, conversions
from abcmc.data.partim.pairing import pulsars_in
from abcmc.data.partim.par import read_par
from abcmc.data.pulsar import Pulsar, Source
from abcmc.data.readers import check_kind, narrowed, read_pulsar
from abcmc.disk.ledger import sha256
from abcmc.errors import InputError
from abcmc.parallel.base import Workers
from abcmc.progress import Report

Faults = dict[Path, InputError]
log = logging.getLogger(__name__)


def read_files(
    data: Data, workers: Workers, report: Report, cache: bool, faults: Faults | None
) -> list[Source]:
    for path in data.files:
        check_kind(path)
    entries: list[Path | Conversion] = [path for path in data.files if path.suffix.lower() != ".par"]
    if pars := [path for path in data.files if path.suffix.lower() == ".par"]:
        entries += conversions(pars, data, cache, faults)
    sources = []
    with workers.running(partial(_open, data.backend_flag)) as mapper:
        for done, (entry, found) in enumerate(zip(entries, mapper(entries), strict=True), 1):
            if isinstance(found, Source):
                sources.append(found)
                report("Reading", done / len(entries), found.name)
            elif isinstance(entry, Path) and excluded_as(entry, data):  # a fault may well be why
                continue
            elif faults is None:
                raise found
            else:
                faults[entry.par if isinstance(entry, Conversion) else entry] = found
    return sources


def excluded_as(path: Path, data: Data) -> set[str]:
    """The names in data.exclude that a file goes by, as far as they show without reading its TOAs."""
    if data.exclude and path.suffix.lower() == ".par":
        with suppress(InputError):
            return {read_par(path).name} & set(data.exclude)
    return {path.stem, *pulsars_in(path.name)} & set(data.exclude)


def _open(flag: str | None, entry: Path | Conversion) -> Source | InputError:
    try:
        if isinstance(entry, Conversion):
            source = source_of(entry.load(), str(entry.par), entry.digest, partial(narrowed, entry.load))
            # Stored runs that do not use the DMs know their noise values by a hash without the DMs' own.
            used = {key: value for key, value in source.noise.items() if not DM_KEY.fullmatch(key)}
            return source if entry.options.wideband else replace(source, noise=used)
        digest, load = sha256(entry), partial(read_pulsar, entry, flag)
        if flag is not None:
            digest = hashlib.sha256(f"{digest} {flag}".encode()).hexdigest()
        return source_of(load(design=False), str(entry), digest, load)
    except InputError as error:
        return error


def source_of(pulsar: Pulsar, origin: str, digest: str, load: Callable[..., Pulsar]) -> Source:
    of_dms = np.unique(pulsar.backends[~pulsar.is_toa])
    if pulsar.dm_rows is not None:
        pulsar = replace(pulsar, dm_rows=None).rows(pulsar.is_toa)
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
        has_dms=bool(pulsar.dms and (pulsar.dms["errors"] > 0).any()),
        dm_backends=tuple(str(name).removesuffix(DM_SUFFIX) for name in of_dms),
        distance=pulsar.distance,
    )


def log_remarks(sources: Sequence[Source]) -> None:
    """What was assumed, and what is doubtful, about each pulsar. A remark that several share is made once."""
    remarks = defaultdict(list)
    for source in sources:
        for level, mine in ((logging.INFO, source.assumptions), (logging.WARNING, source.notes)):
            for remark in mine:
                remarks[level, remark].append(source.name)
    for (level, remark), names in sorted(remarks.items(), key=lambda item: (item[0][0], -len(item[1]))):
        who = f"All {len(names)} pulsars" if len(names) == len(sources) > 1 else ", ".join(names)
        log.log(level, "%s: %s.", who, remark)
