"""Turning a par/tim pair into a `Pulsar`, once for each content."""

import hashlib
import json
import logging
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

import numpy as np

from abcmc.config.settings import Data
from abcmc.data.checks import check_pulsar
from abcmc.data.partim.pairing import pulsars_in, tims_of
from abcmc.data.partim.par import Par, read_par
from abcmc.data.partim.tim import read_tim, text_digest
from abcmc.data.pulsar import PER_TOA, PER_TOA_MAPPINGS, Pulsar, stated_distance
from abcmc.disk.cache import Arrays, cached
from abcmc.disk.ledger import sha256
from abcmc.errors import InputError

log = logging.getLogger(__name__)

# All the code that a conversion rests on. It takes minutes, so it outlives changes to any other.
_CODE = ("data/**/*.py", "conventions.py", "text.py")
_TEXTS = ("name", "noise", "notes", "assumptions", "other_metadata", "distance")


@dataclass
class Conversion:
    """A par file and its tim files, with the options that they are read with. It is small, and can be pickled."""

    par: Path
    tims: tuple[Path, ...]
    name: str
    options: Data
    plain_digest: str  # of as much of the content as PINT's own reading depends on
    whole_digest: str
    key: str | None  # in the cache
    _corrections: list[str] | None = field(default=None, init=False)

    @property
    def digest(self) -> str:
        """What stored runs know the pulsar by. Only a correction that applies to it changes that."""
        if self._corrections is None:
            self.load()
        return _hash([self.whole_digest, self._corrections]) if self._corrections else self.plain_digest

    def load(self) -> Pulsar:
        arrays: dict[str, Any] = dict(cached(self.key, self._convert, _CODE))
        texts = json.loads(str(arrays.pop("texts")))
        self._corrections = texts.pop("corrections")
        texts |= {key: tuple(texts[key]) for key in ("notes", "assumptions")}
        texts["distance"] = stated_distance(texts["distance"])
        for name in PER_TOA_MAPPINGS:
            texts[name] = {key: arrays.pop(f"{name} {index}") for index, key in enumerate(texts[name])}
        return Pulsar(**arrays, **texts)

    def _convert(self) -> Arrays:
        from abcmc.data.partim.timing import Timing

        par = read_par(self.par)
        tim = read_tim(self.tims, par)
        try:
            timing = Timing(par, tim, self.options)
            pulsar = timing.pulsar()
        except MemoryError:
            raise
        except Exception as error:  # PINT refuses a file with errors of many kinds, and wraps ours in them
            ours = next((cause for cause in (error, error.__cause__) if isinstance(cause, InputError)), None)
            reason = ours or f"PINT cannot time it: {error} ({type(error).__name__})."
            raise InputError(f"{self.par}: {par.name}: {reason}") from None
        check_pulsar(pulsar, str(self.par))
        arrays = {name: getattr(pulsar, name) for name in ("position", *PER_TOA)}
        texts = {key: getattr(pulsar, key) for key in _TEXTS}
        texts["corrections"] = sorted(timing.account.corrections)
        for name in PER_TOA_MAPPINGS:
            texts[name] = list(mapping := getattr(pulsar, name))
            arrays |= {f"{name} {index}": values for index, values in enumerate(mapping.values())}
        return arrays | {"texts": np.array(json.dumps(texts))}


def conversions(
    pars: Sequence[Path], options: Data, cache: bool, faults: dict[Path, InputError] | None = None
) -> list[Conversion]:
    """Of the pulsars wanted. It reads the files as text, so that most slips show before PINT starts.

    Given `faults`, a file with such a slip is entered there and left out.
    """
    try:
        pint = version("pint-pulsar")
    except PackageNotFoundError:
        raise InputError(
            'par/tim files need PINT. Install the extra: pip install ".[pint]" in abcmc\'s folder.'
        ) from None
    files = [_ephemeris_digest(options.ephemeris), _clock_digest(options.clock_dir)]
    supplies = [files, options.horizon_cut, options.backend_flag]
    alone = sum(path.suffix.lower() == ".par" for path in options.files) == 1
    found = []
    for path in pars:
        try:
            par = read_par(path)
            if not options.wants(par.name):
                continue
            tims = tims_of(path, par.name, options.tim, alone)
            # Parsing a release's TOAs takes many seconds, only to find that they are converted already.
            text = text_digest(tims) if cache else None
            key = text and f"par/tim identity {_hash([text, sha256(path), supplies])}"
            plain, whole, said = map(
                str, cached(key, partial(_identity, par, tims, supplies), _CODE)["hashes"]
            )
        except InputError as error:
            if pulsars_in(path.name) & set(options.exclude):
                continue
            if faults is None:
                raise
            faults[path] = error
            continue
        key = f"par/tim {pint} {whole} {said}"
        found.append(Conversion(path, tims, par.name, options, plain, whole, key if cache else None))
    used = {tim for job in found for tim in job.tims}
    idle = [str(path) for path in options.tim if path.is_file() and path not in used]
    if idle and not (options.pulsars or options.exclude):
        log.warning("These tim files match no par file by name, and are not used: %s.", ", ".join(idle))
    return found


def _identity(par: Par, tims: Sequence[Path], supplies: list[Any]) -> Arrays:
    """The two digests of a `Conversion`, and a hash of what its reading remarks on."""
    tim = read_tim(tims, par)
    plain = _hash([par.timing, par.noise, tim.canonical, *supplies])
    whole = _hash([plain, par.tempo2, [(toa.flags, toa.error) for toa in tim.toas]])
    said = [par.assumptions, tim.weighted, tim.account.assumptions, tim.account.notes]
    return {"hashes": np.array([plain, whole, _hash(said)])}


def _hash(content: object) -> str:
    return hashlib.sha256(json.dumps(content).encode()).hexdigest()


def _ephemeris_digest(path: Path | None) -> str | None:
    if path and not path.is_file():
        raise InputError(f"{path}: the ephemeris must be a .bsp file, not a folder.")
    return sha256(path) if path else None


def _clock_digest(folders: Sequence[Path]) -> list[tuple[str, str]]:
    """Of the files that can be read: one that an earlier folder also has is not."""
    digests: list[tuple[str, str]] = []
    for folder in folders:
        if not folder.is_dir():
            raise InputError(f"{folder}: the clock corrections must be a folder, not a file.")
        earlier = {name for name, _ in digests}
        files = [path for path in folder.rglob("*") if path.suffix in (".clk", ".dat")]
        digests += [(path.name, sha256(path)) for path in files if path.name not in earlier]
    return sorted(digests)
