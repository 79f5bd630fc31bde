"""Turning a par/tim pair into a `Pulsar`, once for each content."""

import hashlib
import json
from collections.abc import Iterable
from dataclasses import dataclass, fields
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

import numpy as np

from abcmc.cache import Arrays, cached
from abcmc.config.settings import Data
from abcmc.data.checks import check_pulsar
from abcmc.data.partim.par import read_par
from abcmc.data.partim.tim import read_tim, tim_beside
from abcmc.data.pulsar import Pulsar
from abcmc.errors import InputError
from abcmc.files import sha256

_TEXTS = ("name", "noise", "injected", "notes", "assumptions")


@dataclass(frozen=True)
class Conversion:
    """A pair of files with the options that they are read with. It is small, and can be pickled."""

    par: Path
    name: str
    options: Data
    digest: str
    key: str | None  # in the cache

    def load(self) -> Pulsar:
        arrays = cached(self.key, self._convert)
        texts = json.loads(str(arrays.pop("texts")))
        flags = {key[1:]: arrays.pop(key) for key in list(arrays) if key.startswith("-")}
        texts |= {key: tuple(texts[key]) for key in ("notes", "assumptions")}
        return Pulsar(**arrays, **texts, flags=flags)  # type: ignore[arg-type]

    def _convert(self) -> Arrays:
        from abcmc.data.partim.timing import Timing

        par, tim = read_par(self.par), read_tim(tim_beside(self.par))
        try:
            pulsar = Timing(par, tim, self.options).pulsar()
        except MemoryError:
            raise
        except Exception as error:  # PINT refuses a file with errors of many kinds, and wraps ours in them
            ours = next((cause for cause in (error, error.__cause__) if isinstance(cause, InputError)), None)
            reason = ours or f"PINT cannot time it: {error} ({type(error).__name__})."
            raise InputError(f"{self.par}: {par.name}: {reason}") from None
        check_pulsar(pulsar, str(self.par))
        arrays = {f.name: getattr(pulsar, f.name) for f in fields(Pulsar) if f.name not in (*_TEXTS, "flags")}
        arrays |= {f"-{name}": values for name, values in pulsar.flags.items()}
        return arrays | {"texts": np.array(json.dumps({key: getattr(pulsar, key) for key in _TEXTS}))}


def conversions(pars: Iterable[Path], options: Data, cache: bool) -> list[Conversion]:
    """Reads the files as text, so that most slips show before PINT starts."""
    try:
        pint = version("pint-pulsar")
    except PackageNotFoundError:
        raise InputError(
            'par/tim files need PINT. Install the extra: pip install ".[pint]" in abcmc\'s folder.'
        ) from None
    supplies = [_ephemeris_digest(options.ephemeris), _clock_digest(options.clock_dir)]
    found = []
    for path in pars:
        par = read_par(path)
        content = [par.timing, par.noise, read_tim(tim_beside(path)).lines, supplies]
        digest = hashlib.sha256(
            json.dumps([*content, options.horizon_cut, options.backend_flag]).encode()
        ).hexdigest()
        found.append(
            Conversion(path, par.name, options, digest, f"par/tim {pint} {digest}" if cache else None)
        )
    return found


def _ephemeris_digest(path: Path | None) -> str | None:
    if path and not path.is_file():
        raise InputError(f"{path}: the ephemeris must be a .bsp file, not a folder.")
    return sha256(path) if path else None


def _clock_digest(folder: Path | None) -> list[tuple[str, str]]:
    if folder and not folder.is_dir():
        raise InputError(f"{folder}: the clock corrections must be a folder, not a file.")
    files = [path for path in folder.rglob("*") if path.suffix in (".clk", ".dat")] if folder else []
    return sorted((path.name, sha256(path)) for path in files)
